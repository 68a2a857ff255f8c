"""Tables of coefficients, and plots of paths, cross-validation, convergence and fit times."""

from ._displays.convergence import ConvergenceDisplay
from ._displays.fit_times import FitTimeDisplay
from ._displays.paths import CoefficientPathDisplay, CrossValidationDisplay
from ._inference.result import CoefficientTable
from ._inference.table import coefficient_table

__all__ = [
    "CoefficientPathDisplay",
    "CoefficientTable",
    "ConvergenceDisplay",
    "CrossValidationDisplay",
    "FitTimeDisplay",
    "coefficient_table",
]

for _name in __all__:
    globals()[_name].__module__ = __name__  # pickles name this module
