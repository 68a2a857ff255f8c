"""Plots of how fits converge, of a search's times, and of paths and cross-validation."""

from ._displays.convergence import ConvergenceDisplay
from ._displays.fit_times import FitTimeDisplay
from ._displays.paths import CoefficientPathDisplay, CrossValidationDisplay

__all__ = [
    "CoefficientPathDisplay",
    "ConvergenceDisplay",
    "CrossValidationDisplay",
    "FitTimeDisplay",
]

for _name in __all__:
    globals()[_name].__module__ = __name__  # pickles name this module
