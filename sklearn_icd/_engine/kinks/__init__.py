"""Linear models under a loss with a kink: the pinball loss, and Huber's, whose scale may be 0."""
