"""The first-order path, forced onto books small enough for the plain path to check."""

import numpy as np
import pytest
from pytest import approx

from benchmarks.hard_books import make_hard_book
from stateclear.clearing import attempts, deep_books, held
from stateclear.solver import first_order
from tests.clearing.test_large_books import assert_same_prices_and_trades
from tests.markets import cleared, table, with_rules

TRAITS = ["segments,stores", "stores,blocks", "segments,risk", "plants", "segments,stores,blocks,risk", "europe"]


@pytest.fixture
def deep(monkeypatch, caplog):
    """Switches to the first-order path alone."""

    def switch(exact):
        first_order.warm_up()
        monkeypatch.setattr(attempts.Attempts, "is_deep", True)
        monkeypatch.setattr(attempts, "_MOST_STEPS_TO_BRANCH_ON", 0)
        monkeypatch.setattr(held, "_MOST_STEPS_IN_A_SPAN", 2_000)
        monkeypatch.setattr(deep_books, "_EXACT_UP_TO_STEPS", 10**9 * exact)

    yield switch
    assert not caplog.get_records("call")


def test_segments_are_solved_exactly():
    book = make_hard_book(6, 6, 3, "segments")
    assert_same_prices_and_trades(cleared(book), cleared(with_rules(book, solver="highs")))


def test_a_stalled_first_order_solve_is_finished_by_the_simplex(monkeypatch):
    book = make_hard_book(6, 4, 3, "segments")
    expected = cleared(book)
    monkeypatch.setattr("stateclear.solver.continuous._FIRST_ORDER_STEPS", 80)
    assert_same_prices_and_trades(cleared(book), expected)


@pytest.mark.parametrize("design", ["contingent", "two_stage"])
def test_a_day_of_stores_is_solved_exactly(deep, design):
    book = with_rules(make_hard_book(4, 8, 2, "stores"), design=design, gap=1e-6)
    expected = cleared(book)
    deep(exact=True)
    result = cleared(book)
    assert (result["welfare"], result["warnings"]) == (approx(expected["welfare"], rel=1e-10), [])
    for node, prices in result["prices"].items():
        np.testing.assert_allclose(table(prices), table(expected["prices"][node]), atol=1e-5)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("number", range(len(TRAITS)))
def test_the_gap_is_small_and_true(deep, number, exact):
    pricing = ("european", "convex_hull", "marginal")[(number + exact) % 3]
    book = make_hard_book(7 if TRAITS[number] == "europe" else 3, 8, 2, TRAITS[number], number)
    book["bids"] = [bid for bid in book["bids"] if bid["type"] != "package" or int(bid["id"][1:]) < 10]
    best = cleared(with_rules(book, pricing="marginal", gap=1e-5))
    deep(exact)
    result = cleared(with_rules(book, pricing=pricing, gap=0.01))
    assert result["status"] == "optimal"
    assert result["welfare"] - 1e-3 <= best["welfare_bound"]
    assert (
        best["welfare"] - 1e-3 <= result["welfare_bound"] <= result["welfare"] + result["audit"]["lost_opportunity"] + 1
    )
    if pricing == "european":
        assert result["operator_balance"] == approx(result["congestion_rent"], abs=1e-3)


def test_a_first_result_that_holds_the_ramps_has_a_true_bound(monkeypatch):
    book = make_hard_book(7, 8, 2, "coupled")
    book["auction"]["grid_limits"][0]["initial"] = 200
    for line in book["auction"]["lines"]:
        line["capacity"] = 60
    best = cleared(book)
    monkeypatch.setattr(held, "_MOST_STEPS_IN_A_SPAN", 2_000)
    monkeypatch.setattr(attempts.Attempts, "search", lambda self: None)
    first = cleared(book)
    assert first["flows"][next(iter(book["auction"]["grid_limits"][0]["lines"]))]["s0"] == [50] + [0] * 7
    assert first["welfare"] < best["welfare"] <= first["welfare_bound"] < 1.1 * best["welfare"]


def test_spans_keep_hours_whole(monkeypatch):
    book = with_rules(make_hard_book(7, 12, 2, "coupled"), grid_limits=[])
    expected = cleared(book)
    monkeypatch.setattr("stateclear.clearing.parts.STEPS_WORTH_A_THREAD", 100)
    assert_same_prices_and_trades(cleared(book), expected)


@pytest.mark.parametrize("exact", [False, True])
def test_stores_do_not_burn_energy_at_negative_prices(deep, exact):
    book = with_rules(make_hard_book(2, 8, 2, "stores"), pricing="marginal", gap=0.01)
    for bid in book["bids"]:
        if bid["id"].endswith("wind"):
            bid["steps"] = [{"price": -20, "quantity": [20_000] * 4 + [0] * 4}]
    best = cleared(with_rules(book, gap=0))
    deep(exact)
    result = cleared(book)
    assert min(result["firm_prices"]["z0"]) < 0
    assert result["welfare"] - 1e-3 <= best["welfare"] <= result["welfare_bound"] + 1e-3
    assert result["welfare"] == approx(best["welfare"], rel=1e-4)
