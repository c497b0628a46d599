import pytest
from pytest import approx

from tests.markets import TWO_STATES, advised, bid, cleared, curve, market, outcome


def battery(**fields):
    sizes = {"charge_limit": 10, "discharge_limit": 10, "capacity": 20, "initial_level": 10}
    return bid("battery", "storage", **sizes | {"charge_efficiency": 0.8} | fields)


def test_it_does_not_burn_energy_at_a_negative_price():
    assert advised(battery(), -100)["quantity"]["all"] == [0]


def test_it_keeps_its_level_while_idle_and_scales_with_the_period():
    answer = advised(battery(), [10, 45, 45, 50], periods=4, period_minutes=15)
    assert answer["quantity"]["all"] == [10, 0, 0, -8]
    assert answer["decisions"]["level"]["all"] == [12, 12, 12, 10]


@pytest.mark.parametrize("pricing", ["convex_hull", "marginal", "european"])
def test_an_idle_store_still_bounds_the_prices(pricing):
    # Period 2 alone is supported from 40 to 100, but above 40 / 0.8 the battery would want to trade.
    bids = curve("s", "sell", (40, [50, 20])), curve("b", "buy", (100, 20)), battery()
    result = cleared(market(*bids, periods=2, pricing=pricing))
    assert result["prices"]["system"]["all"] == [40, 45]
    assert result["audit"]["equilibrium"]


def test_a_store_that_must_fill_pays_for_its_energy():
    result = cleared(market(battery(final_level=14), curve("s", "sell", (40, 50))))
    assert outcome(result, "battery")["quantity"]["all"] == approx([5])
    assert (result["participants"]["battery"]["payment"], result["operator_balance"]) == (200, 0)


def test_a_store_that_cannot_fill_does_not_block_the_auction():
    result = cleared(market(battery(final_level=14), curve("s", "sell", (40, 2.5))))
    assert outcome(result, "battery")["decisions"]["final_level_missed"] == {"all": 2}
    assert result["prices"]["system"]["all"] == [4000]


def test_a_store_fills_even_in_a_state_that_it_hardly_believes_in():
    store = battery(final_level=14, beliefs={"windy": 0.999, "calm": 0.001})
    result = cleared(market(store, curve("s", "sell", (50, 50)), states=TWO_STATES))
    assert outcome(result, "battery")["decisions"]["level"] == {"windy": [14], "calm": [14]}
