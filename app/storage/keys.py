"""Who holds which key. Only digests are stored."""

import time
from collections.abc import Collection

from sqlalchemy import Connection, Row, bindparam, select, update

from app.storage.database import upsert
from app.storage.paging import Paging, Rows, page
from app.storage.tables import AUCTIONEER, keys

_HOLDERS = select(keys.c.digest, keys.c.holder).where(keys.c.digest.in_(bindparam("digests", expanding=True)))


def add(connection: Connection, holder: str, digest: str) -> bool:
    """False if the holder exists."""
    insert = upsert(connection, keys).values(holder=holder, digest=digest, created_at=time.time())
    return connection.scalar(insert.on_conflict_do_nothing().returning(keys.c.holder)) is not None


def replace(connection: Connection, holder: str, digest: str | None) -> bool:
    """False if there is no such holder."""
    return connection.execute(update(keys).where(keys.c.holder == holder).values(digest=digest)).rowcount > 0


def holders(connection: Connection, digests: Collection[str]) -> dict[str, str]:
    """The holder of each digest that has one."""
    return {row.digest: row.holder for row in connection.execute(_HOLDERS, {"digests": list(digests)})}


def get(connection: Connection, holder: str) -> Row | None:
    return connection.execute(select(keys).where(keys.c.holder == holder)).first()


def participants(connection: Connection, paging: Paging) -> Rows:
    return page(connection, select(keys).where(keys.c.holder != AUCTIONEER), [keys.c.holder], paging)
