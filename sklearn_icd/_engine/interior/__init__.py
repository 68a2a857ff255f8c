"""An interior-point inner solver, for blocks with a box, an L1 term or simplices."""
