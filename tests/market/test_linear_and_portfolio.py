import json
from pathlib import Path

from pytest import approx

from tests.markets import TWO_STATES, advised, bid, cleared, curve, market, outcome

ROOT = Path(__file__).parents[2]
WIND = {
    "id": "wind",
    "type": "curve",
    "side": "sell",
    "steps": [{"price": 0, "quantity": {"windy": [10, 0], "calm": [0, 10]}}],
}
BATTERY = {
    "id": "battery",
    "type": "storage",
    "charge_limit": 9,
    "discharge_limit": 9,
    "capacity": 8,
    "initial_level": 4,
}


def test_the_heat_utility_of_huebner_and_hug():
    utility = json.loads((ROOT / "examples/bids/heat-utility.json").read_text())
    case = next(
        case for case in json.loads((ROOT / "tests/cases/bids.json").read_text()) if "thermal plant" in case["name"]
    )
    assert advised(utility, case["request"]["prices"], periods=24)["surplus"] == approx(32_453.78, abs=0.01)


def test_a_variable_per_day_and_a_constraint_per_day():
    # Opening costs 100 once and allows 12 MWh in all, at most 10 MW at a time.
    variables = [
        {"id": "open", "per": "day", "decided": "advance", "integer": True, "upper": 1, "value": -100},
        {"id": "use", "upper": 10, "quantity": 1, "price": 50},
    ]
    terms = [{"variable": "use", "coefficient": 0.5}, {"variable": "open", "coefficient": -12}]
    offer = bid("mill", "linear", variables=variables, constraints=[{"per": "day", "terms": terms, "upper": 0}])
    answer = advised(offer, [10, 40, 20, 30], periods=4, period_minutes=30)
    assert answer["quantity"]["all"] == [10, 0, 10, 4]
    assert answer["surplus"] == 5 * 40 + 5 * 30 + 2 * 20 - 100


def test_a_lag_reaches_back_to_the_initial_value():
    terms = [{"variable": "out"}, {"variable": "out", "coefficient": -1, "lag": 1}]
    variable = {"id": "out", "upper": 100, "quantity": -1, "initial": 20}
    offer = bid("hydro", "linear", variables=[variable], constraints=[{"terms": terms, "upper": 5, "periods": [1, 2]}])
    assert advised(offer, 10, periods=3)["quantity"]["all"] == [-25, -30, -100]


def test_a_battery_makes_wind_firm():
    def sold(*parts):
        portfolio = bid("farm", "portfolio", parts=list(parts), firm=True)
        return outcome(cleared(market(portfolio, curve("load", "buy", (50, 20)), periods=2, states=TWO_STATES)), "farm")

    assert sold(WIND)["quantity"]["windy"] == [0, 0]
    found = sold(WIND, BATTERY)
    assert found["quantity"] == {"windy": [-4, -4], "calm": [-4, -4]}
    assert found["decisions"]["parts"]["battery"]["decisions"]["level"] == {"windy": [8, 4], "calm": [0, 4]}


def test_parts_hedge_each_other_under_one_risk_measure():
    parts = [
        {
            "id": state,
            "type": "curve",
            "side": "buy",
            "steps": [{"price": 100, "quantity": {"windy": 0, "calm": 0, state: 1}}],
        }
        for state in ("windy", "calm")
    ]
    cautious = {"risk": {"measure": "worst_case"}}
    assert advised(bid("one", "portfolio", parts=parts[:1], **cautious), 10, states=TWO_STATES)["surplus"] == 0
    assert advised(bid("both", "portfolio", parts=parts, **cautious), 10, states=TWO_STATES)["surplus"] == 80
