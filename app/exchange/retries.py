"""Safe retries: a call repeated with the same Idempotency-Key acts once."""

from collections.abc import Callable
from dataclasses import dataclass

from app.exchange.refusals import InvalidParameter, Refusal
from app.storage import Connection, retries

KEPT_S = 2 * 86_400


@dataclass(frozen=True)
class Retry:
    holder: str
    key: str
    fingerprint: str
    """Of the method, path and body."""


def once(connection: Connection, retry: Retry | None, act: Callable[[], str]) -> str:
    """What `act` returns, now or when it first ran. The key is kept in the same transaction as the act."""
    if retry is None:
        return act()
    if (earlier := retries.reserve(connection, retry.holder, retry.key, retry.fingerprint)) is not None:
        if earlier.fingerprint != retry.fingerprint:
            raise InvalidParameter("Idempotency-Key", "it was used for a different request; use a new one")
        return earlier.outcome
    try:
        outcome = act()
    except (Refusal, ValueError):
        # The transaction may go on for other callers.
        retries.release(connection, retry.holder, retry.key)
        raise
    retries.settle(connection, retry.holder, retry.key, outcome)
    return outcome
