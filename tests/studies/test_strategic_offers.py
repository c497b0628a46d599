import pytest
from pytest import approx

from stateclear.studies.strategic_offers import strategic_offers
from tests.markets import TWO_STATES, cleared, curve, market, with_rules
from tests.studies.asking import asked, refused

# At 49 `big` sells 50 MW and earns 1,950. At 100 it sells 20 MW and earns 1,800.
PIVOTAL = market(
    curve("big", "sell", (10, 100)),
    curve("small", "sell", (20, 30)),
    curve("peaker", "sell", (50, 30)),
    curve("town", "buy", (101, 80)),
) | {"producers": ["big"]}
DUOPOLY = market(curve("a", "sell", (10, 60)), curve("b", "sell", (12, 60)), curve("town", "buy", (20, 80))) | {
    "producers": ["a", "b"]
}


def test_a_pivotal_producer_bids_just_under_the_peaker():
    found = asked(strategic_offers, PIVOTAL)
    big = found["producers"]["big"]
    assert (found["status"], found["converged"], found["largest_gain"]) == ("converged", True, 0)
    assert big["offers"][0]["steps"][0]["price"] == 49
    assert (big["surplus"], big["truthful_surplus"]) == approx((1950, 0))
    assert found["clearing"]["prices"]["system"]["all"] == approx([49])
    # 30 MW are made at 20 in place of 10.
    assert (found["truthful_welfare"], found["welfare"]) == approx((7280, 6980))


def test_under_vcg_nobody_marks_up():
    found = asked(strategic_offers, with_rules(PIVOTAL, payment="vcg") | {"producers": ["big", "small"]})
    assert found["converged"] and found["history"] == [{"big": 0, "small": 0}]


def test_an_edgeworth_cycle_is_reported():
    found = asked(strategic_offers, with_rules(DUOPOLY, payment="pay_as_bid"))
    assert (found["status"], found["converged"]) == ("cycle", False)
    assert found["largest_gain"] > 1


def test_limits_on_rounds_and_time_are_reported():
    war = with_rules(DUOPOLY, payment="pay_as_bid") | {"price_step": 0.001}
    assert asked(strategic_offers, war | {"max_rounds": 2})["status"] == "round_limit"
    hurried = asked(strategic_offers, with_rules(war, time_limit_s=1.5) | {"max_rounds": 10_000})
    assert (hurried["status"], hurried["converged"]) == ("time_limit", False)


@pytest.mark.parametrize("design", ["contingent", "two_stage"])
def test_the_gain_still_open_is_that_of_trying_every_markup(design):
    costs = {"a": 10, "b": 14}

    def book(markups):
        return market(
            curve("a", "sell", (costs["a"] + markups["a"], 50), node="west", adjust={"up": 20}),
            curve("b", "sell", (costs["b"] + markups["b"], 45), node="east"),
            curve("wind", "sell", (0, {"windy": 50, "calm": 5}), node="west"),
            curve("town", "buy", (33, 50), (21, 30), node="east"),
            nodes=["west", "east"],
            lines=[{"id": "line", "from": "west", "to": "east", "capacity": 60}],
            states=TWO_STATES,
            design=design,
        )

    def surplus(name, markups):
        entry = cleared(book(markups))["participants"][name]
        return costs[name] * sum(state[0] for state in entry["bids"][name]["quantity"].values()) / 2 - entry["payment"]

    terms = {"producers": ["a", "b"], "price_step": 2, "max_markup": 26, "max_rounds": 1}
    producers = asked(strategic_offers, book({"a": 0, "b": 0}) | terms)["producers"]
    markups = {name: entry["markup"] for name, entry in producers.items()}
    assert any(markups.values())
    for name, entry in producers.items():
        assert entry["surplus"] == approx(surplus(name, markups))
        best = max(surplus(name, markups | {name: markup}) for markup in range(0, 27, 2))
        assert entry["surplus"] + entry["gain"] == approx(best)


def test_a_producer_needs_an_offer():
    assert refused(strategic_offers, PIVOTAL | {"producers": ["town"]}).startswith("producers.0: 'town' has no selling")
    assert refused(strategic_offers, PIVOTAL | {"producers": ["bog"]}).startswith("producers.0: unknown participant")
