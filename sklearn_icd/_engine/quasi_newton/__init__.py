"""L-BFGS in float32, for a multinomial loss on dense data under a ridge."""
