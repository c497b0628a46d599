"""The outcome, and who then pays and delivers what."""

import math
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import msgspec
import numpy as np

from app.exchange.auctions import definitions, lifecycle, results
from app.exchange.context import Exchange
from app.exchange.members.caller import Caller
from app.exchange.reading import as_submitted
from app.exchange.refusals import Conflict
from app.exchange.retries import Retry, once
from app.exchange.views import Outcome, Settlement, Statement
from app.storage import Row, documents, events
from app.storage import auctions as auction_rows
from stateclear.errors import InvalidInput
from stateclear.market.checks import check_known
from stateclear.market.result import ParticipantResult
from stateclear.states import locate

_encode = msgspec.json.Encoder(decimal_format="number").encode


def record_outcome(
    exchange: Exchange, caller: Caller, auction_id: str, outcome: Outcome, retry: Retry | None = None
) -> str:
    """The state that occurred. The settlement is drawn up now, and never changes."""
    row = results.cleared(exchange, auction_id)
    state = _state(exchange, row, outcome)
    result = results.fields(results.of_auction(exchange, caller, auction_id, results.Slice(state=[state])))
    entries = results.fields(result["participants"])
    participants = {name: ParticipantResult.model_validate_json(bytes(entry)) for name, entry in entries.items()}
    body = _encode(settle(participants, state).model_dump(exclude_none=True))

    with exchange.database.write() as connection:
        row = lifecycle.lock(connection, auction_id)

        def act() -> str:
            if row.status == "settled":
                raise Conflict(f"the outcome is recorded once, and it was the state {row.state!r}")
            auction_rows.change(connection, auction_id, status="settled", state=state)
            documents.add(connection, "settlement", auction_id, body)
            detail = as_submitted(outcome.model_copy(update={"state": state}))
            events.append(connection, [events.event(caller.holder, "outcome_recorded", auction_id, detail=detail)])
            return state

        return once(connection, retry, act)


def seen_by(exchange: Exchange, caller: Caller, auction_id: str) -> bytes:
    row = lifecycle.standing(exchange, auction_id)
    if row.status != "settled":
        raise Conflict(f"the auction is {row.status} and has no settlement until its outcome is recorded")
    body = results.stored(exchange, "settlement", auction_id)
    if caller.participant is None:
        return body
    statements = results.fields(results.fields(body)["participants"])
    own = {name: statement for name, statement in statements.items() if name == caller.participant}
    return _encode({"state": row.state, "participants": own})


def settle(participants: Mapping[str, ParticipantResult], state: str) -> Settlement:
    cents = to_cents(
        {
            name: entry.payment if entry.payment_if_state is None else entry.payment_if_state[state]
            for name, entry in participants.items()
        }
    )
    statements = {name: _statement(entry, state, cents[name]) for name, entry in participants.items()}
    return Settlement(state=state, participants=statements, operator_balance=_money(sum(cents.values())))


def to_cents(amounts: Mapping[str, float]) -> dict[str, int]:
    """Whole cents that add up to the rounded total, each less than a cent off: the largest remainders round up."""
    exact = {name: Fraction(repr(amount)) * 100 for name, amount in amounts.items()}
    cents = {name: math.floor(amount) for name, amount in exact.items()}
    spare = round(sum(exact.values())) - sum(cents.values())
    for name in sorted(exact, key=lambda name: (cents[name] - exact[name], name))[:spare]:
        cents[name] += 1
    return cents


def _statement(entry: ParticipantResult, state: str, cents: int) -> Statement:
    def add(totals: dict[str, list[float]], node: str, megawatts: list[float]) -> None:
        totals[node] = (np.add(totals.get(node, 0.0), megawatts).round(9) + 0.0).tolist()

    delivery: dict[str, list[float]] = {}
    reserve: dict[Any, dict[str, list[float]]] = {}
    for bid in entry.bids.values():
        add(delivery, bid.node, bid.quantity[state])
        for direction, held in (bid.reserve or {}).items():
            add(reserve.setdefault(direction, {}), bid.node, held[state])
    return Statement(payment=_money(cents), delivery=delivery, reserve=reserve or None)


def _money(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


def _state(exchange: Exchange, auction: Row, outcome: Outcome) -> str:
    if outcome.observation is not None and outcome.state is None:
        if auction.state_definition is None:
            raise InvalidInput(("observation",), "this auction's states were given directly; name the `state`")
        return locate(definitions.get(exchange, auction.state_definition), outcome.observation)
    if outcome.state is None or outcome.observation is not None:
        raise InvalidInput(("state",), "give either `state` or `observation`")
    check_known(
        outcome.state, [state.id for state in lifecycle.terms(exchange, auction.id).state_list], "state", "state"
    )
    return outcome.state
