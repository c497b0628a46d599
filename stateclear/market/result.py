"""What a clearing publishes."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from stateclear.market.contracts import Direction
from stateclear.market.series import FullSeries
from stateclear.schema import Model, if_any


class Decisions(Model):
    """What a bid does besides trading."""

    plan: list[float] | None = if_any()
    """MW fixed in advance, signed like the quantity."""
    commitment: dict[str, list[int]] | None = if_any()
    """1 while a thermal unit is on."""
    ratios: dict[str, float] | None = if_any()
    """The accepted share of each package."""
    accepted: bool | None = if_any()
    """A scalable order's decision for the day."""
    level: FullSeries | None = if_any()
    """MWh in store at the end of each period."""
    spilled: FullSeries | None = if_any()
    """MW of a store's inflow that it lets pass."""
    variables: dict[str, FullSeries] | None = if_any()
    """A linear bid's own variables."""
    parts: dict[str, "PartOutcome"] | None = if_any()
    """A portfolio's parts."""
    curtailed: FullSeries | None = if_any()
    """MW that a thermal plant had to produce and the market could not take."""
    final_level_missed: dict[str, float] | None = if_any()
    """MWh by which a store misses its final level, where the market had nobody to trade with."""


class PartOutcome(Model):
    quantity: FullSeries
    decisions: Decisions


class BidResult(Model):
    node: str
    quantity: FullSeries
    """MW of energy, positive for buying."""
    reserve: dict[Direction, FullSeries] | None = if_any()
    """MW of reserve, positive for buying."""
    value: float
    """What the allocation is worth to the bid, after its beliefs and risk measure."""
    uniform_payment: float
    """What the allocation costs at the published prices, whatever the payment rule."""
    lost_opportunity: float
    """The bid's best surplus at the published prices, less that of its allocation."""
    lost_opportunity_is_bound: bool | None = if_any()
    """Set if the best response was not proved in time: the lost opportunity is then at most the figure given."""
    make_whole: float
    paradoxically_rejected: bool
    """Rejected, though it would gain at the published prices."""
    decisions: Decisions | None = if_any()


class ParticipantResult(Model):
    payment: float
    """All money that the participant pays, net of make-whole."""
    surplus: float
    payment_if_state: dict[str, float] | None = if_any()
    """Two-stage design: what is settled in each state. Its mean is `payment`."""
    value_if_state: dict[str, float] | None = if_any()
    """Two-stage design: what the allocation is worth in each state."""
    payment_uncertainty: float | None = if_any()
    """VCG: the most by which the payment may be off because solves ended with a gap."""
    redistribution: float | None = if_any()
    """`vcg_redistributed`: the part of the payment that the redistribution added."""
    bids: dict[str, BidResult]


class Audit(Model):
    equilibrium: bool
    """Every contract balances, and no bid nor the grid would choose otherwise at these prices."""
    lost_opportunity: float
    """The sum over the bids and the grid."""
    violations: list[str]
    """Always empty: a result with violations is not published."""
    checks: list[str]
    """What was checked."""


class Provenance(Model):
    book_hash: str
    """SHA-256 of the auction and its bids, whatever their order."""
    solvers: dict[str, str]


class DomainResult(Model):
    exports: dict[str, FullSeries]
    """MW that each node exports into the domain."""
    shadow_prices: dict[str, FullSeries]
    """What one more MW of margin is worth, per MWh and up front. Constraints that never bind are left out."""
    day_ahead_shadow_prices: dict[str, list[float]] | None = if_any()
    """Two-stage design: the same for the plans, on top of the states'."""


class GridLimitResult(Model):
    shadow_prices: FullSeries | None = if_any()
    """What one more MW of the sum is worth, per MWh and up front: above 0 at `upper`, and below 0 at `lower`."""
    ramp_shadow_prices: FullSeries | None = if_any()
    """The same for the change from the period before: above 0 where it cannot rise faster."""
    day_ahead_shadow_prices: list[float] | None = if_any()
    day_ahead_ramp_shadow_prices: list[float] | None = if_any()


class ResultWarning(Model):
    code: str
    detail: str


class Result(Model):
    status: Literal["optimal", "time_limit"]
    gap: float
    """The most welfare that may be missing, over the smaller of welfare and the cost of production."""
    welfare: float
    welfare_bound: float
    """No allocation under the auction's rules has more welfare."""
    pricing_gap: float | None = if_any()
    """Set if convex hull prices were not proved: other prices may leave this much less lost opportunity."""
    period_starts: list[datetime] | None = if_any()
    prices: dict[str, FullSeries]
    """Paid up front per MWh, by node and state."""
    prices_if_state: dict[str, dict[str, list[float | None]]]
    """The price over the state's probability; null where that is 0."""
    firm_prices: dict[str, list[float]]
    """The sum over the states."""
    day_ahead_prices: dict[str, list[float]] | None = if_any()
    reserve_prices: dict[Direction, dict[str, FullSeries]] | None = if_any()
    """Paid up front per MW and hour, by zone and state."""
    flows: dict[str, FullSeries]
    day_ahead_flows: dict[str, list[float]] | None = if_any()
    net_positions: dict[str, FullSeries] | None = if_any()
    """MW that each node's bids sell less what they buy. Results of the first release lack this and `volumes`."""
    volumes: dict[str, FullSeries] | None = if_any()
    """MW that each node's bids buy."""
    domains: dict[str, DomainResult] | None = if_any()
    grid_limits: dict[str, GridLimitResult] | None = if_any()
    participants: dict[str, ParticipantResult]
    congestion_rent: float
    """What the grid earns at the prices."""
    grid_cost: float | None = if_any()
    """What tariffs and relief from forced flows take off the welfare."""
    operator_balance: float
    """The sum of all payments."""
    warnings: list[ResultWarning] = Field(default=[])
    """What a reader should know. They show no bid."""
    audit: Audit
    provenance: Provenance

    def seen_by(self, participant: str) -> "Result":
        """The sealed view: prices, flows and this participant's own entry."""
        own = {name: entry for name, entry in self.participants.items() if name == participant}
        return self.model_copy(update={"participants": own})
