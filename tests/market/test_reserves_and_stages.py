import numpy as np
import pytest
from pytest import approx

from tests.markets import TWO_STATES, advised, bid, cleared, curve, lumpy_market, market, outcome, table, with_rules

CHEAP = {"steps": [{"price": 10, "quantity": 100}], "reserve": {"up": 100, "up_price": 2}}


@pytest.mark.parametrize("unit", [bid("cheap", "thermal", **CHEAP), bid("cheap", "curve", side="sell", **CHEAP)])
def test_reserve_is_priced_at_the_energy_it_displaces(unit):
    others = curve("dear", "sell", (45, 100)), curve("load", "buy", (500, 120))
    result = cleared(market(unit, *others, curve("operator", "buy", (900, 30), product="reserve_up"), reserves={}))
    assert result["prices"]["system"]["all"] == [45]
    assert result["reserve_prices"]["up"]["system"]["all"] == [45 - 10 + 2]
    assert (outcome(result, "cheap")["quantity"]["all"], outcome(result, "cheap")["reserve"]["up"]["all"]) == (
        [-70],
        [-30],
    )
    assert outcome(result, "operator")["quantity"]["all"] == [0]
    assert result["participants"]["operator"]["payment"] == 30 * 37


def test_wind_gives_down_reserve_only_where_it_blows():
    wind = curve("wind", "sell", (0, {"windy": 50, "calm": 4}), reserve={"down": 50})
    operator = curve("operator", "buy", (60, 10), product="reserve_down")
    result = cleared(market(wind, operator, curve("load", "buy", (90, 40)), states=TWO_STATES, reserves={}))
    assert outcome(result, "wind")["reserve"]["down"] == {"windy": [-10], "calm": [-4]}
    assert result["reserve_prices"]["down"]["system"] == {"windy": [0], "calm": [30]}


def test_reserve_stays_in_its_zone():
    offers = [curve(node, "sell", (price, 50), product="reserve_up", node=node) for node, price in (("a", 1), ("b", 7))]
    document = market(*offers, curve("operator", "buy", (60, 10), product="reserve_up", node="b"), nodes=["a", "b"])
    assert cleared(with_rules(document, reserves={}))["participants"]["operator"]["payment"] == 10
    zones = {"zones": {"north": ["a"], "south": ["b"]}}
    assert cleared(with_rules(document, reserves=zones))["participants"]["operator"]["payment"] == 70


def test_a_store_holds_no_more_reserve_than_it_could_deliver():
    sizes = {"charge_limit": 10, "discharge_limit": 10, "capacity": 20, "initial_level": 4}
    store = bid("store", "storage", **sizes, discharge_efficiency=0.5, reserve={"up": 99, "down": 99})
    answer = advised(store, 0, reserve_prices={"up": 5, "down": 5}, reserves={})
    assert answer["reserve"] == {"up": {"all": [-2]}, "down": {"all": [-10]}}


def test_a_store_cannot_act_on_a_state_before_it_is_revealed():
    store = bid("store", "storage", charge_limit=10, discharge_limit=10, capacity=10)
    prices, day = {"windy": [10, 0], "calm": [10, 50]}, {"periods": 2, "states": TWO_STATES}
    assert advised(store, prices, **day)["surplus"] == 400
    answer = advised(store, prices, **day, stages=[{"period": 2, "groups": [["windy"], ["calm"]]}])
    assert (answer["surplus"], answer["quantity"]["windy"]) == (300, [10, -10])


def test_states_not_yet_told_apart_share_one_price_and_the_lesser_quantity():
    bids = curve("wind", "sell", (0, {"windy": 9, "calm": 5})), curve("load", "buy", (80, 7))
    result = cleared(
        market(*bids, periods=2, states=TWO_STATES, stages=[{"period": 2, "groups": [["windy"], ["calm"]]}])
    )
    assert outcome(result, "load")["quantity"] == {"windy": [5, 7], "calm": [5, 5]}
    assert result["prices_if_state"]["system"] == {"windy": [80, 0], "calm": [80, 80]}


@pytest.mark.parametrize("seed", range(12))
def test_later_news_never_adds_welfare(seed):
    document = lumpy_market(seed, periods=3, states=3, risk=0.2)
    document["bids"] = [offer for offer in document["bids"] if offer["type"] != "package"]
    auction = document["auction"]
    everything = [[state["id"]] for state in auction["states"]]
    known = cleared(document)["welfare"]
    assert cleared(with_rules(document, stages=[{"period": 1, "groups": everything}]))["welfare"] == approx(known)
    late = cleared(with_rules(document, stages=[{"period": auction["periods"], "groups": everything}]))
    assert late["welfare"] <= known + 1e-6
    for offer in document["bids"]:
        assert not np.ptp(table(outcome(late, offer["id"])["quantity"])[:, :-1], axis=0).any()
