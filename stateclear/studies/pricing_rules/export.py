"""An equilibrium as a market file, with one period for each level of demand."""

from typing import Any, Literal

import numpy as np

from stateclear.arrays import Floats
from stateclear.market import Market
from stateclear.studies.pricing_rules.oligopoly import Oligopoly
from stateclear.studies.pricing_rules.polyline import Polyline


def as_market(market: Oligopoly, bid: Polyline, levels: list[float], rule: Literal["uniform", "pay_as_bid"]) -> Market:
    reduction, demand = market.reduction, []
    for period, level in enumerate(levels, 1):
        choke = float(reduction.inverse(level))
        kinks = reduction.x[1:-1][(reduction.x[1:-1] > 0) & (reduction.x[1:-1] < choke)]
        prices = np.concatenate([[choke], kinks[::-1], [0]])
        demand += [step | {"period": period} for step in _segments(level - reduction(prices), prices)]
    offer = {"type": "curve", "side": "sell", "steps": _segments(bid.x, bid.y)}
    bids = {f"supplier-{n + 1}": offer for n in range(market.suppliers)}
    bids["demand"] = {"type": "curve", "side": "buy", "steps": demand}
    cap = float(np.ceil(reduction.inverse(market.high)))
    return Market.model_validate(
        {
            "auction": {"periods": len(levels), "payment": rule, "price_cap": cap},
            "bids": [{"id": name, "participant": name, **terms} for name, terms in bids.items()],
        }
    )


def _segments(quantities: Floats, prices: Floats) -> list[dict[str, Any]]:
    rows = zip(np.diff(quantities).tolist(), prices[:-1].tolist(), prices[1:].tolist(), strict=True)
    return [{"quantity": quantity, "price": start, "price_end": end} for quantity, start, end in rows]
