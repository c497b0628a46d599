"""Which workers are alive."""

import time

from sqlalchemy import Connection, delete, func, select

from app.storage.database import upsert
from app.storage.tables import workers


def report(connection: Connection, worker: str, lane: str, solvers: int) -> None:
    now = {"solvers": solvers, "seen_at": time.time()}
    insert = upsert(connection, workers).values(id=worker, lane=lane, **now)
    connection.execute(insert.on_conflict_do_update(index_elements=["id", "lane"], set_=now))


def solvers(connection: Connection, since: float, besides: str = "") -> dict[str, int]:
    """How many solvers each lane has."""
    query = select(workers.c.lane, func.sum(workers.c.solvers)).where(workers.c.seen_at >= since)
    return dict(connection.execute(query.where(workers.c.id != besides).group_by(workers.c.lane)).all())


def remove(connection: Connection, worker: str) -> None:
    connection.execute(delete(workers).where(workers.c.id == worker))


def forget(connection: Connection, before: float) -> None:
    connection.execute(delete(workers).where(workers.c.seen_at < before))
