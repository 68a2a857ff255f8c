"""Plots of how fits converge, and of how long a search's candidates take."""

from ._displays.convergence import ConvergenceDisplay
from ._displays.fit_times import FitTimeDisplay

__all__ = ["ConvergenceDisplay", "FitTimeDisplay"]

ConvergenceDisplay.__module__ = FitTimeDisplay.__module__ = __name__  # pickles name this module
