"""A market whose bids follow the weather, a forecast of it, and what it costs to balance."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from stateclear.arrays import Floats, Indices
from stateclear.clearing.admission import admit_market
from stateclear.errors import InvalidInput, within
from stateclear.market import Auction, Bid, Market, MarketLimits
from stateclear.market.auction import PriceLimit, State
from stateclear.market.checks import check_unique
from stateclear.market.frame import Frame
from stateclear.market.rules import grid_steps
from stateclear.market.series import MAX_MW
from stateclear.schema import Model, NonNegative, Number, Positive
from stateclear.states import StateRequest, Variable
from stateclear.states.requests import StateCount
from stateclear.studies.value_of_states.dependence import Dependence

OPERATOR = "balancing operator"
MAX_SCENARIOS = 1000
_BID: TypeAdapter[Bid] = TypeAdapter(Bid)
_SET_BY_THE_STUDY = ("states", "state_definition", "stages", "reserves", "design", "payment")

Scenarios = Annotated[list[list[Number]], Field(max_length=MAX_SCENARIOS)]


class BalancingCosts(Model):
    """Per MWh."""

    up_premium: NonNegative
    """On top of a bid's own prices, for selling more or buying less than its schedule for the state."""
    down_premium: NonNegative
    """For selling less or buying more."""
    shedding_cost: Annotated[PriceLimit, Field(gt=0)]
    """The value of lost load."""
    dumping_cost: Annotated[PriceLimit, Field(ge=0)] = 0.0
    """For getting rid of output that was fixed in advance."""


class ValueOfStatesRequest(Model):
    """An auction without states, to be tried with several numbers of them. Its time limit is for the study."""

    auction: Auction
    bids: list[Bid]
    dependences: list[Dependence] = Field(min_length=1, max_length=1000)
    scenarios: Annotated[Scenarios, Field(min_length=1)]
    """The forecast that states are defined on: one row per scenario, with one number per variable."""
    weights: list[Positive] | None = None
    variables: list[Variable] | None = None
    held_out: Scenarios = Field(default=[])
    """Equally likely scenarios that neither the states nor the bids have seen."""
    counts: list[StateCount] = Field(min_length=1, max_length=16)
    """The numbers of states. 1 is always tried."""
    balancing: BalancingCosts

    def check(self, limits: MarketLimits) -> None:
        for name in _SET_BY_THE_STUDY:
            if getattr(self.auction, name) != Auction.model_fields[name].default:
                cause = "the study assumes contingent energy contracts at uniform prices, on states that it defines"
                raise InvalidInput(("auction", name), f"{cause}; leave it out")
        admit_market(Market(auction=self.auction, bids=self.bids), limits)
        for index, bid in enumerate(self.bids):
            if bid.participant == OPERATOR:
                raise InvalidInput(("bids", index, "participant"), "the study sheds load under this name; take another")
            if _names_states(bid.model_dump()):
                cause = "it cannot know the states: give no `beliefs`, `upfront` prices or series by state"
                raise InvalidInput(("bids", index), cause)
        for field in ("lines", "domains", "grid_limits"):
            for index, term in enumerate(getattr(self.auction, field)):
                if _names_states(term.model_dump()):
                    raise InvalidInput(("auction", field, index), "it cannot know the states: give no series by state")
        self._check_scenarios()

        frame, everything = Frame.of(self.auction), np.array(self.scenarios + self.held_out)
        steps = grid_steps(frame) + sum(bid.expanded_steps(frame) for bid in self.bids)
        steps += 2 * len(frame.nodes) * frame.periods
        limits.check_steps(steps * len(everything) * (len(self.counts) + 2), "scenarios")
        fields = []
        for index, dependence in enumerate(self.dependences):
            with within("dependences", index):
                fields.append((dependence.find_bid(self.bids), dependence.field))
        if len(set(fields)) < len(fields):
            again = next(index for index, field in enumerate(fields) if field in fields[:index])
            raise InvalidInput(("dependences", again), "an earlier dependence already sets this field")
        admit_market(self.market(everything, np.ones(len(everything)), np.arange(len(everything))), limits)

    def state_request(self, count: int, **more: Any) -> StateRequest:
        forecast = {"scenarios": self.scenarios, "weights": self.weights, "variables": self.variables}
        return StateRequest.model_validate({**forecast, "count": count, **more})

    def market(self, scenarios: Floats, weights: Floats, state_of: Indices) -> Market:
        """A state for each group of scenarios, in which each dependent series is the group's mean.

        The operator's bids to shed and to dump come last.
        """
        frame, variables = Frame.of(self.auction), [each.name for each in self.state_request(1).named_variables()]
        shares = np.eye(state_of.max() + 1)[state_of].T * weights / weights.sum()
        states = [State(id=f"s{n + 1}", probability=min(share, 1.0)) for n, share in enumerate(shares.sum(1).tolist())]
        bids = list(self.bids)
        for index, dependence in enumerate(self.dependences):
            with within("dependences", index):
                number, values = dependence.find_bid(self.bids), dependence.values(frame, scenarios, variables)
                means = (shares @ values / shares.sum(1)[:, None]).clip(values.min(0), values.max(0))
                document = bids[number].model_dump()
                dependence.write(document, dict(zip((state.id for state in states), means.tolist(), strict=True)))
                try:
                    bids[number] = _BID.validate_python(document)
                except ValidationError as error:
                    cause = f"{dependence.field!r} must be a series that takes the curve's values"
                    raise InvalidInput((), f"{cause}: {error.errors()[0]['msg']}") from None
        costs = self.balancing
        for number, node in enumerate(self.auction.nodes):
            for side, price in (("sell", costs.shedding_cost), ("buy", -costs.dumping_cost)):
                terms = {"type": "curve", "node": node, "side": side, "steps": [{"price": price, "quantity": MAX_MW}]}
                bids.append(_BID.validate_python({"id": f"{side} {number}", "participant": OPERATOR, **terms}))
        floor, cap = (
            min(self.auction.price_floor, -costs.dumping_cost),
            max(self.auction.price_cap, costs.shedding_cost),
        )
        auction = self.auction.model_copy(update={"states": states, "price_floor": floor, "price_cap": cap})
        return Market(auction=auction, bids=bids)

    def _check_scenarios(self) -> None:
        check_unique(self.counts, "count", ("counts",), ())
        try:
            self.state_request(max(self.counts)).check()
        except InvalidInput as error:
            raise InvalidInput(("counts",) if error.path == ("count",) else error.path, error.message) from None
        if self.weights and min(self.weights) < 1e-6 * sum(self.weights):
            raise InvalidInput(("weights",), "each scenario needs at least a millionth of the total")
        for index, row in enumerate(self.held_out):
            if len(row) != len(self.scenarios[0]):
                raise InvalidInput(("held_out", index), f"give {len(self.scenarios[0])} numbers, as in `scenarios`")


def _names_states(document: object) -> bool:
    """Admitted in an auction without states, whatever goes by state is keyed by the one state `all`."""
    if isinstance(document, dict):
        return "all" in document or document.get("upfront") is True or any(map(_names_states, document.values()))
    return isinstance(document, list) and any(map(_names_states, document))
