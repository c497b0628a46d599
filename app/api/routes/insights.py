"""A result, explained."""

from typing import Annotated

from fastapi import Query

from app.api.access import AnyKey
from app.api.desk import TheExchange
from app.api.parameters import OptionalId, PathId
from app.api.routes.bids import Owner
from app.api.routing import router
from app.exchange.auctions import insights
from stateclear.insight.curves import Curves
from stateclear.insight.explanations import Explanation
from stateclear.insight.spreads import Spread
from stateclear.insight.summary import Summary
from stateclear.schema import Id

routes = router("Explanations", "/v1/auctions/{auction_id}")

Period = Annotated[int | None, Query(ge=1)]


@routes.get("/summary")
def get_summary(caller: AnyKey, exchange: TheExchange, auction_id: PathId) -> Summary:
    """Totals, who gains what, the constraints that bind, warnings and the audit in plain words."""
    return insights.summary(exchange, caller, auction_id)


@routes.get("/curves")
def get_curves(
    caller: AnyKey,
    exchange: TheExchange,
    auction_id: PathId,
    node: OptionalId = None,
    period: Period = None,
    state: OptionalId = None,
) -> Curves:
    """The supply and demand of one energy contract. A participant gets its own bids and the price."""
    return insights.curves(exchange, caller, auction_id, node, period, state)


@routes.get("/spread")
def get_spread(
    caller: AnyKey,
    exchange: TheExchange,
    auction_id: PathId,
    origin: Annotated[Id, Query(alias="from")],
    to: Annotated[Id, Query()],
    period: Period = None,
    state: OptionalId = None,
) -> Spread:
    """How the grid's constraints, losses and tariffs make up the price at `to` less that at `from`."""
    return insights.spread(exchange, caller, auction_id, origin, to, period, state)


@routes.get("/explanations/{bid_id:path}")
def explain_bid(
    caller: AnyKey,
    exchange: TheExchange,
    auction_id: PathId,
    bid_id: PathId,
    participant: Owner = None,
    period: Period = None,
    state: OptionalId = None,
) -> Explanation:
    """Why a bid was accepted, cut or rejected. With a `period` and `state`, also how each step stands there."""
    return insights.explanation(exchange, caller, auction_id, participant, bid_id, period, state)
