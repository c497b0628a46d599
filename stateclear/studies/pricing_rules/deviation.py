"""What one supplier could earn by leaving the common bid curve. The equations only rule out small changes."""

import numpy as np

from stateclear.arrays import Floats
from stateclear.studies.pricing_rules.oligopoly import Oligopoly
from stateclear.studies.pricing_rules.polyline import Polyline

_PRICES, _UNITS = 1000, 1000


def gain_under_uniform(market: Oligopoly, bid: Polyline) -> float:
    """At each level it may pick any point of the demand that the others leave."""
    levels, weights = market.quadrature()
    prices = np.linspace(bid.y[0], bid.y[-1], _PRICES)
    left = (levels[:, None] - _taken(market, bid, prices)).clip(min=0)
    output = market.output(bid, levels)
    now = output * bid(output) - market.cost.area(output)
    return float(weights @ ((prices * left - market.cost.area(left)).max(1) - now).clip(min=0))


def gain_under_pay_as_bid(market: Oligopoly, bid: Polyline) -> float:
    """The best rising curve, found unit by unit. Below the others' first price it would only earn less."""
    edges, prices = np.linspace(0, bid.x[-1], _UNITS + 1), np.linspace(bid.y[0], bid.y[-1], _PRICES)
    units = (edges[1:] + edges[:-1]) / 2
    levels = np.linspace(market.low, market.high, 10 * _PRICES)
    exceeding = market.exceeding(levels)

    def earned(units: Floats, prices: Floats) -> Floats:
        return (prices - market.cost(units)) * np.interp(units + _taken(market, bid, prices), levels, exceeding)

    best = np.zeros(_PRICES)
    for unit in earned(units[:, None], prices):
        best = np.maximum.accumulate(best) + unit
    return max(float(best.max() - earned(units, bid(units)).sum()) * edges[1], 0.0)


def _taken(market: Oligopoly, bid: Polyline, prices: Floats) -> Floats:
    """What the other suppliers and the price itself take off the level of demand."""
    flat = int(bid.y[0] == bid.y[1])
    return (market.suppliers - 1) * np.interp(prices, bid.y[flat:], bid.x[flat:]) + market.reduction(prices)
