"""The interior-point method: one driver, and the programs that it solves."""
