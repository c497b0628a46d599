"""Connections and transactions on SQLite and PostgreSQL."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Table, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite

_URL_HELP = "give sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE"


class DatabaseUnavailable(RuntimeError):
    """The database cannot be used now. The message may name its host, so it is for the operator only."""


class Database:
    def __init__(self, url: str) -> None:
        address = _address(url)
        self._sqlite = address.drivername == "sqlite"
        self.engine = create_engine(
            address,
            hide_parameters=True,  # they hold bids
            pool_size=10,
            max_overflow=50 if self._sqlite else 10,
            pool_pre_ping=not self._sqlite,
            connect_args={"timeout": 60, "isolation_level": None} if self._sqlite else {"connect_timeout": 5},
        )
        self._reader = self.engine if self._sqlite else self.engine.execution_options(isolation_level="AUTOCOMMIT")
        # SQLite has one writer. Threads queue on a lock, where SQLite itself would have them sleep and poll.
        self._turn: AbstractContextManager[Any] = threading.Lock() if self._sqlite else nullcontext()
        if self._sqlite:
            event.listen(self.engine, "connect", _prepare_sqlite)
            with suppress(OSError):  # it exists, or connecting will say what is wrong
                Path(address.database or "").touch(0o600, exist_ok=False)  # bids are sealed from other users too

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Each statement sees all that was committed before it."""
        with _outages(), self._reader.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction, which is on disk when the block ends."""
        with _outages(), self._turn, self.engine.begin() as connection:
            if self._sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        self.engine.dispose()


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An insert that takes ON CONFLICT clauses."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def take_turn(connection: Connection, name: str) -> None:
    """Make write transactions that name the same thing run one after the other, as all do on SQLite."""
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", (f"stateclear {name}",))


def _address(url: str) -> URL:
    try:
        address = make_url(url)
    except (exc.ArgumentError, ValueError):
        raise DatabaseUnavailable(f"the database URL cannot be read; {_URL_HELP}") from None
    backend = address.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return address.set(drivername="postgresql+psycopg")
    if backend != "sqlite" or address.database in (None, "", ":memory:"):
        raise DatabaseUnavailable(f"this kind of database is not supported; {_URL_HELP}")
    return address.set(drivername="sqlite")


def _prepare_sqlite(connection: Any, _record: Any) -> None:
    for pragma in (
        "journal_mode=WAL",
        "synchronous=FULL",
        "foreign_keys=ON",
        "secure_delete=FAST",
        "journal_size_limit=67108864",
    ):
        connection.execute(f"PRAGMA {pragma}")


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except exc.TimeoutError as error:
        raise DatabaseUnavailable("every database connection is busy") from error
    except exc.DBAPIError as error:
        if error.connection_invalidated or isinstance(error, exc.OperationalError | exc.InterfaceError):
            raise DatabaseUnavailable(str(error.orig).partition("\n")[0]) from error
        raise
