"""Each test plants a fault in the clearing, which the audit must keep from being published."""

import pytest

from stateclear.clearing import window
from stateclear.clearing.pricing import base
from stateclear.errors import CalculationFailed
from stateclear.market.bids.commitment import Commitment
from stateclear.market.grid import Grid
from tests.markets import bid, cleared, curve, market

SIMPLE = market(curve("s", "sell", (20, 100)), curve("b", "buy", (100, 60)))


def violations(document):
    with pytest.raises(CalculationFailed, match="audit") as failure:
        cleared(document)
    assert "'" not in str(failure.value), "the message must not name a bid"
    return " ".join(failure.value.details)


def test_a_wrong_price_is_caught(monkeypatch):
    monkeypatch.setattr(base, "supporting_prices", lambda contracts, program, x, duals: duals - 1)
    found = violations(SIMPLE)
    assert "bid 's' of 's' could gain 60" in found
    assert "loses 60" in found


def test_an_imbalance_is_caught(monkeypatch):
    monkeypatch.setattr(window, "break_ties", lambda built, program, best: best.x + (best.x < program.upper))
    assert "out of balance by 1 MW" in violations(SIMPLE)


def test_a_formulation_that_forgets_a_limit_is_caught(monkeypatch):
    monkeypatch.setattr(Commitment, "limit_output", lambda self, reserve: None)
    plant = bid("plant", "thermal", steps=[{"price": 10, "quantity": 100}], ramp_up=20, must_run=True)
    assert "ramps up too fast" in violations(market(plant, curve("b", "buy", (100, 60))))


def test_an_ignored_reactance_is_caught(monkeypatch):
    monkeypatch.setattr(Grid, "_close_loops", lambda self, builder, flow: None)
    lines = [{"id": str(x), "from": "a", "to": "b", "capacity": 99, "reactance": x} for x in (0.1, 0.3)]
    bids = curve("s", "sell", (20, 100), node="a"), curve("b", "buy", (100, 60), node="b")
    assert "DC power flow" in violations(market(*bids, nodes=["a", "b"], lines=lines))
