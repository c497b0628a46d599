from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from stateclear.errors import CalculationFailed
from stateclear.studies.pricing_rules import pricing_rules
from tests.markets import cleared, outcome
from tests.studies.asking import asked, refused

GERMANY = {"suppliers": 8, "cost_slope": 4.445, "demand_slope": 0.08, "demand_low": 35.12, "demand_high": 83.73}
COST = [[0, 5], [10, 15], [20, 40], [30, 110]]
REDUCTION = [[0, 0], [40, 8], [100, 26]]
CURVED = {
    "suppliers": 3,
    "marginal_cost": COST,
    "demand_reduction": REDUCTION,
    "demand_distribution": {"distribution": "normal", "mean": 60, "standard_deviation": 15},
    "demand_low": 30,
    "demand_high": 90,
    "export_levels": [30, 47.3, 66, 90],
}
RULES = ["uniform", "pay_as_bid"]
FIGURES = [f"{which}_{what}" for which in ("min", "mean", "max") for what in ("price", "quantity")]
LEVEL = stats.truncnorm(-2, 2, 60, 15)


@cache
def curved():
    return asked(pricing_rules, CURVED)


def along(points, at):
    return np.interp(at, *np.array(points).T)


def cost_of(output):
    grid = np.linspace(0, 30, 30_001)
    return np.interp(output, grid, np.append(0, along(COST, (grid[1:] + grid[:-1]) / 2).cumsum() / 1000))


def taken_by_others(curve, prices):
    return 2 * along(np.array(curve)[:, ::-1], prices) + along(REDUCTION, prices)


@pytest.mark.parametrize("change", [{}, {"suppliers": 2, "demand_slope": 1.5, "demand_low": 60}, {"suppliers": 400}])
def test_the_numerical_model_agrees_with_the_closed_form(change):
    market = GERMANY | change
    exact = asked(pricing_rules, market)
    points = [[output, 4.445 * output] for output in (0, 3, 7)]
    found = asked(pricing_rules, market | {"cost_slope": None, "marginal_cost": points})
    assert found["closed_form"] is None
    for rule in RULES:
        for figure in (*FIGURES, "consumer_surplus", "producer_surplus", "welfare"):
            assert found[rule][figure] == approx(exact[rule][figure], rel=1e-6)


def test_under_uniform_pricing_the_curved_bid_is_a_best_response_at_every_level():
    found = curved()["uniform"]
    prices = np.linspace(6, 99, 40_000)
    for level, price in zip(CURVED["export_levels"][:-1], found["export"]["prices"], strict=False):
        left = (level - taken_by_others(found["bid_curve"], prices)).clip(0, 30)
        profit = np.where(prices <= found["max_price"], prices * left - cost_of(left), 0)
        assert prices[profit.argmax()] == approx(price, abs=0.1)
    assert found["deviation_gain"] < 1e-5 * found["producer_surplus"]


def test_under_pay_as_bid_each_unit_at_risk_has_its_best_price():
    # Under the normal's fast-rising hazard rate, the equation's solution is not the best price for low units.
    thinning = {"demand_distribution": {"distribution": "exponential", "mean": 25}, "export_levels": []}
    found, level = asked(pricing_rules, CURVED | thinning)["pay_as_bid"], stats.truncexpon(60 / 25, 30, 25)
    curve = found["bid_curve"]
    prices = np.linspace(found["min_price"], found["max_price"], 5000)
    for output, price in curve[20:-10:40]:
        profit = (prices - along(COST, output)) * level.sf(output + taken_by_others(curve[1:], prices))
        assert prices[profit.argmax()] == approx(price, abs=0.1)
    assert curve[-1][1] == approx(along(COST, curve[-1][0]))


def test_pay_as_bid_with_fixed_demand_is_holmbergs_integral():
    # The bid at a level is the mean marginal cost of higher levels, under the distribution 1 - (1 - F)^((n - 1) / n).
    found = asked(pricing_rules, CURVED | {"demand_reduction": None, "demand_slope": 1e-8, "export_levels": []})
    for output, price in found["pay_as_bid"]["bid_curve"][1:-1:57]:
        levels = np.linspace(3 * output, 90, 20_001)
        weights = -np.diff(LEVEL.sf(levels) ** (2 / 3))
        assert price == approx(np.average(along(COST, (levels[1:] + levels[:-1]) / 6), weights=weights), rel=1e-5)


def test_a_supplier_gains_by_raising_the_flat_start_of_the_pay_as_bid_curve():
    found = asked(pricing_rules, GERMANY)
    outputs, prices = np.array(found["pay_as_bid"]["bid_curve"]).T
    units = np.linspace(0, outputs[-1], 20_000)

    def profit(least):
        bids = np.interp(units, outputs, prices).clip(min=least)
        needed = units + 7 * np.interp(bids, prices[1:], outputs[1:]) + 0.08 * bids
        return np.trapezoid((bids - 4.445 * units) * stats.uniform.sf(needed, 35.12, 48.61), units)

    assert 8 * profit(0) == approx(found["pay_as_bid"]["producer_surplus"], rel=1e-4)
    best = max(profit(least) for least in np.linspace(prices[0], prices[-1], 200)) - profit(0)
    assert best > 0.1 and found["pay_as_bid"]["deviation_gain"] == approx(best, rel=0.01)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("linear", [True, False])
def test_exported_bids_clear_to_the_prices_of_the_study(rule, linear):
    found = (asked(pricing_rules, GERMANY | {"export_levels": [35.12, 50, 83.73]}) if linear else curved())[rule]
    result = cleared(found["export"]["market"])
    prices = result["prices"]["system"]["all"]
    assert prices == approx(found["export"]["prices"], abs=1e-4)
    assert [prices[0], prices[-1]] == approx([found["min_price"], found["max_price"]], abs=1e-4)
    assert outcome(result, "demand")["quantity"]["all"] == approx(found["export"]["quantities"], abs=1e-4)


def test_calibration_gives_the_papers_german_market():
    seen = {"mean_price": 36.3, "mean_quantity": 56.52, "min_quantity": 31.31, "max_quantity": 77.55}
    found = asked(pricing_rules, {"suppliers": 8, "demand_slope": 0.08, "calibration": seen})
    for name in ("cost_slope", "demand_low", "demand_high"):
        assert found["closed_form"][name] == approx(GERMANY[name], abs=0.005)
    assert (found["uniform"]["mean_price"], found["uniform"]["mean_quantity"]) == approx((36.3, 56.52))


def test_the_ranking_turns_at_the_thresholds():
    thresholds = asked(pricing_rules, GERMANY)["closed_form"]["thresholds"]

    def at(name, factor=1.0):
        return GERMANY | {"demand_low": thresholds[name] * 83.73 * factor}

    changes = [asked(pricing_rules, at("expected_welfare", f))["welfare_change_pct"] for f in (0.999, 1.001)]
    assert changes[0] < 0 < changes[1]
    level = asked(pricing_rules, at("welfare_at_every_level"))
    assert level["uniform"]["min_quantity"] == approx(level["pay_as_bid"]["min_quantity"])
    assert 0 < asked(pricing_rules, at("trade", 1.001))["pay_as_bid"]["min_quantity"] < 0.01
    assert refused(pricing_rules, at("trade", 0.999)).startswith("demand_low: the model assumes trade")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"suppliers": 1}, "suppliers: the model assumes competition"),
        ({"cost_slope": 0}, "cost_slope: the model assumes marginal costs that rise"),
        ({"demand_slope": 0}, "demand_slope: the model assumes demand that falls"),
        ({"demand_low": 0}, "demand_low: the model assumes trade"),
        ({"demand_low": 83.73}, "demand_high: the model assumes that demand is uncertain"),
        ({"marginal_cost": COST}, "cost_slope: give either"),
        ({"cost_slope": None, "marginal_cost": [[0, 5], [1, 4]]}, "marginal_cost.1: the model assumes"),
        ({"demand_distribution": {"distribution": "uniform", "low": 0, "high": 50}}, "demand_distribution: the model"),
        ({"export_levels": [20]}, "export_levels.0: levels run from 35.12"),
    ],
)
def test_refusals_name_the_assumption(change, cause):
    assert refused(pricing_rules, GERMANY | change).startswith(cause)


def test_the_general_model_finds_out_that_the_lowest_demand_does_not_trade():
    with pytest.raises(CalculationFailed, match="assumes trade even at the lowest demand"):
        asked(pricing_rules, CURVED | {"demand_low": 2, "export_levels": []})
