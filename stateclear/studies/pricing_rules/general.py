"""Equilibrium bid curves for any rising marginal cost: Rottner's differential equations (6) and (9).

Both are singular at their boundary condition, and both are stable when integrated from high demand downwards.
"""

from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.integrate import solve_ivp

from stateclear.arrays import Floats
from stateclear.errors import CalculationFailed
from stateclear.progress import Progress
from stateclear.studies.pricing_rules.linear import LinearModel
from stateclear.studies.pricing_rules.oligopoly import Oligopoly
from stateclear.studies.pricing_rules.polyline import Polyline

SEGMENTS = 400
_MOST_STEPS = 100_000
_NEAR = 1e-6
"""How close to the singular point the integration comes, as a share of its range."""


def uniform_bid(market: Oligopoly, progress: Progress) -> Polyline:
    """The equilibrium that stays one however high demand may get.

    Beyond the last kink of cost and demand the model is linear, so there the curve is known.
    """
    n, cost, reduction, first = market.suppliers, market.cost, market.reduction, market.cost.y[0]
    slope = LinearModel(n, cost.slopes[-1], reduction.slopes[-1], 1, 2).closed_form().uniform_slope
    intercept = cost.y[-1] - cost.slopes[-1] * cost.x[-1]
    farthest = max(cost.x[-1], (reduction.x[-1] - intercept) / slope, (market.high - reduction(first)) / n)
    span = intercept + slope * farthest - first
    cost_rise, reduction_rise = Polyline(cost.x, cost.y - first), Polyline(reduction.x - first, reduction.y)

    # The unknown is the output per rise in price over the first cost, by the logarithm of that rise.
    def change(log_rise: float, ratio: Floats) -> Floats:
        rise = np.exp(log_rise)
        output = ratio * rise * farthest / span
        margin = (rise - cost_rise(output)).clip(min=1e-9 * rise)
        return np.asarray((output / margin - reduction_rise.slope(rise)) / (n - 1) * span / farthest - ratio)

    least = 1e-3 * float(cost_rise(market.output(cost, market.low)))
    ratio = _integrate(change, span, least, 1.0, progress)

    def tabulated(rises: Floats) -> tuple[Floats, Floats]:
        return ratio(rises) * rises * farthest / span, first + rises

    rises = np.geomspace(least, span, 20 * SEGMENTS)
    outputs, prices = tabulated(rises)
    levels = n * outputs + reduction(prices)
    _check_rising(outputs[: levels.searchsorted(market.high) + 1], "uniform pricing")
    wanted = np.append(np.linspace(reduction(first), market.low, SEGMENTS // 4, endpoint=False)[1:], _levels(market))
    outputs, prices = tabulated(np.interp(wanted, np.maximum.accumulate(levels), rises))
    return _curve(np.append(0, outputs), np.append(first, prices), "uniform pricing")


def pay_as_bid_bid(market: Oligopoly, progress: Progress) -> Polyline:
    """At cost for the last unit that can be sold, and flat below the output at the lowest demand."""
    n, cost, reduction, high = market.suppliers, market.cost, market.reduction, market.high
    span, beyond = high - market.low, market.law.sf(high)
    top = float(cost(market.output(cost, high)))
    scale = top - float(cost(market.output(cost, market.low)))

    # The unknown is the fall in price per fall in level, by the logarithm of the fall in level.
    def price(fall: Floats, ratio: Floats) -> Floats:
        return top - scale * ratio * fall / span

    def change(log_fall: float, ratio: Floats) -> Floats:
        fall = np.exp(log_fall)
        level, bid = max(high - fall, market.low + _NEAR * span), price(fall, ratio)
        margin = bid - cost((high - fall - reduction(bid)) / n)
        hazard = market.law.pdf(level) / (market.law.sf(level) - beyond)
        room = (n - reduction.slope(bid) * margin * hazard).clip(min=1e-3)
        return np.asarray((n - 1) * margin * hazard / room * span / scale - ratio)

    ratio = _integrate(change, _NEAR * span, span, 0.5, progress)
    levels = _levels(market)
    prices = np.append(price(high - levels[:-1], ratio(high - levels[:-1])), top)
    outputs = (levels - reduction(prices)) / n
    if outputs[0] <= 0:
        raise market.no_trade(prices[0])
    # Where such low demand is all but impossible, the curve is flat to rounding and the flat start takes it in.
    rising = slice(int((prices <= prices[0] + 1e-7 * scale).sum()) - 1, None)
    outputs, prices = outputs[rising], prices[rising]
    _curve(outputs, prices, "pay-as-bid")
    return Polyline(np.append(0, outputs), np.append(prices[0], prices))


def _levels(market: Oligopoly) -> Floats:
    return np.linspace(market.low, market.high, SEGMENTS + 1)


def _integrate(
    change: Callable[[float, Floats], Floats], start: float, stop: float, initial: float, progress: Progress
) -> Callable[[Floats], Floats]:
    """`change` takes the logarithm of the argument, which runs from `start` to `stop`."""
    steps, ends = count(), np.log([start, stop])
    failure = CalculationFailed("the equilibrium's equation could not be integrated; give smoother curves")

    def watched(at: float, value: Floats) -> Floats:
        if (step := next(steps)) > _MOST_STEPS:
            raise failure
        if step % 500 == 0:
            progress(float((at - ends[0]) / (ends[1] - ends[0])), "")
        return change(at, value)

    found = solve_ivp(watched, ends, [initial], "LSODA", dense_output=True, rtol=1e-8, atol=1e-11, max_step=0.1)
    if not found.success or not np.isfinite(found.y).all():
        raise failure
    return lambda at: found.sol(np.log(at))[0]


def _curve(outputs: Floats, prices: Floats, rule: str) -> Polyline:
    _check_rising(outputs, rule)
    _check_rising(prices, rule)
    return Polyline(outputs, prices)


def _check_rising(values: Floats, rule: str) -> None:
    if not (np.diff(values) > 0).all():
        cause = f"the model assumes rising bid curves, but under {rule} its equation has none for this market"
        raise CalculationFailed(f"{cause}. Demand whose slope changes sharply can cause this")
