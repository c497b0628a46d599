"""What is said of a bid is checked against cases worked out by hand, and against the audit on random books."""

import json

import numpy as np
import pytest

from app.exchange.jobs.examples import MARKET
from stateclear.clearing import clear
from stateclear.insight.curves import curves_of
from stateclear.insight.explanations import explain
from stateclear.insight.position import Position
from stateclear.insight.summary import summarise
from stateclear.market import Market
from tests.service import ROOT

STATES = [{"id": "a", "probability": 0.5}, {"id": "b", "probability": 0.3}, {"id": "c", "probability": 0.2}]


def bid(name, kind, **terms):
    return {"id": name, "participant": terms.pop("owner", name), "type": kind, **terms}


def curve(name, side, *steps, **terms):
    return bid(name, "curve", side=side, steps=[{"price": p, "quantity": q} for p, q in steps], **terms)


def block(name, quantity, price, **terms):
    return bid(name, "package", packages=[{"id": name, "quantity": quantity, "price": price}], **terms)


def explained(*bids, **auction):
    market = Market.model_validate({"auction": {"periods": 1} | auction, "bids": bids})
    result, found = clear(market), {}
    for each in market.bids:
        family = [other for other in market.bids if other.participant == each.participant and other is not each]
        why = explain(Position(market.frame, each, result), family, (0, 0))
        found[each.id] = why.verdict, " ".join([why.summary, *why.reasons])
    return found


def says(explanation, verdict, *phrases):
    assert explanation[0] == verdict
    for phrase in phrases:
        assert phrase in explanation[1]


def test_the_papers_example():
    found = explained(*MARKET["bids"], **MARKET["auction"])
    says(found["wind"], "accepted", "8 MWh over period 1 was offered below the price, and accepted", "gain 300")
    says(
        found["plant"], "cut", "1 MWh over period 1 was offered at the price, and accepted", "sum of all states' prices"
    )


def test_a_curve_is_cut_at_the_price():
    found = explained(
        curve("s", "sell", (10, 4), (20, 4), (30, 4)), curve("d", "buy", (99, 5)), curve("low", "buy", (5, 1))
    )
    says(found["s"], "cut", "5 MWh of 12", "3 MWh over period 1 was offered at the price, and left over")
    says(found["s"], "cut", "4 MWh over period 1 was offered above the price, and rejected")
    says(found["low"], "rejected", "was bid below the price, and rejected")


def test_a_block_that_would_gain_is_owned_up_to():
    book = [curve("s", "sell", (50, 20)), curve("d", "buy", (99, 5)), block("big", -10, 10), block("dear", -1, 70)]
    found = explained(*book, pricing="european")
    says(found["big"], "rejected", "it would gain 400", "up to 400 better", "no accepted bid loses money")
    says(found["dear"], "rejected", "it would lose 20", "nothing else that it offered would do better")


def test_a_child_carries_its_parent():
    family = [block("parent", -2, 60, owner="x"), block("child", -2, 10, owner="x", parent="parent")]
    found = explained(curve("s", "sell", (50, 20)), curve("d", "buy", (99, 10)), *family)
    says(found["parent"], "accepted", "lose 20", "'child'", "gain 80", "covers its loss", "family of linked bids")
    says(found["child"], "accepted", "its parent 'parent', which was accepted at 100%")


def test_plants():
    def plant(name, price, **terms):
        return bid(name, "thermal", steps=[{"price": price, "quantity": 10}], **terms)

    book = [plant("on", 20, startup_cost=30), plant("slow", 10, startup_cost=900), plant("dear", 80)]
    found = explained(curve("d", "buy", (99, 6)), *book, pricing="marginal")
    says(found["on"], "cut", "sells 6 MWh over period 1 at 20 per MWh", "paid 30 on the side")
    says(found["slow"], "rejected", "no run within its limits does better")
    says(found["dear"], "rejected", "No energy price is above any of its cost steps")


def test_stores_models_and_portfolios():
    store = {"type": "storage", "charge_limit": 2, "discharge_limit": 2, "capacity": 2}
    book = [
        curve("s", "sell", ([10, 50], 99)),
        curve("d", "buy", (99, 20)),
        bid("store", "storage") | store,
        bid("leaky", "storage", charge_efficiency=0.1) | store,
        bid("heat", "linear", variables=[{"id": "x", "upper": 3, "quantity": 1, "price": 30}]),
        bid("both", "portfolio", parts=[store | {"id": "battery"}]),
    ]
    found = explained(*book, periods=2, payment="pay_as_bid")
    says(found["store"], "accepted", "buys 2 MWh over period 1 at 10", "sells 2 MWh over period 2 at 50", "gain 80")
    says(found["leaky"], "rejected", "gives back 10%", "pays as bid")
    says(found["heat"], "accepted", "buys 3 MWh over period 1 at 10", "gain 60")
    says(found["both"], "accepted", "part 'battery' buys 2 MWh")


def test_reserve_and_risk_are_not_explained_by_the_energy_price():
    book = [
        curve("s", "sell", (10, 10), reserve={"up": 10}),
        curve("peak", "sell", (40, 10)),
        curve("d", "buy", (99, 12)),
        curve("tso", "buy", (500, 3), product="reserve_up"),
        curve("shy", "buy", (5, 1), risk={"measure": "worst_case"}),
    ]
    found = explained(*book, reserves={})
    says(found["s"], "cut", "below the price, but not accepted", "also offers reserve", "3 MW-hours of up reserve")
    says(found["tso"], "accepted", "3 MW-hours of reserve", "gain 1,410")
    says(found["shy"], "rejected", "risk measure")


def random_market(seed):
    rng = np.random.default_rng(seed)
    extra = [{}, {"design": "two_stage"}, {"stages": [{"period": 2, "groups": [["a"], ["b", "c"]]}]}][seed % 3]
    lines = [{"id": "l", "from": "x", "to": "y", "capacity": 4}]
    bids = []
    for number in range(12):
        side, firm = ("buy", "sell")[number % 2], bool(rng.random() < 0.3)
        steps = [{"price": rng.integers(0, 9, 2).tolist(), "quantity": int(rng.integers(1, 9))} for _ in range(2)]
        if not firm:
            steps[0]["quantity"] = {state["id"]: int(rng.integers(0, 9)) for state in STATES}
        if seed % 2:
            steps[1]["price_end"] = [price + (-3 if side == "buy" else 3) for price in steps[1]["price"]]
        terms = {"beliefs": dict(zip("abc", rng.dirichlet([2, 2, 2]).tolist(), strict=True))} if number % 5 == 0 else {}
        node = "xy"[number // 6]
        bids.append(
            bid(f"b{number}", "curve", node=node, side=side, steps=steps, firm=firm, upfront=number == 7, **terms)
        )
    auction = {"periods": 2, "period_minutes": 30, "nodes": ["x", "y"], "lines": lines, "states": STATES} | extra
    return Market.model_validate({"auction": auction, "bids": bids})


def reach(side, price, direction):
    """The least and most MW that a curve holds at a price."""
    megawatts, limits = np.array(side.points or [(side.fixed + side.grid, price)]).T
    return [np.interp(direction * price + shift, direction * limits, megawatts) for shift in (-1e-5, 1e-5)]


@pytest.mark.parametrize("seed", range(12))
def test_at_an_equilibrium_steps_follow_the_price_and_curves_cross_there(seed):
    market = random_market(seed)
    result = clear(market)
    for each in market.bids:
        assert "but" not in " ".join(explain(Position(market.frame, each, result)).reasons)
    for node, period, state in np.ndindex(2, 2, 3):
        here = [each for each in market.bids if each.node == "xy"[node]]
        curves = curves_of(market.frame, here, result, "xy"[node], period + 1, "abc"[state], whole=True)
        assert curves.supply.accepted == pytest.approx(curves.demand.accepted, abs=1e-5)
        for side, direction in ((curves.supply, 1), (curves.demand, -1)):
            least, most = reach(side, curves.price, direction)
            assert least - 1e-3 <= side.accepted <= most + 1e-3
    summary = summarise(market.frame, result.model_dump())
    assert summary.lines[0].rent == pytest.approx(result.congestion_rent, abs=1e-3)
    assert sum(gain.bought_mwh - gain.sold_mwh for gain in summary.participants) == pytest.approx(0, abs=1e-4)


CASES = [case for path in sorted((ROOT / "tests" / "cases").glob("*.json")) for case in json.loads(path.read_bytes())]


def test_every_bid_of_the_worked_cases_is_explained_in_line_with_its_result():
    markets = [Market.model_validate(case["request"]) for case in CASES if case["path"] == "/v1/clear"]
    assert len(markets) > 20
    for market in markets:
        result = clear(market)
        for each in market.bids:
            position = Position(market.frame, each, result)
            why = explain(position, contract=(0, 0))
            assert (why.verdict == "rejected") == (not np.abs(position.quantity).max() > 1e-5)
            assert ("nothing else" in " ".join(why.reasons)) == (position.outcome.lost_opportunity == 0)
