"""What the parts of a clearing hand back. Money is for the whole span; bids are in the order of the book."""

import base64
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from stateclear.arrays import Floats
from stateclear.market.contracts import Direction
from stateclear.market.review import Relieved
from stateclear.schema import Model


def _packed(values: Floats) -> dict[str, Any]:
    return {"shape": values.shape, "data": base64.b64encode(values.astype("<f8").tobytes()).decode()}


def _unpacked(value: Any) -> Floats:
    if isinstance(value, dict):
        return np.frombuffer(base64.b64decode(value["data"]), "<f8").reshape(value["shape"])
    return np.asarray(value, float)


Array = Annotated[Floats, PlainValidator(_unpacked), PlainSerializer(_packed)]


Shortfall = Literal["ties_idle", "not_exact", "bids_set_aside", "tie_rules_skipped"]


class Cleared(Model):
    finished: bool
    welfare: float
    bound: float
    cost: float
    pricing_gap: float | None
    prices: Array
    """As (place, state, period)."""
    day_ahead_prices: Array
    flows: Array
    """As (state, line, period)."""
    day_ahead_flows: Array
    congestion_rent: float
    grid_lost_opportunity: float
    grid_cost: float = 0.0
    """Of tariffs and relief."""
    grid_standstill_loss: float = 0.0
    """What relief would cost if nobody traded. Worked out only for VCG."""
    grid: dict[str, Array] = Field(default={})
    """Exports and shadow prices, with the periods along the last axis."""
    relieved: list[Relieved] = Field(default=[])
    unserved: dict[int, Array] = Field(default={})
    """By node, the highest price at which a buyer gets less than it bid for."""
    dearest_demand: float = -1e30
    quantity: Array
    """As (bid, state, period)."""
    plans: dict[int, Array]
    reserves: dict[int, dict[Direction, Array]]
    decisions: dict[int, dict[str, Any]]
    value: Array
    value_if_state: Array
    payment: Array
    """At the published prices."""
    balancing: Array
    """Two-stage design: what departures from the plan cost in each state, at its real-time prices."""
    lost_opportunity: Array
    make_whole: Array
    unavoidable_loss: Array
    """What a bid with obligations would lose even in its best response."""
    standstill_loss: Array
    """What it would lose by trading nothing. Worked out only where it could matter."""
    paradoxically_rejected: list[int]
    violations: list[str]
    unproved: list[int] = Field(default=[])
    """The bids whose lost opportunity is only a limit."""
    shortfalls: list[Shortfall] = Field(default=[])

    @property
    def stake(self) -> float:
        """What the gap is measured against."""
        return max(1.0, min(abs(self.welfare), self.cost))

    @property
    def total_lost(self) -> float:
        return float(self.lost_opportunity.sum()) + self.grid_lost_opportunity

    @property
    def gap(self) -> float:
        return (self.bound - self.welfare) / self.stake


class Removal(Model):
    """The market without one participant, or without two."""

    owners: list[str]
    welfare: float
    bound: float
    finished: bool
    welfare_if_state: Array
    """Two-stage design only: the part that differs by state."""
    grid_cost: float = 0.0
