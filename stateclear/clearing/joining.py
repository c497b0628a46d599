"""Joins what was cleared apart: runs of periods, or groups of bids."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from stateclear.arrays import Floats
from stateclear.clearing.records import Cleared

_ALONG_THE_DAY = ("prices", "day_ahead_prices", "flows", "day_ahead_flows", "quantity")
_TOTALS = ("welfare", "bound", "cost", "congestion_rent", "grid_lost_opportunity", "grid_cost", "grid_standstill_loss")
_BY_BID = (
    *("value", "value_if_state", "payment", "balancing"),
    *("lost_opportunity", "make_whole", "unavoidable_loss", "standstill_loss"),
)


def join_spans(spans: Sequence[Cleared]) -> Cleared:
    """Bids with other decisions than a plan tie the day together, so they come in one span."""
    first = spans[0]
    if len(spans) == 1:
        return first

    def joined(arrays: Iterable[Floats]) -> Floats:
        return np.concatenate(list(arrays), axis=-1)

    fields = _summed(spans, _TOTALS + _BY_BID)
    fields |= {name: joined(getattr(span, name) for span in spans) for name in _ALONG_THE_DAY}
    fields["plans"] = {bid: joined(span.plans[bid] for span in spans) for bid in first.plans}
    fields["grid"] = {name: joined(span.grid[name] for span in spans) for name in first.grid}
    fields["unserved"] = {
        node: joined(span.unserved.get(node, np.full(span.prices.shape[1:], -np.inf)) for span in spans)
        for node in {node for span in spans for node in span.unserved}
    }
    fields["reserves"] = {
        bid: {direction: joined(span.reserves[bid][direction] for span in spans) for direction in held}
        for bid, held in first.reserves.items()
    }
    # What a bid loses in one span, it may gain in another.
    fields["make_whole"] = np.minimum(fields["make_whole"], (fields["payment"] - fields["value"]).clip(min=0))
    fields["unproved"] = sorted({bid for span in spans for bid in span.unproved})
    idle = ~(np.abs(fields["quantity"]) > 1e-7).any((1, 2))
    fields["paradoxically_rejected"] = np.flatnonzero(idle & (fields["lost_opportunity"] > 0)).tolist()
    return first.model_copy(update=fields)


def join_groups(groups: Sequence[Cleared], numbers: Sequence[Sequence[int]]) -> Cleared:
    """`numbers` are the places of each group's bids in the book. The first group has the grid."""
    fields, order = _summed(groups, _TOTALS), np.argsort([number for group in numbers for number in group])
    for name in (*_BY_BID, "quantity"):
        fields[name] = np.concatenate([getattr(group, name) for group in groups])[order]
    placed = list(zip(groups, numbers, strict=True))
    for name in ("plans", "reserves", "decisions"):
        fields[name] = {at[bid]: entry for group, at in placed for bid, entry in getattr(group, name).items()}
    for name in ("paradoxically_rejected", "unproved"):
        fields[name] = sorted(at[bid] for group, at in placed for bid in getattr(group, name))
    fields["unserved"] = highest_by_node(entry for group in groups for entry in group.unserved.items())
    return groups[0].model_copy(update=fields)


def highest_by_node(entries: Iterable[tuple[int, Floats]]) -> dict[int, Floats]:
    highest: dict[int, Floats] = {}
    for node, values in entries:
        highest[node] = np.maximum(highest.get(node, values), values)
    return highest


def _summed(parts: Sequence[Cleared], names: Sequence[str]) -> dict[str, Any]:
    gaps = [part.pricing_gap for part in parts if part.pricing_gap is not None]
    return {name: sum(getattr(part, name) for part in parts) for name in names} | {
        "finished": all(part.finished for part in parts),
        "pricing_gap": sum(gaps) if gaps else None,
        "dearest_demand": max(part.dearest_demand for part in parts),
        "relieved": [relief for part in parts for relief in part.relieved],
        "violations": [violation for part in parts for violation in part.violations],
        "shortfalls": sorted({code for part in parts for code in part.shortfalls}),
    }
