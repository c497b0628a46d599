"""Reads what a key should hear."""

from datetime import datetime

from app.exchange.context import Exchange
from app.exchange.members.caller import Caller
from app.exchange.views import Page, moment
from app.storage import notices
from app.storage.paging import Paging
from stateclear.schema import Model


class Notice(Model):
    number: int
    """Pass the last one as `after` to hear only what is new."""
    at: datetime
    kind: str
    auction_id: str | None
    participant: str | None
    """Set if only this participant, and the staff, hear it."""
    bid_id: str | None
    detail: str
    reason: str | None


def listed(exchange: Exchange, caller: Caller, after: int, paging: Paging) -> Page[Notice]:
    with exchange.database.read() as connection:
        rows, cursor = notices.listed(connection, caller.participant, after, paging)
    same = ("number", "kind", "auction_id", "bid_id", "detail", "reason")
    items = [
        Notice(**{name: getattr(row, name) for name in same}, at=moment(row.at), participant=row.audience or None)
        for row in rows
    ]
    return Page(items=items, next_cursor=cursor)
