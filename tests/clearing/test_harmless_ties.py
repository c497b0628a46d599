"""Seeded properties of the tie rules."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

from tests.clearing.plain import Plain, most
from tests.markets import (
    TWO_STATES,
    Dice,
    OwnersDice,
    bid,
    block,
    cleared,
    curve,
    curve_market,
    lumpy_market,
    market,
    outcome,
    split_state,
    table,
    with_rules,
)

RULES = "convex_hull", "marginal", "european"


@pytest.mark.parametrize("seed", range(40))
def test_identical_divisible_bids_get_identical_schedules(seed):
    dice = OwnersDice(seed, periods=3)
    bids = [dice.curve(f"c{n}", segments=0.1, risk=0.2) for n in range(6)]
    for made in bids:  # a store with losses is divisible only where burning energy does not pay
        made["steps"] = [step | {"price": 5} if "-" in str(step["price"]) else step for step in made["steps"]]
        made["steps"] = [
            {key: step[key] for key in step if key != "price_end" or step["price"] != 5} for step in made["steps"]
        ]
        made["firm"] = False
    convex = dice.packages("twin")
    convex["packages"] = [convex["packages"][0] | {"min_ratio": 0}]
    plant = bid("twin", "thermal", steps=[{"price": 30, "quantity": 20}], ramp_up=20, node=dice.nodes[0])
    store = dice.storage("twin") | {"charge_limit": 15, "discharge_limit": 15}
    store.pop("final_level", None)
    twin = (store, store, convex, plant, dice.curve("twin", segments=0.3, risk=0.6))[seed % 5]
    auction = dice.auction() | {"pricing": RULES[seed % 3]}
    result = cleared({"auction": auction, "bids": [*bids, twin, twin | {"id": "other", "participant": "other"}]})
    first, second = (table(outcome(result, name)["quantity"]) for name in ("twin", "other"))
    burning_pays = twin is store and min(table(prices).min() for prices in result["prices"].values()) < -1e-9
    assert burning_pays or first == approx(second, abs=1e-4)


def money(result):
    accounts = {name: (entry["payment"], entry["surplus"]) for name, entry in result["participants"].items()}
    prices = [price for day in result["firm_prices"].values() for price in day]
    return [result["welfare"], result["operator_balance"], *np.ravel(list(accounts.values())), *prices]


@pytest.mark.parametrize("seed", range(45))
def test_an_impossible_state_changes_no_money(seed):
    document = lumpy_market(seed, periods=3, risk=0.15, lumps=seed % 3)
    dice = Dice(seed, states=len(document["auction"]["states"]), nodes=len(document["auction"]["nodes"]))
    document["bids"] += [dice.thermal("obliged") | {"must_run": True}] * (seed % 4 == 0)
    document = with_rules(document, pricing=RULES[seed // 3 % 3], payment="vcg" if seed % 5 == 0 else "uniform")
    assert money(cleared(split_state(document, "s0", share=1))) == approx(money(cleared(document)), abs=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_no_allocation_of_equal_welfare_has_more_expected_welfare(seed):
    document = curve_market(seed, risk=0.5)
    result, plain = cleared(document), Plain(document)
    bought, rows, _ = plain.grid()
    welfare, expected, published = 0, 0, 0
    for offer in document["bids"]:
        (quantity, _, value, own), mean, found = plain.agent(offer, None), plain.mean, outcome(result, offer["id"])
        bought[offer["node"]] += quantity
        welfare, expected, rows = welfare + value, expected + mean, rows + own
        as_published = [cp.abs(quantity - table(found["quantity"])) <= 1e-7, value >= found["value"] - 1e-4]
        published += most(mean, own + as_published)
    rows += [total == 0 for total in bought.values()]
    assert published == approx(most(expected, [*rows, welfare >= result["welfare"] - 1e-6]), abs=0.01)


def test_a_segment_that_a_risk_measure_ignores_is_still_used_with_care():
    gas = curve("gas", "sell", (10, 50, 60), risk={"measure": "worst_case"})
    load = curve("load", "buy", (100, 20), risk={"measure": "worst_case"})
    wind = curve("wind", "sell", (0, {"windy": 15, "calm": 0}))
    result = cleared(market(gas, load, wind, states=TWO_STATES))
    assert outcome(result, "gas")["quantity"] == {"windy": [approx(-5)], "calm": [approx(-20)]}


@pytest.mark.parametrize("efficiency", [1, 0.9])
@pytest.mark.parametrize("price", [0, 30])
def test_a_battery_is_not_cycled_to_even_out_the_periods(efficiency, price):
    store = bid("store", "storage", charge_limit=9, discharge_limit=9, capacity=20, charge_efficiency=efficiency)
    bids = curve("fleet", "sell", (price, 100)), curve("load", "buy", (90, [10, 90, 20, 80])), store
    assert outcome(cleared(market(*bids, periods=4)), "store")["quantity"]["all"] == [0] * 4


def test_marginal_prices_take_the_middle_of_those_that_need_no_make_whole():
    # Period 2 costs 10, so the buyer can pay up to 90 for period 1, and the seller needs 80.
    bids = block("buyer", [10, 10], 50), block("seller", [-10, 0], 80), curve("cheap", "sell", (10, [0, 30]))
    result = cleared(market(*bids, periods=2, pricing="marginal"))
    assert (result["prices"]["system"]["all"], result["operator_balance"]) == ([85, 10], 0)


def test_reserve_that_someone_offers_below_zero_keeps_the_floor():
    offer = curve("keen", "sell", (-20, 5), product="reserve_up")
    prices = cleared(market(offer, reserves={}))["reserve_prices"]
    assert (prices["up"]["system"]["all"], prices["down"]["system"]["all"]) == ([-260], [2000])


def test_firm_bids_far_from_the_price_leave_each_state_its_own_middle():
    seller, buyer = (
        curve("s", "sell", ({"windy": 10, "calm": 50}, 15)),
        curve("b", "buy", ({"windy": 60, "calm": 90}, 10)),
    )
    result = cleared(market(seller, buyer, curve("firm", "buy", (900, 5), firm=True), states=TWO_STATES))
    assert result["prices_if_state"]["system"] == {"windy": [35], "calm": [70]}
