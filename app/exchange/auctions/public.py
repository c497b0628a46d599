"""What anyone may read of a public auction."""

from datetime import date, datetime

import msgspec

from app.exchange.auctions import lifecycle, results
from app.exchange.context import Exchange
from app.exchange.refusals import NotFound
from app.storage import auctions
from stateclear.market.auction import State
from stateclear.market.result import ResultWarning
from stateclear.market.series import FullSeries
from stateclear.schema import Model


class _Heading(Model):
    id: str
    name: str | None
    delivery_day: date | None
    period_minutes: int
    currency: str | None
    states: list[State]
    state: str | None
    """The one that occurred, once that is recorded."""


class PublicResult(_Heading):
    period_starts: list[datetime] | None = None
    prices: dict[str, FullSeries]
    prices_if_state: dict[str, dict[str, list[float | None]]]
    firm_prices: dict[str, list[float]]
    day_ahead_prices: dict[str, list[float]] | None = None
    volumes: dict[str, FullSeries]
    net_positions: dict[str, FullSeries]
    flows: dict[str, FullSeries]
    warnings: list[ResultWarning]


def published(exchange: Exchange, auction_id: str) -> bytes:
    with exchange.database.read() as connection:
        row = auctions.get(connection, auction_id)
    # An auction that is not public is not even admitted to exist.
    if row is None or not row.public or row.status not in ("cleared", "settled"):
        raise NotFound(f"there is no published public auction {auction_id!r}")
    terms = lifecycle.terms(exchange, auction_id)
    same = {name: getattr(terms, name) for name in ("delivery_day", "period_minutes", "currency")}
    heading = _Heading(id=row.id, name=row.name, state=row.state, states=terms.state_list, **same)
    result = results.fields(results.of_grid(exchange, auction_id))
    shown = {name: value for name, value in result.items() if name in PublicResult.model_fields}
    return msgspec.json.encode(heading.model_dump(mode="json") | shown)
