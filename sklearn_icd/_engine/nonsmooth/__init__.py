"""Linear models under a loss with a breakpoint: the pinball loss, and Huber's, whose scale may be
0."""
