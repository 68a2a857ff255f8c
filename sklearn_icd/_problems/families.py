"""A Tweedie family with its link: the range of its targets, and its deviance as a loss."""

from __future__ import annotations

from dataclasses import dataclass
from math import log
from typing import NamedTuple

import numpy as np

from .._arguments import check_number, check_option, is_named
from .._engine.losses import LogTweedie, RowLoss, Tweedie
from .._engine.losses.pointwise import PointwiseLoss
from .._typing import Array

#: The exponential of this, and its square, are well within float64.
_LARGEST_EXPONENT = 300


class Deviance(NamedTuple):
    """Half of it is `factor * loss`, of the linear predictor less `level`."""

    loss: RowLoss
    level: float
    factor: float


class Sample(NamedTuple):
    """Some rows as a family's loss takes them."""

    y: Array
    weights: Array | None
    #: None wherever y and the weights can make up for it.
    offset: Array | None
    #: The sum of the user's own weights.
    total: float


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

    def sample(self, y: Array, weights: Array | None, offset: Array | None) -> Sample:
        """With the same deviance as these."""
        total = float(len(y) if weights is None else weights.sum())
        if offset is None or not (self.log_link or self.is_least_squares):
            return Sample(y, weights, offset, total)
        if self.is_least_squares:
            return Sample(y - offset, weights, None, total)
        if np.abs(offset).max() * max(abs(2 - self.power), 1) > _LARGEST_EXPONENT:
            raise ValueError("exp(offset) is out of range. Under the log link, pass log(exposure).")
        y, factors = y * np.exp(-offset), np.exp((2 - self.power) * offset)
        return Sample(y, factors if weights is None else factors * weights, None, total)

    def deviance(
        self, y: Array, weights: Array | None, intercept: bool, offset: Array | None = None
    ) -> Deviance:
        """Under the log link, an intercept takes the targets' size off them."""
        usual = weighted_mean(y if self.power > 0 else np.abs(y), weights) or 1.0
        level, factor = 0.0, 1.0
        if self.log_link and intercept:
            y, level, factor, usual = y / usual, log(usual), usual ** (2 - self.power), 1.0
        pointwise: PointwiseLoss
        if self.log_link and self.power > 0:
            with np.errstate(divide="ignore"):
                pointwise, y = LogTweedie(self.power, usual), np.log(y)
        else:
            pointwise = Tweedie(self.power, self.log_link, usual)
        return Deviance(RowLoss(pointwise, y, weights, False, offset), level, factor)

    def deviances(
        self, y: Array, weights: Array | None, offset: Array | None, predictors: Array
    ) -> Array:
        """The weighted sum over the samples, for each row of linear predictors."""
        predictors = np.ascontiguousarray(predictors if offset is None else predictors + offset)
        if weights is not None and not weights.any():
            return np.zeros(len(predictors))
        if self.is_least_squares:
            squares = (predictors - y) ** 2
            return squares.sum(axis=1) if weights is None else squares @ weights
        loss, level, factor = self.deviance(y, weights, True)
        halves = [loss.evaluate(raw, np.array([-level])).value[0] for raw in predictors]
        return 2 * factor * np.array(halves)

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


def check_family(power: float, link: str) -> Family:
    check_number("power", power, -np.inf)
    check_option("link", link, ("auto", "identity", "log"))
    return Family(float(power), bool(power > 0 if is_named(link, "auto") else link == "log"))


def weighted_mean(values: Array, weights: Array | None) -> float:
    return float(
        values.sum() / len(values) if weights is None else weights @ values / weights.sum()
    )
