"""The registry of computing calls. An entry here is a route, a kind of job and its place in the OpenAPI file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import orjson
from pydantic import BaseModel

from app.clearing import clear
from app.clearing.admission import admit_market
from app.clearing.parts import Runner
from app.exchange import examples
from app.market import Auction, Market, MarketLimits, Result
from app.market.frame import Frame
from app.progress import Progress
from app.states import SizeCurve, SizeCurveRequest, StateDefinition, StateRequest, define_states, size_curve
from app.studies.best_response import BestResponse, BestResponseRequest, best_response


class Assignment(Progress, Protocol):
    """The progress callback that a job is run with. It knows a little more."""

    job_id: str

    @property
    def runner(self) -> Runner | None:
        """Spreads a clearing's parts over other workers."""


@dataclass(frozen=True)
class Checked:
    """What is kept of checking a request."""

    budget_s: float | None
    """The time that the calculation gives itself."""
    outline: bytes | None
    """What slicing its result needs to know of the grid."""


@dataclass(frozen=True)
class Calculation:
    path: str
    """The route below /v1/, and the job's `kind`."""
    summary: str
    request: type[BaseModel]
    """If it has an `auction`, that may name a stored state definition."""
    result: type[BaseModel]
    run: Callable[[Any, Assignment], BaseModel]
    example: Any = None
    """By default the request model's own."""
    check: Callable[[Any, MarketLimits], object] = lambda request, limits: request.check(limits)
    """Raises InvalidInput before a job is made."""
    budget_s: Callable[[Any], float | None] = lambda request: getattr(request, "time_limit_s", None)
    """A job that runs far past this is killed. With None, only the service's own limit holds."""
    auctioneer_only: bool = False

    def checked(self, request: Any, limits: MarketLimits) -> Checked:
        self.check(request, limits)
        return Checked(self.budget_s(request), outline(request.auction) if self.result is Result else None)


def outline(auction: Auction) -> bytes:
    zones = Frame.of(auction).zones if auction.reserves else {}
    return orjson.dumps({"lines": {line.id: [line.from_, line.to] for line in auction.lines}, "zones": zones})


def names_definition(request: BaseModel) -> bool:
    auction = getattr(request, "auction", None)
    return isinstance(auction, Auction) and auction.state_definition is not None


CLEAR = Calculation(
    "clear",
    "Clear a market file",
    Market,
    Result,
    run=lambda market, job: clear(market, job, job.runner),
    example=examples.MARKET,
    check=admit_market,
    budget_s=lambda market: market.auction.time_budget_s,
)
DEFINE_STATES = Calculation(
    "state-definitions",
    "Divide a forecast into states",
    StateRequest,
    StateDefinition,
    run=lambda request, job: define_states(request, job).model_copy(update={"id": job.job_id}),
    check=lambda request, limits: request.check(),
    auctioneer_only=True,
)

_ALL = [
    CLEAR,
    DEFINE_STATES,
    Calculation(
        "studies/state-count",
        "Size against the number of states",
        SizeCurveRequest,
        SizeCurve,
        run=size_curve,
        check=lambda request, limits: request.check(),
    ),
    Calculation(
        "advice/best-response",
        "What one bid would do at given prices",
        BestResponseRequest,
        BestResponse,
        run=best_response,
        example={"auction": examples.AUCTION, "bid": examples.PLANT, "prices": {"windy": 20, "calm": 40}},
    ),
]
CALCULATIONS = {calculation.path: calculation for calculation in _ALL}
