"""The time zone that a header names, as in `time (UTC)`."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from stateclear.formats.imported import quoted

# Over a column, traders write CET for the time on the clock, in summer too.
_CLOCKS = {"WET": "Europe/Lisbon", "CET": "Europe/Brussels", "EET": "Europe/Athens"}
_CLOCKS |= {f"{name}/{name[:2]}ST": zone for name, zone in _CLOCKS.items()}
_CLOCKS |= {name[:2] + "ST": zone for name, zone in _CLOCKS.items()}


def zone_named(text: str | None) -> tzinfo | None:
    """None for remarks such as `local` or `hh:mm`. Raises ValueError for a zone that is not known."""
    if text is None:
        return None
    name = text.upper().replace(" ", "")
    if found := re.fullmatch(r"(?:UTC|GMT|Z|(?=[-+]))(?:([-+])(0?\d|1[0-4])(?::?([0-5]\d))?)?", name):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(_CLOCKS.get(name, text if "/" in text else ""))
    if re.search(r"UTC|GMT|^[A-Z]{1,3}T$|^(EUROPE|AMERICA|ASIA|AFRICA|AUSTRALIA)/", name):
        raise ValueError(f"{quoted(text)} is no known time zone; write it like UTC, UTC+1 or Europe/Berlin")
    return None


def in_zone(moment: datetime, zone: tzinfo | None, ends: bool = False) -> datetime:
    """With a fixed offset, unless it has its own. A time that `ends` a range may be the one at which clocks change."""
    if zone is None or moment.tzinfo is not None:
        return moment
    before, after = (moment.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    if before != after and not (ends and moment.minute == 0):
        raise ValueError(f"clocks change at {moment:%H:%M} on {moment.date()}; give its offset")
    return moment.replace(tzinfo=timezone(before))
