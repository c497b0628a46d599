"""Stored results: whole, sealed or sliced. Only the pieces that a slice cuts into are ever parsed."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import msgspec
from msgspec import Raw

from app.exchange.auctions import lifecycle
from app.exchange.context import Exchange
from app.exchange.jobs import queue
from app.exchange.jobs.calculations import CALCULATIONS
from app.exchange.members.caller import Caller
from app.exchange.refusals import Conflict, InvalidParameter, NotFound
from app.storage import Row, documents
from app.storage.documents import Kind
from stateclear.market import Result
from stateclear.market.checks import listed

fields = msgspec.json.Decoder(dict[str, Raw]).decode
"""The fields of a JSON object, each still as its bytes."""

# Where a result has keys that a slice selects from. A dict names fields; a tuple gives what an object's keys are,
# or None for keys that are all kept, and then the layout of its values.
_SERIES = ("state", None)
_DECISIONS: dict[str, Any] = dict.fromkeys(
    ("commitment", "level", "spilled", "curtailed", "final_level_missed"), _SERIES
)
_DECISIONS |= {"variables": (None, _SERIES), "parts": (None, {"quantity": _SERIES, "decisions": _DECISIONS})}
_BID = {"quantity": _SERIES, "reserve": (None, _SERIES), "decisions": _DECISIONS}
_PARTICIPANT = {"payment_if_state": _SERIES, "value_if_state": _SERIES, "bids": (None, _BID)}
_DOMAIN = {"exports": ("node", _SERIES), "shadow_prices": (None, _SERIES)}
_GRID_LIMIT = {"shadow_prices": _SERIES, "ramp_shadow_prices": _SERIES}
_GRID = {
    "prices": ("node", _SERIES),
    "prices_if_state": ("node", _SERIES),
    "firm_prices": ("node", None),
    "day_ahead_prices": ("node", None),
    "reserve_prices": (None, ("zone", _SERIES)),
    "flows": ("line", _SERIES),
    "day_ahead_flows": ("line", None),
    "net_positions": ("node", _SERIES),
    "volumes": ("node", _SERIES),
    "domains": ("domain", _DOMAIN),
    "grid_limits": ("grid_limit", _GRID_LIMIT),
}


@dataclass(frozen=True)
class Slice:
    """An empty list keeps all. Totals always stay those of the whole market."""

    node: Sequence[str] = ()
    state: Sequence[str] = ()
    participant: Sequence[str] = ()

    def __bool__(self) -> bool:
        return bool(self.node or self.state or self.participant)


def of_auction(exchange: Exchange, caller: Caller, auction_id: str, wanted: Slice) -> bytes:
    job_id = cleared(exchange, auction_id, caller).job_id
    if caller.participant is not None:
        for asked in wanted.participant:
            caller.scope(asked)
        return _read(exchange, job_id, replace(wanted, participant=[caller.participant]), must_have_bid=False)
    return _read(exchange, job_id, wanted)


def of_grid(exchange: Exchange, auction_id: str, state: str | None = None, caller: Caller | None = None) -> bytes:
    """What everyone may see: the result without its participants, in all states or one."""
    job_id, keep = cleared(exchange, auction_id, caller).job_id, {} if state is None else {"state": {state}}
    with exchange.slicing:
        result = fields(stored(exchange, "result", job_id))
        del result["participants"]
        return msgspec.json.encode({name: _cut(value, _GRID.get(name), keep) for name, value in result.items()})


def cleared(exchange: Exchange, auction_id: str, caller: Caller | None = None) -> Row:
    """An auction whose result is published, or for a `caller` of the staff one that is in review."""
    row = lifecycle.standing(exchange, auction_id)
    if not has_result(row, caller):
        why = {"in_review": "is in review, and its result is not yet published", "cancelled": "is cancelled"}
        raise Conflict(f"the auction {why.get(row.status, f'is {row.status} and has no result until it is cleared')}")
    return row


def has_result(row: Row, caller: Caller | None) -> bool:
    is_staff = caller is not None and caller.participant is None
    return row.status in ("cleared", "settled") or (row.status == "in_review" and is_staff)


def with_job(exchange: Exchange, job: Row, wanted: Slice) -> bytes:
    """The job as JSON, with the stored bytes of its result spliced in."""
    if wanted and getattr(CALCULATIONS.get(job.kind), "result", None) is not Result:
        name = next(name for name, values in vars(wanted).items() if values)
        raise InvalidParameter(name, "only the result of a clearing can be sliced")
    result = _read(exchange, job.id, wanted) if job.status == "done" else b"null"
    return b'%b,"result":%b}' % (queue.summary(job).model_dump_json().encode()[:-1], result)


def stored(exchange: Exchange, kind: Kind, subject: str) -> bytes:
    with exchange.database.read() as connection:
        body = documents.get(connection, kind, subject)
    if body is None:
        raise NotFound(f"the {kind} is no longer kept")
    return body


def _read(exchange: Exchange, job_id: str, wanted: Slice, must_have_bid: bool = True) -> bytes:
    if not wanted:
        return stored(exchange, "result", job_id)
    with exchange.slicing:
        return _slice(exchange, job_id, wanted, must_have_bid)


def _slice(exchange: Exchange, job_id: str, wanted: Slice, must_have_bid: bool) -> bytes:
    result: dict[str, Any] = fields(stored(exchange, "result", job_id))
    participants, prices = fields(result["participants"]), fields(result["prices"])
    check_known("node", wanted.node, prices)
    check_known("state", wanted.state, fields(next(iter(prices.values()))))
    if must_have_bid:
        check_known("participant", wanted.participant, participants)

    keep = {"node": set(wanted.node), "state": set(wanted.state)}
    keep = {kind: names for kind, names in keep.items() if names}
    if wanted.node:
        outline = msgspec.json.decode(stored(exchange, "outline", job_id))
        for kind in ("line", "zone", "domain", "grid_limit"):
            members = outline.get(f"{kind}s", {})  # the first release stored only lines and zones
            keep[kind] = {name for name, nodes in members.items() if keep["node"].intersection(nodes)}
    entries = {
        name: _entry(entry, keep) for name, entry in participants.items() if name in (wanted.participant or [name])
    }
    result = {name: _cut(value, _GRID.get(name), keep) for name, value in result.items()}
    result["participants"] = {name: entry for name, entry in entries.items() if entry is not None}
    return msgspec.json.encode(result)


def _entry(entry: Raw, keep: dict[str, set[str]]) -> Any:
    """A participant's entry with its bids at the kept nodes; None if it has none there."""
    if "node" in keep:
        whole: dict[str, Any] = fields(entry)
        nodes = keep["node"]
        bids = fields(whole["bids"])
        whole["bids"] = {name: bid for name, bid in bids.items() if msgspec.json.decode(fields(bid)["node"]) in nodes}
        if not whole["bids"]:
            return None
        entry = Raw(msgspec.json.encode(whole))
    return _cut(entry, _PARTICIPANT, keep)


def _cut(value: Raw, layout: Any, keep: dict[str, set[str]]) -> Any:
    if layout is None or not keep:
        return value
    if isinstance(layout, dict):
        return {name: _cut(inner, layout.get(name), keep) for name, inner in fields(value).items()}
    kind, below = layout
    entries = fields(value)
    return {name: _cut(inner, below, keep) for name, inner in entries.items() if name in keep.get(kind, entries)}


def check_known(kind: str, names: Sequence[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InvalidParameter(kind, f"the result has no {kind} {name!r}; it has {listed(known) or 'none'}")
