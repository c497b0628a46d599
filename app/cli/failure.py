"""How a command ends with a message rather than a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from app.settings import Settings

BAD_INPUT = 2


class CommandFailed(Exception):
    def __init__(self, message: str, status: int = 1) -> None:
        super().__init__(message)
        self.status = status


def load_settings() -> "Settings":
    from pydantic import ValidationError

    from app.settings import Settings

    try:
        return Settings()
    except ValidationError as error:
        faults = (f"STATECLEAR_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in error.errors())
        raise CommandFailed("; ".join(faults), BAD_INPUT) from None


@contextmanager
def database_errors() -> Iterator[None]:
    from app.storage import DatabaseUnavailable

    try:
        yield
    except DatabaseUnavailable as error:
        raise CommandFailed(f"cannot use the database (STATECLEAR_DATABASE_URL): {error}") from None
