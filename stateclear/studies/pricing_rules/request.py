"""The three ways to describe the market: linear, calibrated or general."""

from typing import Annotated

import numpy as np
from pydantic import Field

from stateclear.errors import InvalidInput, within
from stateclear.market import MarketLimits
from stateclear.market.series import MAX_MW
from stateclear.schema import Model, Number
from stateclear.studies.distributions import Named, Size, Uniform
from stateclear.studies.pricing_rules.linear import LinearModel
from stateclear.studies.pricing_rules.oligopoly import Oligopoly
from stateclear.studies.pricing_rules.polyline import Polyline

MAX_EXPORTED_SUPPLIERS = 100
_HIGHEST_PRICE_CAP = 1e7
_LEAST = 1e-9

Points = Annotated[list[tuple[Number, Number]], Field(min_length=2, max_length=200)]


class Calibration(Model):
    """A market under uniform pricing, as observed."""

    mean_price: Size
    mean_quantity: Size
    min_quantity: Size
    max_quantity: Size


class PricingRulesRequest(Model):
    """Equal suppliers who bid before they know the level of demand. Demand is that level less a reduction by price."""

    suppliers: Annotated[int, Field(strict=True, ge=0, le=10_000)]
    cost_slope: Number | None = None
    """A supplier's marginal cost is this times its output."""
    demand_slope: Number | None = None
    """The reduction is this times the price."""
    demand_low: Number | None = None
    """The lowest level."""
    demand_high: Number | None = None
    calibration: Calibration | None = None
    """In place of `cost_slope`, `demand_low` and `demand_high`."""
    marginal_cost: Points | None = None
    """In place of `cost_slope`: [output, marginal cost] from output 0, joined by lines. The last line runs on."""
    demand_reduction: Points | None = None
    """In place of `demand_slope`: [price, reduction] from price 0, joined by lines. The last line runs on."""
    demand_distribution: Annotated[Named, Field(discriminator="distribution")] | None = None
    """The level's distribution, cut off at `demand_low` and `demand_high`. By default uniform."""
    export_levels: list[Number] = Field(default=[], max_length=24)
    """Gives each equilibrium as a market file, with a period for each of these levels."""

    def check(self, limits: MarketLimits) -> None:
        if self.suppliers < 2:
            raise InvalidInput(("suppliers",), "the model assumes competition among at least two suppliers")
        self._check_fields()
        market, linear = self.oligopoly(), self.linear_model()
        if market.low <= market.reduction(market.cost.y[0]):
            raise market.no_trade(market.cost.y[0])
        if linear is not None:
            linear.bids(market)
        for index, level in enumerate(self.export_levels):
            if not market.low <= level <= market.high:
                raise InvalidInput(("export_levels", index), f"levels run from {market.low!r} to {market.high!r}")
        if self.export_levels and self.suppliers > MAX_EXPORTED_SUPPLIERS:
            raise InvalidInput(("export_levels",), f"at most {MAX_EXPORTED_SUPPLIERS} suppliers can be exported")
        if self.export_levels and (market.high > MAX_MW or market.reduction.inverse(market.high) > _HIGHEST_PRICE_CAP):
            cause = f"a market takes prices up to {_HIGHEST_PRICE_CAP:g} and quantities up to {MAX_MW:g}; change units"
            raise InvalidInput(("export_levels",), cause)

    def linear_model(self) -> LinearModel | None:
        """None if a curve or a distribution is given, which takes the numerical way."""
        if self.demand_slope is None or self.demand_distribution is not None or self.marginal_cost is not None:
            return None
        if (seen := self.calibration) is not None:
            figures = seen.mean_price, seen.mean_quantity, seen.max_quantity - seen.min_quantity
            return LinearModel.calibrated(self.suppliers, self.demand_slope, *figures)
        assert self.cost_slope is not None and self.demand_low is not None and self.demand_high is not None
        return LinearModel(self.suppliers, self.cost_slope, self.demand_slope, self.demand_low, self.demand_high)

    def oligopoly(self) -> Oligopoly:
        slope, low, high = self.cost_slope or 0.0, self.demand_low or 0.0, self.demand_high or 0.0
        if (linear := self.linear_model()) is not None:
            slope, low, high = linear.cost_slope, linear.low, linear.high
        if high - low <= 1e-6 * abs(high):
            path = ("calibration", "max_quantity") if self.calibration else ("demand_high",)
            raise InvalidInput(path, "the model assumes that demand is uncertain; it must be above the lowest")
        cost = _rising(self.marginal_cost or [(0, 0), (1, slope)], "marginal_cost", "marginal costs that rise")
        reduction = self.demand_reduction or [(0, 0), (1, self.demand_slope or 0.0)]
        with within("demand_distribution"):
            law = (self.demand_distribution or Uniform.model_construct(low=low, high=high)).law()  # type: ignore[call-arg]
            inside = np.linspace(low, high, 1001)[1:-1]
            if not (law.pdf(inside) > 1e-200).all() or not law.sf(low) - law.sf(high) > 1e-6:
                raise InvalidInput((), "the model assumes a positive density from `demand_low` to `demand_high`")
        falling = _rising(reduction, "demand_reduction", "demand that falls as the price rises")
        return Oligopoly(self.suppliers, cost, falling, low, high, law)

    def _check_fields(self) -> None:
        def given(*names: str) -> list[str]:
            return [name for name in names if getattr(self, name) is not None]

        needed = [
            ("cost_slope", "marginal_cost"),
            ("demand_slope", "demand_reduction"),
            ("demand_low",),
            ("demand_high",),
        ]
        if (seen := self.calibration) is not None:
            general = ("marginal_cost", "demand_reduction", "demand_distribution")
            for name in given("cost_slope", "demand_low", "demand_high", *general):
                raise InvalidInput(
                    (name,), "`calibration` sets the linear model but for `demand_slope`; leave this out"
                )
            if not seen.min_quantity < seen.mean_quantity < seen.max_quantity:
                raise InvalidInput(("calibration", "mean_quantity"), "it must lie between the least and the most")
            needed = [("demand_slope",)]
        for names in needed:
            if len(given(*names)) != 1:
                raise InvalidInput(
                    names[:1], "give " + "either " * (len(names) - 1) + " or ".join(f"`{n}`" for n in names)
                )
        for name, assumption in (("cost_slope", "marginal costs that rise"), ("demand_slope", "demand that falls")):
            if given(name) and getattr(self, name) < _LEAST:
                raise InvalidInput((name,), f"the model assumes {assumption}; give at least {_LEAST:g}")


def _rising(points: list[tuple[float, float]], field: str, assumption: str) -> Polyline:
    if points[0][0] != 0 or points[0][1] < 0:
        raise InvalidInput((field, 0), "the first point must be [0, a number of 0 or more]")
    for index, (across, up) in enumerate(np.diff(points, axis=0), 1):
        if across < _LEAST or up <= 0 or up < 1e-12 * across:
            raise InvalidInput(
                (field, index), f"the model assumes {assumption}; both numbers must exceed the last point's"
            )
    return Polyline.through(points)
