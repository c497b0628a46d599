"""The grid as the auctioneer announces it."""

from typing import Annotated

from pydantic import Field

from stateclear.market.series import MAX_MW, Bound, Minutes, SeriesOf
from stateclear.schema import Count, Flag, Id, Model, Number

Capacity = SeriesOf[Annotated[float, Field(strict=True, ge=-MAX_MW, le=1e9)]]
Level = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]
Coefficient = Annotated[float, Field(strict=True, ge=-1000, le=1000)]


class Line(Model):
    """Its flow, positive from `from` to `to`, keeps to -`reverse_capacity` <= flow <= `capacity`."""

    id: Id
    from_: Id = Field(alias="from")
    to: Id
    capacity: Capacity
    """MW from `from` to `to`. Below 0 it forces a flow the other way. Where both are 0 the line is out of service."""
    reverse_capacity: Capacity | None = None
    """MW the other way; by default the same."""
    reactance: Number | None = None
    """With it the line obeys DC power flow; without, it is a transfer limit."""
    firm: Flag = False
    """The same flow in every state."""
    loss: Annotated[float, Field(strict=True, ge=0, le=0.99)] = 0.0
    """The share of what is sent that does not arrive, on a line without reactance."""
    tariff: SeriesOf[Annotated[float, Field(strict=True, ge=0, le=1e7)]] = 0.0
    """A cost per MWh sent, either way."""
    shift: SeriesOf[Annotated[float, Field(strict=True, ge=-MAX_MW, le=MAX_MW)]] = 0.0
    """A phase shifter, in MW: flow = difference in angle / `reactance` + `shift`."""
    minutes: Minutes | None = None
    """The flow is level within each stretch of this length."""


class Constraint(Model):
    """Σ `ptdf` x export <= `ram`."""

    id: Id
    """Constraints that are limited to different periods may share one."""
    ptdf: dict[Id, SeriesOf[Coefficient]]
    """The MW that each node's export of 1 MW puts on it. A node that is left out has 0."""
    ram: Capacity
    """The remaining available margin, in MW."""
    period: Count | None = None
    """Limits the constraint to one period, counted from 1."""


class Border(Model):
    """Capacity that was allocated in long-term auctions, one way."""

    from_: Id = Field(alias="from")
    to: Id
    capacity: SeriesOf[Annotated[float, Field(strict=True, ge=0, le=MAX_MW)]]


class Domain(Model):
    """A flow-based region. In each period and state its nodes' exports sum to 0, and keep to its constraints."""

    id: Id
    nodes: list[Id] = Field(min_length=2)
    constraints: list[Constraint]
    long_term: list[Border] = Field(default=[])
    """Widens the domain to the convex hull of itself and the trades that these borders allow."""


class GridLimit(Model):
    """Limits a sum of flows and net positions. A node's net position is what its bids sell less what they buy."""

    id: Id
    lines: dict[Id, Coefficient] = Field(default_factory=dict)
    nodes: dict[Id, Coefficient] = Field(default_factory=dict)
    lower: SeriesOf[Level] | None = None
    upper: SeriesOf[Level] | None = None
    ramp: Bound | None = None
    """MW per hour, either way."""
    initial: Level | None = None
    """The sum in the period before the day, from which the ramp starts."""
