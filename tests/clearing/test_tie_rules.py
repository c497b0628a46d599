from pytest import approx

from tests.markets import TWO_STATES, block, cleared, curve, market, outcome


def line(name, capacity, **fields):
    return {"id": name, "from": name[0], "to": name[1], "capacity": capacity, **fields}


def test_an_empty_book_clears_at_the_middle_of_floor_and_cap():
    result = cleared(market(states=TWO_STATES, nodes=["a", "b"], lines=[line("ab", 10)]))
    assert result["prices_if_state"]["b"] == {"windy": [1750], "calm": [1750]}
    assert (result["welfare"], result["flows"]["ab"]["calm"], result["participants"]) == (0, [0], {})


def test_the_floor_or_cap_closes_the_open_end_of_a_one_sided_book():
    assert cleared(market(curve("s", "sell", (80, 10))))["prices"]["system"]["all"] == [-210]
    assert cleared(market(curve("b", "buy", (80, 10)), price_cap=200))["prices"]["system"]["all"] == [140]


def test_firm_bids_alone_clear_as_an_ordinary_auction():
    states = [{"id": "a", "probability": 0.25}, {"id": "b", "probability": 0.75}]
    bids = curve("s", "sell", (20, 100), firm=True), curve("b", "buy", (100, 100), firm=True)
    assert cleared(market(*bids, states=states))["prices"]["system"] == {"a": [15], "b": [45]}


def test_prices_tied_by_a_firm_bid_come_as_close_together_as_they_can():
    # Windy is supported from 10 to 30 and calm from 20 to 60, and the partly accepted firm step fixes their sum at 50.
    bids = (
        curve("s", "sell", ({"windy": 10, "calm": 20}, 10), upfront=True),
        curve("b", "buy", ({"windy": 30, "calm": 60}, 15), upfront=True),
        curve("firm", "sell", (50, 20), firm=True),
    )
    assert cleared(market(*bids, states=TWO_STATES))["prices"]["system"] == {"windy": [25], "calm": [25]}


def test_a_closed_range_may_pass_the_cap_of_an_unlikely_state():
    bids = curve("s", "sell", (20, 5), upfront=True), curve("b", "buy", (3000, 5), upfront=True)
    assert cleared(market(*bids, states=TWO_STATES))["prices"]["system"]["calm"] == [1510]


def test_steps_at_different_nodes_share_pro_rata_as_far_as_the_line_allows():
    def sales(capacity):
        sellers = curve("near", "sell", (30, 100), node="a"), curve("far", "sell", (30, 300), node="b")
        buyer = curve("load", "buy", (90, 200), node="a")
        result = cleared(market(*sellers, buyer, nodes=["a", "b"], lines=[line("ab", capacity)]))
        return [outcome(result, name)["quantity"]["all"][0] for name in ("near", "far")]

    assert sales(500) == approx([-50, -150])
    assert sales(120) == approx([-80, -120])


def test_no_power_circles_in_a_mesh_of_transfer_limits():
    bids = curve("s", "sell", (10, 100), node="a"), curve("b", "buy", (50, 90), node="c")
    lines = [line("ab", 500), line("bc", 500), line("ca", 500)]
    flows = cleared(market(*bids, nodes=["a", "b", "c"], lines=lines))["flows"]
    assert [flows[name]["all"][0] for name in ("ab", "bc", "ca")] == approx([30, 30, -60])


def test_islands_have_their_own_prices():
    bids = [curve(f"s{node}", "sell", (cost, 10), node=node) for node, cost in (("a", 10), ("b", 70))]
    bids += [curve(f"b{node}", "buy", (99, 5), node=node) for node in "ab"]
    assert cleared(market(*bids, nodes=["a", "b"]))["firm_prices"] == {"a": [10], "b": [70]}


def test_a_block_that_only_breaks_even_is_traded():
    result = cleared(market(block("block", -100, 45), curve("load", "buy", (45, 100))))
    assert outcome(result, "block")["quantity"]["all"] == [-100]


def test_a_state_of_probability_zero_has_no_price_per_delivered_mwh():
    states = [{"id": "sure", "probability": 1}, {"id": "never", "probability": 0}]
    result = cleared(market(curve("s", "sell", (20, 10)), curve("b", "buy", (90, 4)), states=states))
    assert result["prices_if_state"]["system"] == {"sure": [20], "never": [None]}
    assert outcome(result, "b")["quantity"] == {"sure": [4], "never": [4]}


def test_a_rare_state_keeps_its_own_merit_order():
    states = [{"id": "usual", "probability": 0.99999}, {"id": "rare", "probability": 0.00001}]
    bids = curve("s", "sell", (20, 10), (20.01, 10)), curve("b", "buy", (90, {"usual": 5, "rare": 15}))
    assert cleared(market(*bids, states=states))["prices_if_state"]["system"] == {"usual": [20], "rare": [20.01]}


def test_an_impossible_state_moves_no_payment():
    bids = curve("load", "buy", (120, [20, 0, 10])), curve("fleet", "sell", (10, 20)), block("swap", [5, 5, -25], 0)
    states = [{"id": "never", "probability": 0}, {"id": "all", "probability": 1}]
    expected = cleared(market(*bids, periods=3))["firm_prices"]["system"]
    assert cleared(market(*bids, periods=3, states=states))["firm_prices"]["system"] == approx(expected)
