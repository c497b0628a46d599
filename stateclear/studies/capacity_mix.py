"""How much of each technology a pay-as-bid market holds once no entrant gains: the minimal-saturated capacity."""

import math
from bisect import bisect_right
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import expit

from stateclear.arrays import Floats, Numbers
from stateclear.errors import CalculationFailed, InvalidInput, within
from stateclear.market import MarketLimits
from stateclear.market.checks import check_unique
from stateclear.progress import Progress, silent
from stateclear.schema import LARGEST, Id, Model, Number
from stateclear.studies.distributions import Named, Sample, Size
from stateclear.studies.runs import rounded

_LEAST_FIXED_COST = 1e-9
_TIE = 1e-12


class Technology(Model):
    id: Id
    fixed_cost: Number
    """Per MW and hour, whether it runs or not."""
    variable_cost: Number
    """Per MWh."""


class RiskNeutral(Model):
    type: Literal["risk_neutral"]


class Cara(Model):
    """The utility of money x is 1 - exp(-risk_aversion x)."""

    type: Literal["cara"]
    risk_aversion: Annotated[float, Field(strict=True, ge=1e-15, le=LARGEST)]
    unit_size: Size = 1.0
    """The MW that an entrant rents for an hour."""


class CapacityMixRequest(Model):
    """Technologies that anyone may rent at their fixed cost, and bid at any price against one hour's demand."""

    technologies: list[Technology] = Field(min_length=1, max_length=200)
    demand: Annotated[Named | Sample, Field(discriminator="distribution")]
    """In MW, whatever the price."""
    price_cap: Annotated[float, Field(strict=True, gt=0, le=1e7)]
    price_tick: Size
    """Bid prices are multiples of this."""
    utility: Annotated[RiskNeutral | Cara, Field(discriminator="type")] = RiskNeutral(type="risk_neutral")
    """The entrant's."""
    curve_points: Annotated[int, Field(strict=True, ge=2, le=50_001)] = 501
    """The curve has every price if there are no more than this; otherwise this many, and each interval's ends."""

    def check(self, limits: MarketLimits) -> None:
        check_unique((technology.id for technology in self.technologies), "technology id", ("technologies",))
        seen: dict[tuple[float, float], str] = {}
        for index, technology in enumerate(self.technologies):
            with within("technologies", index):
                if technology.fixed_cost < _LEAST_FIXED_COST:
                    cause = "the model assumes a positive fixed cost: with none, idle capacity is free and has no limit"
                    raise InvalidInput(("fixed_cost",), cause)
                if technology.variable_cost < 0:
                    raise InvalidInput(("variable_cost",), "the model assumes a variable cost of 0 or more")
                twin = seen.setdefault((technology.fixed_cost, technology.variable_cost), technology.id)
                if twin != technology.id:
                    raise InvalidInput(
                        (), f"the model assumes that technologies differ in cost; merge it with {twin!r}"
                    )
        if self.price_tick > self.price_cap:
            raise InvalidInput(("price_tick",), "it must be at most `price_cap`")
        if not isinstance(self.demand, Sample):
            with within("demand"):
                self.demand.law()


class TechnologyShare(Model):
    capacity: float
    """MW."""
    price_from: float | None
    """Its bids lie above this price. Null if it is dominated at every price up to the cap."""
    price_to: float | None
    """And up to this one."""


class CapacityCurve(Model):
    prices: list[float]
    capacities: list[float]
    """MW bid at each price or below."""


class CapacityMix(Model):
    technologies: dict[str, TechnologyShare]
    total_capacity: float
    shortage_probability: float
    """That demand exceeds it."""
    curve: CapacityCurve


def capacity_mix(request: CapacityMixRequest, progress: Progress = silent) -> CapacityMix:
    # By full cost, so that the cheaper of two technologies gets a price that suits both equally.
    ranked = sorted(request.technologies, key=lambda each: (each.fixed_cost + each.variable_cost, each.fixed_cost))
    fixed, variable = np.array([(each.fixed_cost, each.variable_cost) for each in ranked]).T
    aversion = request.utility.risk_aversion * request.utility.unit_size if isinstance(request.utility, Cara) else 0.0

    def log_odds(ticks: Numbers) -> Floats:
        margin = (np.asarray(ticks)[..., None] * request.price_tick - fixed - variable).round(9)
        return _idle_log_odds(margin, fixed, aversion)

    def occupant(ticks: int) -> int:
        odds = log_odds(ticks)
        return int((odds >= odds.max() - _TIE).argmax()) if np.isfinite(odds.max()) else -1

    # Dearer technologies take over as the price rises, each once: two of these odds cross at most once.
    grid = range(math.floor(request.price_cap / request.price_tick * (1 + 1e-14)) + 1)
    ends = [bisect_right(grid, rank, key=occupant) - 1 for rank in range(-1, len(ranked))]
    spaced = np.linspace(0, grid[-1], min(request.curve_points, len(grid))).round()
    ticks = np.unique(np.concatenate([spaced, ends]))
    capacities = _saturating_capacity(request.demand, log_odds(ticks).max(1))
    if not np.isfinite(capacities).all():
        raise CalculationFailed("the capacity lies too far in the tail of this distribution to be computed")
    at_end = capacities[ticks.searchsorted(ends)]

    shares = {each.id: TechnologyShare(capacity=0, price_from=None, price_to=None) for each in request.technologies}
    start = fixed[0] + variable[0]
    for rank in np.flatnonzero(np.diff(ends)):
        end, capacity = ends[rank + 1] * request.price_tick, rounded(at_end[rank + 1] - at_end[rank])
        shares[ranked[rank].id] = TechnologyShare(capacity=capacity, price_from=rounded(start), price_to=rounded(end))
        start = end
    demand, total = request.demand, capacities[-1]
    shortage = np.mean(np.array(demand.loads) > total) if isinstance(demand, Sample) else demand.law().sf(total)
    return CapacityMix(
        technologies=shares,
        total_capacity=rounded(total),
        shortage_probability=float(shortage),
        curve=CapacityCurve(prices=(ticks * request.price_tick).round(9).tolist(), capacities=capacities.tolist()),
    )


def _idle_log_odds(margin: Floats, fixed: Floats, aversion: float) -> Floats:
    """The odds of standing idle at which an entrant breaks even: the utility of its margin over that of its loss.

    Unlike the probability, its log odds neither overflow nor round to 0 or 1.
    """
    margin = margin.clip(min=0)
    with np.errstate(divide="ignore"):
        if not aversion:
            return np.log(margin / fixed)
        return np.log(np.expm1(-aversion * margin) / np.expm1(-aversion * fixed)) - aversion * fixed


def _saturating_capacity(demand: Named | Sample, log_odds: Floats) -> Floats:
    """The least capacity that covers demand with these odds."""
    if isinstance(demand, Sample):
        loads = np.sort(demand.loads)
        capacity = loads[(np.ceil(expit(log_odds) * len(loads) - 1e-9).astype(int) - 1).clip(0)]
    else:
        law = demand.law()
        capacity = np.where(log_odds < 0, law.ppf(expit(log_odds)), law.isf(expit(-log_odds)))
    return np.where(np.isfinite(log_odds), capacity, 0.0)
