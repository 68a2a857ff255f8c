"""Linear models under a nonsmooth loss: the pinball loss, and Huber's, whose scale may be
0."""
