"""The linear model in closed form: marginal cost `cost_slope` x output, and a uniform level of demand."""

import math
from dataclasses import dataclass

from stateclear.schema import Model
from stateclear.studies.pricing_rules.oligopoly import Oligopoly
from stateclear.studies.pricing_rules.polyline import Polyline


class Thresholds(Model):
    """Values of `demand_low` / `demand_high`."""

    ratio: float
    """This market's own."""
    trade: float
    """Above this there is trade at every level."""
    expected_welfare: float
    """Above this, pay-as-bid gives more expected welfare."""
    welfare_at_every_level: float
    """Above this, pay-as-bid gives more welfare whatever the level."""


class ClosedForm(Model):
    """The linear model's parameters, as given or calibrated, and its bids as functions of a supplier's output."""

    cost_slope: float
    demand_low: float
    demand_high: float
    uniform_slope: float
    pay_as_bid_slope: float
    pay_as_bid_intercept: float
    thresholds: Thresholds


@dataclass(frozen=True)
class LinearModel:
    suppliers: int
    cost_slope: float
    demand_slope: float
    low: float
    high: float

    @classmethod
    def calibrated(cls, suppliers: int, slope: float, price: float, quantity: float, spread: float) -> "LinearModel":
        """The model with this mean price, mean quantity and range of quantities under uniform pricing."""
        bid_slope = suppliers * price / quantity
        cost_slope = bid_slope * (suppliers - 2 + slope * bid_slope) / (suppliers - 1 + slope * bid_slope)
        middle = quantity + slope * price
        half = spread / 2 * middle / quantity
        return cls(suppliers, cost_slope, slope, middle - half, middle + half)

    def closed_form(self) -> ClosedForm:
        """Rottner's (11), (12), (14) and (15), with 1 - 2n where (11c) prints 1 - n."""
        n, alpha, m = self.suppliers, self.cost_slope, self.demand_slope
        uniform = _positive_root(m, n - 2 - alpha * m, -alpha * (n - 1))
        pay_as_bid = _positive_root(2 * m, 2 * n - 1 - alpha * m, -alpha * (n - 1))
        intercept = (alpha - pay_as_bid) * self.high / (n + m * alpha)
        # Output falls short by `rising` x level under one rule, and by `falling` x (high - level) under the other.
        rising = uniform / (n - 1 + m * uniform) / (n + m * uniform)
        falling = (alpha - pay_as_bid) / (n + m * pay_as_bid)
        lead, total = max(falling**2 - rising**2, 0.0), 2 * falling**2 + rising**2
        return ClosedForm(
            cost_slope=alpha,
            demand_low=self.low,
            demand_high=self.high,
            uniform_slope=uniform,
            pay_as_bid_slope=pay_as_bid,
            pay_as_bid_intercept=intercept,
            thresholds=Thresholds(
                ratio=self.low / self.high,
                trade=m * intercept / self.high,
                expected_welfare=2 * lead / (total + math.sqrt(total**2 - 4 * lead**2)),
                welfare_at_every_level=falling / (rising + falling),
            ),
        )

    def bids(self, market: Oligopoly) -> tuple[Polyline, Polyline]:
        """Under uniform pricing and under pay-as-bid."""
        form, n, m = self.closed_form(), self.suppliers, self.demand_slope
        intercept, slope = form.pay_as_bid_intercept, form.pay_as_bid_slope
        most = self.high / (n + m * form.uniform_slope)
        outputs = [(level - m * intercept) / (n + m * slope) for level in (self.low, self.high)]
        if outputs[0] <= 0:
            raise market.no_trade(intercept)
        rising = [(output, intercept + slope * output) for output in outputs]
        uniform = [(0.0, 0.0), (most, form.uniform_slope * most)]
        return Polyline.through(uniform), Polyline.through([(0.0, rising[0][1]), *rising])


def _positive_root(a: float, b: float, c: float) -> float:
    """Of a x² + b x + c, with a > 0 > c, in the form that cancels no digits."""
    root = math.sqrt(b * b - 4 * a * c)
    return -2 * c / (b + root) if b > 0 else (root - b) / (2 * a)
