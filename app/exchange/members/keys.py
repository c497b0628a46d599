"""Participants and their keys."""

import base64
import hashlib
import hmac
import secrets
from collections.abc import Sequence

from app.exchange.context import Exchange
from app.exchange.members.caller import Caller
from app.exchange.reading import check_addressable
from app.exchange.refusals import Conflict, NotFound, Unauthenticated
from app.exchange.retries import Retry, once
from app.exchange.views import IssuedKey, Page, Participant, moment
from app.storage import events, keys
from app.storage.paging import Paging
from app.storage.tables import AUCTIONEER


def identify(exchange: Exchange, offered: Sequence[str]) -> list[Caller | Exception]:
    """Always asks the database, so that a revoked key stops working in every process at once."""
    digests = [_digest(key) for key in offered]
    with exchange.database.read() as connection:
        holders = keys.holders(connection, set(digests))
    if (admin_key := exchange.settings.admin_key) is not None:
        holders = {digest: holder for digest, holder in holders.items() if holder != AUCTIONEER}
        holders[_digest(admin_key.get_secret_value().strip())] = AUCTIONEER
    return [
        Caller(holders[digest], key) if digest in holders else Unauthenticated("this key is unknown or was revoked")
        for key, digest in zip(offered, digests, strict=True)
    ]


def first_key(exchange: Exchange) -> str | None:
    """Make the auctioneer's key, unless one is set or was made before."""
    if exchange.settings.admin_key is not None:
        return None
    key = _new_key()
    with exchange.database.write() as connection:
        return key if keys.add(connection, AUCTIONEER, _digest(key)) else None


def enrol(exchange: Exchange, caller: Caller, participant: str, retry: Retry | None = None) -> IssuedKey:
    check_addressable(participant, "id")

    def derived(salt: str) -> str:
        # A retry must give the same key, though no key is stored: it takes the caller's key to make it again.
        return _new_key(hmac.digest(caller.key.encode(), salt.encode(), "sha256"))

    with exchange.database.write() as connection:

        def act() -> str:
            salt = secrets.token_hex(32)
            if not keys.add(connection, participant, _digest(derived(salt))):
                raise Conflict(f"{participant!r} is already enrolled; rotate its key to get a new one")
            events.append(connection, [events.event(caller.holder, "participant_enrolled", participant=participant)])
            return salt

        key = derived(once(connection, retry, act))
        if not keys.holders(connection, [_digest(key)]):
            raise Conflict(f"{participant!r} was enrolled, but a key has changed since; rotate its key")
    return IssuedKey(id=participant, api_key=key)


def rotate(exchange: Exchange, caller: Caller, participant: str | None) -> IssuedKey:
    """Replace a participant's key, or with None the auctioneer's."""
    if participant is None and exchange.settings.admin_key is not None:
        raise Conflict("the auctioneer's key comes from STATECLEAR_ADMIN_KEY; change it there and restart")
    key = _new_key()
    _replace(exchange, caller, participant, _digest(key), "key_rotated")
    return IssuedKey(id=participant, api_key=key)


def revoke(exchange: Exchange, caller: Caller, participant: str) -> None:
    _replace(exchange, caller, participant, None, "key_revoked")


def participants(exchange: Exchange, paging: Paging) -> Page[Participant]:
    with exchange.database.read() as connection:
        rows, cursor = keys.participants(connection, paging)
    items = [Participant(id=row.holder, enrolled_at=moment(row.created_at), revoked=row.digest is None) for row in rows]
    return Page(items=items, next_cursor=cursor)


def _replace(exchange: Exchange, caller: Caller, participant: str | None, digest: str | None, action: str) -> None:
    with exchange.database.write() as connection:
        if not keys.replace(connection, participant or AUCTIONEER, digest):
            raise NotFound(f"{participant!r} is not enrolled")
        events.append(connection, [events.event(caller.holder, action, participant=participant)])


def _new_key(secret: bytes | None = None) -> str:
    return "sc_" + base64.b32encode(secret or secrets.token_bytes(32)).decode().lower()[:48]


def _digest(key: str) -> str:
    # Keys are 240 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(key.encode()).hexdigest()
