"""Further keys of the staff and of participants. Only digests are stored."""

import time
from collections.abc import Collection, Sequence
from typing import Any

from sqlalchemy import Connection, Row, bindparam, insert, null, select, union_all, update

from app.storage.paging import Paging, Rows, page
from app.storage.tables import keys, named_keys

_DIGESTS: Any = bindparam("digests", expanding=True)
_NAMED = select(*named_keys.c["digest", "holder", "id", "name", "read_only"], keys.c.limits)
_CALLERS: Any = union_all(
    _NAMED.outerjoin(keys, keys.c.holder == named_keys.c.holder).where(named_keys.c.digest.in_(_DIGESTS)),
    select(keys.c.digest, keys.c.holder, null(), null(), null(), keys.c.limits).where(keys.c.digest.in_(_DIGESTS)),
)


def callers(connection: Connection, digests: Collection[str]) -> Sequence[Row]:
    """The named keys and the main keys with these digests, in one query. A main key has no `id`."""
    return connection.execute(_CALLERS, {"digests": list(digests)}).all()


def add(connection: Connection, **fields: Any) -> None:
    connection.execute(insert(named_keys), {"created_at": time.time(), **fields})


def get(connection: Connection, key_id: str) -> Row | None:
    return connection.execute(select(named_keys).where(named_keys.c.id == key_id)).first()


def replace(connection: Connection, key_id: str, digest: str | None) -> bool:
    """False if there is no such key, or it was revoked."""
    live = (named_keys.c.id == key_id) & named_keys.c.digest.is_not(None)
    return connection.execute(update(named_keys).where(live).values(digest=digest)).rowcount > 0


def revoke_all(connection: Connection, holder: str) -> None:
    connection.execute(update(named_keys).where(named_keys.c.holder == holder).values(digest=None))


def listed(connection: Connection, holder: str | None, paging: Paging) -> Rows:
    query = select(named_keys) if holder is None else select(named_keys).where(named_keys.c.holder == holder)
    return page(connection, query, [named_keys.c.created_at, named_keys.c.id], paging)
