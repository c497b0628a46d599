import itertools
import json
import math
import re

import numpy as np
import pytest
from pytest import approx

from benchmarks.books import make_book
from stateclear.clearing import clear
from stateclear.clearing.pricing.european import EuropeanRule
from stateclear.errors import CalculationFailed
from stateclear.market import Market
from tests.clearing.plain import Plain
from tests.markets import Dice, bid, block, cleared, curve, lumpy_market, market, outcome, table, with_rules

RULES = "convex_hull", "marginal", "european"
BLOCK_MARKET = market(
    curve("load", "buy", (90, 100), (30, 100)), curve("fleet", "sell", (10, 60), (80, 200)), block("block", -100, 45)
)


def enumerable_markets(count):
    markets = (lumpy_market(seed, periods=3, states=1 + seed % 2, risk=0.1) for seed in itertools.count())
    small = (found for found in markets if math.prod(len(Plain(found).choices(bid)) for bid in found["bids"]) <= 9)
    return list(itertools.islice(small, count))


@pytest.mark.parametrize("document", enumerable_markets(12))
def test_all_three_rules_agree_with_exhaustive_enumeration(document):
    plain = Plain(document)
    hull, marginal, european = (cleared(with_rules(document, pricing=rule)) for rule in RULES)
    welfare = plain.welfare()
    assert [hull["welfare"], marginal["welfare"]] == approx([welfare, welfare], abs=1e-4)
    assert european["welfare"] == approx(plain.european_welfare(), abs=1e-4)
    assert hull["audit"]["lost_opportunity"] == approx(plain.hull_welfare() - welfare, abs=1e-3)
    for offer in document["bids"]:
        found = outcome(marginal, offer["id"])
        best = plain.best_surplus(offer, table(marginal["prices"][offer["node"]]))
        assert found["lost_opportunity"] == approx(best - found["value"] + found["uniform_payment"], abs=1e-3)
        assert marginal["participants"][offer["id"]]["surplus"] >= -1e-4
        assert european["participants"][offer["id"]]["surplus"] >= -1e-4
        assert outcome(european, offer["id"])["make_whole"] == 0


def block_island(seed):
    """Deep curves with eight large blocks, some curtailable and some linked."""
    dice, book = Dice(seed, periods=4, states=1, nodes=1), make_book(2, 4, 1, seed, depth=350)
    for number in range(8):
        quantity = [dice.pick(0, -400, -900, -1500) for _ in range(4)]
        made = block(
            f"b{number}", quantity, dice.pick(70, 85, 100, 115), dice.pick(1, 1, 0.5), participant="owner", node="z0"
        )
        book["bids"].append(made | ({"parent": f"b{number - 1}"} if number % 4 == 3 else {}))
    return with_rules(book, pricing="european", gap=0)


def test_the_european_proof_loses_nothing_by_its_cut_or_by_islands(monkeypatch):
    books = [block_island(seed) for seed in range(6)]
    renamed = [json.loads(re.sub(r'"(z\d|owner)', rf'"{n}\1', json.dumps(book))) for n, book in enumerate(books)]
    joined = {field: [each for book in renamed for each in book["auction"][field]] for field in ("nodes", "lines")}
    for number, line in enumerate(joined["lines"]):
        line["id"] = str(number)
    together = cleared({"auction": books[0]["auction"] | joined, "bids": [b for book in renamed for b in book["bids"]]})
    monkeypatch.setattr(EuropeanRule, "_worth_changing", lambda self, x: np.ones(len(x), bool))
    alone = [cleared(book) for book in books]
    assert (together["status"], together["welfare"]) == (
        "optimal",
        approx(sum(each["welfare"] for each in alone), abs=0.01),
    )
    assert together["welfare"] < sum(cleared(with_rules(book, pricing="marginal"))["welfare"] for book in books) - 1


def test_convex_hull_prices_are_not_those_of_the_relaxation():
    # The buyer takes 0, 1 or 2 MW. Its relaxation reaches 2.5 MW, where the seller's price is 20.
    whole = {"id": "units", "upper": 5, "integer": True, "quantity": 1, "price": 100}
    limit = {"terms": [{"variable": "units", "coefficient": 2}], "upper": 5}
    buyer = bid("buyer", "linear", variables=[whole], constraints=[limit])
    result = cleared(market(buyer, curve("seller", "sell", (10, 2.2), (20, 5))))
    assert result["prices"]["system"]["all"] == [10]
    assert result["audit"]["equilibrium"]


def test_a_rejected_block_that_would_gain_is_marked():
    found = outcome(cleared(with_rules(BLOCK_MARKET, pricing="european")), "block")
    assert (found["paradoxically_rejected"], found["lost_opportunity"]) == (True, 3500)
    assert not outcome(cleared(BLOCK_MARKET), "block")["paradoxically_rejected"]


def test_european_prices_move_within_their_range_to_keep_a_block():
    # With the block accepted, 10 to 60 all support the curves. The middle, 35, would lose it money.
    bids = curve("load", "buy", (60, 100), (10, 50)), block("block", -100, 45)
    assert cleared(market(*bids, pricing="european"))["prices"]["system"]["all"] == [52.5]


def test_a_parent_does_not_carry_its_child():
    bids = (
        curve("load", "buy", (90, 120), (30, 100)),
        curve("fleet", "sell", (10, 60), (80, 200)),
        block("parent", -20, -100),
        block("child", -100, 45, participant="parent", parent="parent"),
    )
    assert outcome(cleared(market(*bids, pricing="marginal")), "child")["make_whole"] == 1500
    assert outcome(cleared(market(*bids, pricing="european")), "child")["quantity"]["all"] == [0]


def test_the_european_rule_tries_every_count_of_an_integer_variable():
    # Three units would need the buyer at 30, and two leave the price with the fleet at 80.
    units = {"id": "units", "upper": 6, "integer": True, "quantity": -20, "price": -20 * 35}
    bids = curve("load", "buy", (90, 55), (30, 100)), curve("fleet", "sell", (80, 200))
    document = market(*bids, bid("plants", "linear", variables=[units]))
    assert outcome(cleared(document), "plants")["quantity"]["all"] == [-60]
    result = cleared(with_rules(document, pricing="european"))
    assert (outcome(result, "plants")["quantity"]["all"], result["firm_prices"]["system"]) == ([-40], [80])


@pytest.mark.parametrize("solver", ["auto", "highs", "scip"])
def test_linear_segments_clear_together_with_a_block(solver):
    # Demand of 120 - q meets 40 MW of block and supply of q - 40 at 80 MW and a price of 40.
    bids = curve("load", "buy", (120, 100, 20)), curve("fleet", "sell", (0, 100, 100))
    result = cleared(market(*bids, block("cheap", -40, 30), block("dear", -40, 35), solver=solver))
    assert result["welfare"] == approx(120 * 80 - 80**2 / 2 - 40 * 30 - 40**2 / 2)
    assert outcome(result, "dear")["quantity"]["all"] == [0]


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_each_solver_finds_the_best_blocks(solver):
    assert cleared(with_rules(BLOCK_MARKET, solver=solver))["welfare"] == 5700


def test_demand_at_the_cap_does_not_hide_a_poor_commitment():
    # The wrong plant costs 150 more: 3% of the cost, but under 0.04% of the welfare.
    plants = [
        bid(name, "thermal", steps=[{"price": price, "quantity": 400}], min_output=50, startup_cost=startup)
        for name, price, startup in (("a", 30, 2150), ("b", 45, 500))
    ]
    result = cleared(market(*plants, curve("load", "buy", (4000, 100)), gap=0.001))
    assert result["welfare"] == 400_000 - 5000


def test_no_allocation_in_time_fails_clearly():
    with pytest.raises(CalculationFailed, match="time limit"):
        cleared(with_rules(BLOCK_MARKET, time_limit_s=1e-9))


def test_the_time_limit_gives_the_best_allocation_so_far_with_its_gap():
    # Splitting odd-sized blocks evenly over several periods is hopeless to prove, and easy to nearly do.
    sizes = [[(7919 * (n + 1) * (t + 3) ** 3 + n * n * 31) % 97 + 1 for t in range(6)] for n in range(50)]
    blocks = [block(f"b{n}", [-size for size in profile], 10) for n, profile in enumerate(sizes)]
    demand = [sum(profile[t] for profile in sizes) // 2 for t in range(6)]
    result = cleared(market(*blocks, curve("load", "buy", (50, demand)), periods=6, time_limit_s=1))
    assert result["status"] == "time_limit"
    assert 0 < result["welfare"] < result["welfare_bound"] <= 40 * sum(demand)
    assert result["gap"] >= (result["welfare_bound"] - result["welfare"]) / result["welfare"]


def test_an_obliged_hour_does_not_excuse_a_loss_in_the_next():
    initial = {"on": True, "hours": 1}
    coal = bid(
        "coal", "thermal", steps=[{"price": 45, "quantity": 100}], min_output=100, min_up_hours=2, initial=initial
    )
    others = (
        curve("load", "buy", (90, [150, 100]), (30, [0, 100])),
        curve("fleet", "sell", ([45, 10], [200, 60]), (80, 200)),
    )
    assert outcome(cleared(market(coal, *others, periods=2, pricing="marginal")), "coal")["make_whole"] == 1500
    assert outcome(cleared(market(coal, *others, periods=2, pricing="european")), "coal")["quantity"]["all"] == [
        -100,
        0,
    ]


def test_a_european_rejection_leaves_other_ties_to_trade():
    first = curve("load", "buy", (90, [100, 0]), (30, [100, 0])), curve("fleet", "sell", (10, [60, 0]), (80, [200, 0]))
    blocks = block("loser", [-100, 0], 45), block("seller", [0, -10], 50), block("buyer", [0, 10], 50)
    assert cleared(market(*first, *blocks, periods=2, pricing="european"))["prices"]["system"]["all"] == [80, 50]


@pytest.mark.parametrize("pricing", RULES)
def test_a_plant_without_minimum_or_fixed_costs_is_priced_like_a_curve(pricing):
    idle = bid("idle", "thermal", steps=[{"price": 50, "quantity": 10}])
    result = cleared(market(idle, curve("s", "sell", (20, 10)), curve("b", "buy", (100, 10)), pricing=pricing))
    assert result["prices"]["system"]["all"] == [35]


def test_progress_can_cancel_a_search():
    def cancel(fraction, stage, **figures):
        if figures:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        clear(Market.model_validate(BLOCK_MARKET), cancel)
