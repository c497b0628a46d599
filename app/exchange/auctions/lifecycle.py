"""An auction's life up to its clearing: open, closed, cleared."""

import time
import uuid

import orjson

from app.exchange.auctions import definitions
from app.exchange.context import Exchange
from app.exchange.jobs.calculations import CLEAR, outline
from app.exchange.members.caller import Caller
from app.exchange.reading import as_submitted
from app.exchange.refusals import Conflict, NotFound
from app.exchange.retries import Retry, once
from app.exchange.views import AuctionDetail, AuctionSummary, ClearingOptions, NewAuction, Page, moment
from app.settings import Settings
from app.storage import Connection, Row, auctions, bids, documents, events, jobs
from app.storage.paging import Paging
from app.storage.tables import AUCTIONEER
from stateclear.clearing.admission import admit_auction
from stateclear.errors import InvalidInput
from stateclear.market import Auction
from stateclear.market.frame import Frame
from stateclear.market.rules import grid_steps

_TERMS_KEPT = 32


def create(exchange: Exchange, caller: Caller, request: NewAuction, retry: Retry | None = None) -> str:
    given = {name: getattr(request, name) for name in request.model_fields_set if name in Auction.model_fields}
    auction = definitions.resolve(exchange, Auction(**given))
    admit_auction(auction, exchange.settings.market)
    gate_closure = None if auction.gate_closure is None else auction.gate_closure.timestamp()
    if gate_closure is not None and not 0 < gate_closure < 2.5e11:
        raise InvalidInput(("gate_closure",), "give a time in the years 1971 to 9000")

    with exchange.database.write() as connection:

        def act() -> str:
            auction_id = request.id or uuid.uuid4().hex
            if not auctions.add(
                connection,
                id=auction_id,
                name=request.name,
                status="open",
                created_at=time.time(),
                gate_closure=gate_closure,
                auto_clear=request.auto_clear,
                state_definition=request.state_definition,
                steps=grid_steps(Frame.of(auction)),
            ):
                raise Conflict(f"there already is an auction {auction_id!r}; choose another id or leave it out")
            documents.add(connection, "terms", auction_id, as_submitted(auction))
            created = events.event(caller.holder, "auction_created", auction_id, detail=as_submitted(request))
            events.append(connection, [created])
            return auction_id

        return once(connection, retry, act)


def standing(exchange: Exchange, auction_id: str) -> Row:
    """The auction's row. Nobody sees an auction open after its gate closure, however late the timer is."""
    with exchange.database.read() as connection:
        row = _found(auctions.get(connection, auction_id), auction_id)
    return close(exchange, None, auction_id) if row.status == "open" and not takes_bids(row) else row


def takes_bids(row: Row) -> bool:
    return row.status == "open" and (row.gate_closure is None or time.time() < row.gate_closure)


def lock(connection: Connection, auction_id: str) -> Row:
    return _found(auctions.lock(connection, auction_id), auction_id)


def terms(exchange: Exchange, auction_id: str) -> Auction:
    if (known := exchange.terms.get(auction_id)) is not None:
        return known
    with exchange.database.read() as connection:
        body = documents.get(connection, "terms", auction_id)
    if body is None:
        raise _missing(auction_id)
    if len(exchange.terms) >= _TERMS_KEPT:
        exchange.terms.clear()
    auction = exchange.terms[auction_id] = Auction.model_validate_json(body)
    return auction


def detail(exchange: Exchange, caller: Caller, auction_id: str) -> AuctionDetail:
    row = standing(exchange, auction_id)
    with exchange.database.read() as connection:
        bid_count = bids.count(connection, auction_id, caller.participant)
    job_id = None if caller.participant else row.job_id
    return AuctionDetail(
        **dict(_summary(row)), auction=terms(exchange, row.id), bid_count=bid_count, clearing_job=job_id
    )


def newest(exchange: Exchange, status: str | None, paging: Paging) -> Page[AuctionSummary]:
    close_due(exchange)
    with exchange.database.read() as connection:
        rows, cursor = auctions.newest(connection, status, paging)
    return Page(items=[_summary(row) for row in rows], next_cursor=cursor)


def close(exchange: Exchange, actor: str | None, auction_id: str) -> Row:
    with exchange.database.write() as connection:
        row = lock(connection, auction_id)
        if row.status != "open":
            return row
        _close(connection, actor, row)
        if row.auto_clear:
            _start_clearing(connection, exchange.settings, None, row.id, None)
        row = lock(connection, auction_id)
    if row.auto_clear:
        exchange.dispatcher.announce("official")
    return row


def close_due(exchange: Exchange) -> None:
    with exchange.database.read() as connection:
        due = auctions.due(connection, time.time())
    for auction_id in due:
        close(exchange, None, auction_id)


def clear(exchange: Exchange, caller: Caller, auction_id: str, options: ClearingOptions, retry: Retry | None) -> str:
    """The id of the auction's one clearing. Only a failed or cancelled one is ever followed by another."""
    overrides = options.model_dump_json(exclude_none=True) if options != ClearingOptions() else None
    with exchange.database.write() as connection:
        row = lock(connection, auction_id)

        def act() -> str:
            if row.status == "open":
                _close(connection, caller.holder, row)
            latest = jobs.get(connection, row.job_id) if row.job_id else None
            if latest is None or latest.status in ("failed", "cancelled"):
                return _start_clearing(connection, exchange.settings, caller.holder, row.id, overrides)
            if overrides not in (None, row.overrides):
                raise Conflict(f"the clearing {latest.id} has other options and is {latest.status}")
            return latest.id

        job_id = once(connection, retry, act)
    exchange.dispatcher.announce("official")
    return job_id


def market_file(exchange: Exchange, auction_id: str) -> bytes:
    row = standing(exchange, auction_id)
    with exchange.database.read() as connection:
        return _market_file(connection, row.id, _terms_for(connection, row.id, row.overrides))


def _close(connection: Connection, actor: str | None, row: Row) -> None:
    by_hand = takes_bids(row)
    closed_at = time.time() if by_hand else max(row.gate_closure, row.created_at)
    auctions.change(connection, row.id, status="closed", closed_at=closed_at)
    events.append(connection, [events.event(actor if by_hand else None, "gate_closed", row.id)])


def _start_clearing(
    connection: Connection, settings: Settings, actor: str | None, auction_id: str, overrides: str | None
) -> str:
    job_id = uuid.uuid4().hex
    body = _terms_for(connection, auction_id, overrides)
    auction = Auction.model_validate_json(body)
    jobs.add(
        connection,
        _market_file(connection, auction_id, body),
        id=job_id,
        kind=CLEAR.path,
        owner=AUCTIONEER,
        lane="official",
        auction_id=auction_id,
        limit_s=settings.deadline_s(auction.time_budget_s),
    )
    documents.add(connection, "outline", job_id, outline(auction))
    auctions.change(connection, auction_id, job_id=job_id, overrides=overrides)
    started = orjson.dumps({"job": job_id, **orjson.loads(overrides or "{}")})
    events.append(connection, [events.event(actor, "clearing_started", auction_id, detail=started)])
    return job_id


def _terms_for(connection: Connection, auction_id: str, overrides: str | None) -> bytes:
    body = documents.get(connection, "terms", auction_id)
    assert body is not None
    return body if overrides is None else orjson.dumps(orjson.loads(body) | orjson.loads(overrides))


def _market_file(connection: Connection, auction_id: str, auction: bytes) -> bytes:
    return b'{"auction":%b,"bids":[%b]}' % (auction, b",".join(bids.bodies(connection, auction_id)))


def _summary(row: Row) -> AuctionSummary:
    fields = {name: getattr(row, name) for name in AuctionSummary.model_fields}
    return AuctionSummary(
        **fields | {name: moment(fields[name]) for name in ("created_at", "gate_closure", "closed_at")}
    )


def _found(row: Row | None, auction_id: str) -> Row:
    if row is None:
        raise _missing(auction_id)
    return row


def _missing(auction_id: str) -> NotFound:
    return NotFound(f"there is no auction {auction_id!r}")
