"""The model: equal suppliers bid before they know the level of demand."""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from stateclear.arrays import Floats, Numbers
from stateclear.errors import InvalidInput
from stateclear.studies.distributions import Law
from stateclear.studies.pricing_rules.polyline import Polyline


@dataclass(frozen=True)
class Oligopoly:
    """Demand is the level less `reduction(price)`. The level follows `law`, cut off at `low` and `high`."""

    suppliers: int
    cost: Polyline
    """One supplier's marginal cost, by its output."""
    reduction: Polyline
    low: float
    high: float
    law: Law

    def exceeding(self, level: Numbers) -> Floats:
        """The probability of a higher level."""
        above_low, above_high = self.law.sf([self.low, self.high])
        return np.asarray((self.law.sf(np.clip(level, self.low, self.high)) - above_high) / (above_low - above_high))

    def quadrature(self) -> tuple[Floats, Floats]:
        """Levels and weights for taking means."""
        nodes, weights = roots_legendre(400)
        above_low, above_high = self.law.sf([self.low, self.high])
        return self.law.isf(above_high + (above_low - above_high) * (1 + nodes) / 2), weights / 2

    def output(self, bid: Polyline, level: Numbers) -> Floats:
        """What each supplier sells at this level if all bid this curve, which may be flat only at its start."""
        rising = slice(int(bid.y[0] == bid.y[1]), None)
        supply = Polyline(bid.y[rising], bid.x[rising])
        prices = np.union1d(supply.x, self.reduction.x)
        prices = np.concatenate([[prices[0] - 1], prices, [prices[-1] + 1]])
        return supply(Polyline(self.suppliers * supply(prices) + self.reduction(prices), prices)(level))

    def no_trade(self, price: float) -> InvalidInput:
        cause = (
            f"the model assumes trade even at the lowest demand, but nothing is bought there at a bid of {price:.6g}"
        )
        return InvalidInput(("demand_low",), f"{cause}; raise the lowest demand or narrow the range")
