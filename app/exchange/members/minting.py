"""How keys are made and recognised."""

import base64
import hashlib
import hmac
import secrets

from app.exchange.members.caller import Caller


def new_key(secret: bytes | None = None) -> str:
    return "sc_" + base64.b32encode(secret or secrets.token_bytes(32)).decode().lower()[:48]


def derived_key(caller: Caller, salt: str) -> str:
    """A retry must give the same key, though no key is stored: it takes the caller's key to make it again."""
    return new_key(hmac.digest(caller.key.encode(), salt.encode(), "sha256"))


def digest_of(key: str) -> str:
    # Keys are 240 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(key.encode()).hexdigest()
