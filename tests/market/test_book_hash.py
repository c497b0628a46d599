from stateclear.market import Market
from tests.markets import TWO_STATES, curve, market

WIND, LOAD = curve("wind", "sell", (0, {"windy": 10, "calm": 5})), curve("load", "buy", (100, 11))


def hashed(*bids, **auction):
    return Market.model_validate(market(*bids, states=TWO_STATES, **auction)).book_hash()


def test_the_hash_ignores_how_a_book_is_written():
    reordered = curve("wind", "sell", (0.0, {"calm": 5, "windy": 10}), firm=False, risk={"measure": "expectation"})
    assert hashed(WIND, LOAD) == hashed(LOAD, reordered, price_cap=4000.0, lines=[])


def test_the_hash_follows_every_bid_and_term():
    others = hashed(WIND), hashed(WIND, LOAD | {"firm": True}), hashed(WIND, LOAD, delivery_day="2026-05-01")
    assert len({hashed(WIND, LOAD), hashed(WIND, curve("load", "buy", (100, 11.01))), *others}) == 5
