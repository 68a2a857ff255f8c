"""What all parts of the engine use: memory, threads, BLAS, costs, the budget, the status."""
