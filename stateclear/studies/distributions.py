"""Distributions of demand, by name."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from stateclear.errors import InvalidInput
from stateclear.schema import LARGEST, Model, NonNegative

Law = Any
"""A frozen SciPy distribution."""

Size = Annotated[float, Field(strict=True, ge=1e-6, le=LARGEST)]
Shape = Annotated[float, Field(strict=True, ge=0.01, le=1e4)]


def _stats() -> Any:
    from scipy import stats  # it takes half a second to import, and only two studies need it

    return stats


class _Between(Model):
    low: NonNegative
    high: Size

    def span(self) -> dict[str, float]:
        if self.high <= self.low:
            raise InvalidInput(("high",), "the model assumes that demand is uncertain; it must be above `low`")
        return {"loc": self.low, "scale": self.high - self.low}


class Uniform(_Between):
    distribution: Literal["uniform"]

    def law(self) -> Law:
        return _stats().uniform(**self.span())


class Beta(_Between):
    distribution: Literal["beta"]
    alpha: Shape
    beta: Shape

    def law(self) -> Law:
        return _stats().beta(self.alpha, self.beta, **self.span())


class Exponential(Model):
    distribution: Literal["exponential"]
    mean: Size

    def law(self) -> Law:
        return _stats().expon(scale=self.mean)


class Spread(Model):
    """A normal distribution is cut off at 0, and its `mean` and `standard_deviation` are those before the cut."""

    distribution: Literal["normal", "lognormal", "gamma"]
    mean: Size
    standard_deviation: Size

    def law(self) -> Law:
        ratio = self.standard_deviation / self.mean
        if self.distribution == "normal":
            return _stats().truncnorm(-1 / ratio, np.inf, self.mean, self.standard_deviation)
        if self.distribution == "gamma":
            return _stats().gamma(ratio**-2, scale=self.mean * ratio**2)
        return _stats().lognorm(math.sqrt(math.log1p(ratio**2)), scale=self.mean / math.hypot(1, ratio))


class Sample(Model):
    """Equally likely loads, such as a year's hours."""

    distribution: Literal["sample"]
    loads: list[NonNegative] = Field(min_length=1, max_length=1_000_000)


Named = Uniform | Beta | Exponential | Spread
