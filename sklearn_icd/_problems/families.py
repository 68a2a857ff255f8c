"""A Tweedie family with its link: the range of its targets, and its deviance as a loss."""

from __future__ import annotations

from dataclasses import dataclass
from math import log
from typing import NamedTuple

import numpy as np

from .._engine.losses import LogTweedie, RowLoss, Tweedie
from .._typing import Array

#: The exponential of this, and its square, are well within float64.
_LARGEST_EXPONENT = 300


class Deviance(NamedTuple):
    """Half of it is `factor * loss`, of the linear predictor less `level`."""

    loss: RowLoss
    level: float
    factor: float


@dataclass(frozen=True)
class Family:
    """The variance is the mean to this `power`."""

    power: float
    log_link: bool

    @property
    def name(self) -> str:
        names = {0.0: "normal", 1.0: "Poisson", 2.0: "Gamma", 3.0: "inverse Gaussian"}
        return f"the {names.get(self.power, 'Tweedie')} family (power={self.power:g})"

    @property
    def is_least_squares(self) -> bool:
        return self.power == 0 and not self.log_link

    def check_range(self, y: Array) -> None:
        least = y.min()
        if self.power > 0 and (least < 0 or (least == 0 and self.power >= 2)):
            raise ValueError(
                f"Some value(s) of y are out of the valid range of the loss: {self.name} needs "
                f"y {'>' if self.power >= 2 else '>='} 0, and y[{y.argmin()}] is {least:g}."
            )

    def mean(self, predictor: Array) -> Array:
        return np.exp(predictor) if self.log_link else predictor

    def without_offset(
        self, y: Array, weights: Array | None, offset: Array
    ) -> tuple[Array, Array | None]:
        """Targets and weights with the same deviance. It takes the log link, or least squares."""
        if self.is_least_squares:
            return y - offset, weights
        if np.abs(offset).max() * max(abs(2 - self.power), 1) > _LARGEST_EXPONENT:
            raise ValueError("exp(offset) is out of range. Under the log link, pass log(exposure).")
        y, factors = y * np.exp(-offset), np.exp((2 - self.power) * offset)
        return y, factors if weights is None else factors * weights

    def deviance(self, y: Array, weights: Array | None, intercept: bool) -> Deviance:
        """Under the log link, an intercept takes the targets' size off them."""
        usual = weighted_mean(y if self.power > 0 else np.abs(y), weights) or 1.0
        level, factor = 0.0, 1.0
        if self.log_link and intercept:
            y, level, factor, usual = y / usual, log(usual), usual ** (2 - self.power), 1.0
        if not (self.log_link and self.power > 0):
            loss = RowLoss(Tweedie(self.power, self.log_link, usual), y, weights)
            return Deviance(loss, level, factor)
        with np.errstate(divide="ignore"):
            return Deviance(
                RowLoss(LogTweedie(self.power, usual), np.log(y), weights), level, factor
            )

    def explained(self, y: Array, weights: Array | None, predictor: Array) -> float:
        """D^2: the share of the deviance of the targets' mean that the predictor takes away."""
        loss, level, _ = self.deviance(y, weights, True)
        raw = np.ascontiguousarray(predictor, np.float64)
        left = loss.evaluate(raw, np.array([-level])).value[0]
        null = loss.evaluate(np.zeros(len(y)), self.null_intercept(loss), True).value[0]
        return float(1 - left / null) if null else float(left == 0)

    def null_intercept(self, loss: RowLoss) -> Array:
        """About the best without features, for the loss of a `Deviance` with an intercept."""
        return np.array([0.0 if self.log_link else loss.pointwise.unit])


def weighted_mean(values: Array, weights: Array | None) -> float:
    return float(
        values.sum() / len(values) if weights is None else weights @ values / weights.sum()
    )
