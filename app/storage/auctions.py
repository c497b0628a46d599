"""Auctions and where they stand."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select, update

from app.storage.database import upsert
from app.storage.paging import Paging, Rows, page
from app.storage.tables import auctions

_ONE = select(auctions).where(auctions.c.id == bindparam("auction"))
_LOCKED = _ONE.with_for_update(key_share=True)
_CHANGE = update(auctions).where(auctions.c.id == bindparam("auction"))


def add(connection: Connection, **fields: Any) -> bool:
    """False if the id is taken."""
    insert = upsert(connection, auctions).values(fields).on_conflict_do_nothing()
    return connection.scalar(insert.returning(auctions.c.id)) is not None


def get(connection: Connection, auction_id: str) -> Row | None:
    return connection.execute(_ONE, {"auction": auction_id}).first()


def lock(connection: Connection, auction_id: str) -> Row | None:
    """Whoever changes an auction or its book holds this lock, which is what makes gate closure atomic."""
    return connection.execute(_LOCKED, {"auction": auction_id}).first()


def change(connection: Connection, auction_id: str, **fields: Any) -> None:
    connection.execute(_CHANGE, {"auction": auction_id, **fields})


def due(connection: Connection, now: float) -> Sequence[str]:
    """Open auctions whose gate closure has come."""
    query = select(auctions.c.id).where(auctions.c.status == "open", auctions.c.gate_closure <= now)
    return connection.scalars(query).all()


def newest(
    connection: Connection,
    status: str | None,
    paging: Paging,
    first_day: str | None = None,
    last_day: str | None = None,
) -> Rows:
    query = select(auctions) if status is None else select(auctions).where(auctions.c.status == status)
    query = query if first_day is None else query.where(auctions.c.delivery_day >= first_day)
    query = query if last_day is None else query.where(auctions.c.delivery_day <= last_day)
    return page(connection, query, [auctions.c.created_at, auctions.c.id], paging, falling=True)


def delivered(connection: Connection, first_day: str, last_day: str) -> Sequence[Row]:
    query = select(auctions).where(auctions.c.delivery_day.between(first_day, last_day))
    return connection.execute(query.order_by(auctions.c.delivery_day, auctions.c.created_at)).all()


def recently_published(connection: Connection, before: float, count: int) -> Sequence[str]:
    query = select(auctions.c.id).where(auctions.c.status.in_(("cleared", "settled")), auctions.c.created_at < before)
    return connection.scalars(query.order_by(auctions.c.created_at.desc()).limit(count)).all()
