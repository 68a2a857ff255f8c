"""The table of benchmark families."""

import family_squares

FAMILIES = {
    "lasso": family_squares.LASSO,
    "ridge": family_squares.RIDGE,
    "least-squares": family_squares.LEAST_SQUARES,
}
