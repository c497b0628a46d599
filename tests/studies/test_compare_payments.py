import pytest
from pytest import approx

from stateclear.studies.compare_payments import RULES, compare_payments
from tests.markets import TWO_STATES, block, cleared, curve, lumpy_market, market, with_rules
from tests.studies.asking import asked, refused

MERIT_ORDER = market(curve("cheap", "sell", (10, 60)), curve("dear", "sell", (30, 100)), curve("town", "buy", (50, 80)))
WINDY = market(
    curve("wind", "sell", (0, {"windy": 10, "calm": 5})),
    curve("plant", "sell", (40, 5), firm=True),
    curve("town", "buy", (100, 11)),
    states=TWO_STATES,
)


def test_a_merit_order_worked_by_hand():
    rules = asked(compare_payments, MERIT_ORDER)["rules"]
    # Welfare is 2,800: without cheap 1,600, without dear 2,400, without the town 0.
    payments = {"uniform": [-1800, -600, 2400], "pay_as_bid": [-600, -600, 4000], "vcg": [-1800, -1000, 1200]}
    for rule, paid in payments.items():
        assert [entry["payment"] for entry in rules[rule]["participants"].values()] == approx(paid)
        assert rules[rule]["seller_price"] == approx(-sum(paid[:2]) / 80)
        assert rules[rule]["buyer_price"] == approx(paid[2] / 80)
        assert rules[rule]["operator_balance"] == approx(sum(paid))
        assert rules[rule]["holds"] == {"efficiency": True, "cost_recovery": True, "revenue_adequacy": rule != "vcg"}


@pytest.mark.parametrize("design", ["contingent", "two_stage"])
def test_what_holds_in_expectation_can_fail_in_a_state(design):
    rules = asked(compare_payments, with_rules(WINDY, design=design))["rules"]
    # The plant runs at 5 MW, of which a windy day needs 1.
    states = rules["uniform"]["if_state"]
    assert [state["welfare"] for state in states.values()] == approx([900, 800])
    assert [state["holds"]["efficiency"] for state in states.values()] == [False, True]
    assert all(rules["uniform"]["holds"].values())
    for outcome in rules.values():
        for entry in outcome["participants"].values():
            assert sum(entry["surplus_if_state"].values()) / 2 == approx(entry["surplus"], abs=1e-5)


def test_a_payment_up_front_is_not_recovered_in_every_state():
    book = market(curve("gas", "sell", (60, {"windy": 0, "calm": 20})), curve("town", "buy", (100, 10)))
    uniform = asked(compare_payments, with_rules(book, states=TWO_STATES))["rules"]["uniform"]
    assert uniform["participants"]["gas"]["surplus_if_state"] == approx({"windy": 300, "calm": -300})
    assert uniform["holds"]["cost_recovery"] and not uniform["if_state"]["calm"]["holds"]["cost_recovery"]


def test_the_european_rule_is_found_inefficient():
    book = market(block("plant", -10, 30), curve("town", "buy", (100, 8), (10, 5)), pricing="european")
    assert asked(compare_payments, book)["rules"]["uniform"]["holds"]["efficiency"] is False


@pytest.mark.parametrize("seed", range(3))
def test_each_rule_is_what_clearing_under_it_gives(seed):
    book = lumpy_market(seed)
    comparison = asked(compare_payments, book)
    assert list(comparison["rules"]) == list(RULES)
    for rule, outcome in comparison["rules"].items():
        for owner, entry in cleared(with_rules(book, payment=rule))["participants"].items():
            assert outcome["participants"][owner]["payment"] == approx(entry["payment"])


def test_an_empty_book_has_no_prices():
    assert asked(compare_payments, market())["rules"]["vcg"]["seller_price"] is None


def test_too_many_pairs_are_refused():
    crowd = market(*(curve(f"p{n}", "buy", (50, 1)) for n in range(501)))
    assert refused(compare_payments, crowd).startswith("rules: `vcg_redistributed` solves")
    assert list(asked(compare_payments, crowd | {"rules": ["uniform"]})["rules"]) == ["uniform"]
