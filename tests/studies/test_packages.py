from itertools import combinations

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import milp
from scipy.stats import wasserstein_distance_nd

from stateclear.progress import silent
from stateclear.solver.options import Options
from stateclear.studies.packages import advise_packages
from stateclear.studies.selection import select
from tests.markets import Dice, advised, bid, cleared, curve, market, outcome
from tests.studies.asking import asked, refused

BATTERY = bid("battery", "storage", charge_limit=10, discharge_limit=10, capacity=10)
SPREADS = {"auction": {"periods": 3}, "bid": BATTERY, "price_scenarios": [[10, 50, 30], [30, 10, 60]], "limit": 1}


def worth(surplus, probabilities, chosen):
    return probabilities @ surplus[:, list(chosen)].max(1, initial=0)


@pytest.mark.parametrize("seed", range(30))
def test_the_selection_is_the_best_of_all_subsets(seed):
    rng = np.random.default_rng(seed)
    # Sparse tables of near-equal entries are covering problems, whose LPs are often fractional.
    surplus = np.where(rng.random((40, 14)) < 0.2, rng.uniform(9, 10, (40, 14)), -1) * 10.0 ** rng.integers(-3, 7)
    probabilities, limit = rng.dirichlet(np.full(40, 5)), int(rng.integers(1, 6))
    found = select(surplus, probabilities, limit, Options(), silent)
    best = max(worth(surplus, probabilities, subset) for subset in combinations(range(14), limit))
    assert found.optimal and len(found.chosen) <= limit
    assert worth(surplus, probabilities, found.chosen) == approx(best, rel=1e-8)


@pytest.mark.parametrize("seed", [0, 1, 16, 28, 38])  # in the last three, only a branch finds the best choice
def test_branching_finds_what_swapping_misses(seed):
    # Each scenario pays for either of two candidates, so the LP takes halves and the search has many local optima.
    rng = np.random.default_rng(seed)
    surplus = np.zeros((70, 24))
    for row in surplus:
        row[rng.choice(24, 2, replace=False)] = rng.uniform(9, 10, 2)
    probabilities = np.full(70, 1 / 70)
    found = select(surplus, probabilities, 11, Options(), silent)
    scenario, candidate = surplus.nonzero()
    rows = np.block([[np.zeros((70, 24)), np.eye(70)[scenario].T], [-np.eye(24)[candidate], np.eye(140)]])
    limits = [(rows, -np.inf, np.repeat([1, 0], [70, 140])), (np.repeat([1, 0], [24, 140]), 0, 11)]
    costs = np.append(np.zeros(24), -surplus[scenario, candidate] / 70)
    best = milp(costs, constraints=limits, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0})
    assert found.optimal and worth(surplus, probabilities, found.chosen) == approx(-best.fun, rel=1e-8)


def test_out_of_time_the_selection_is_not_called_optimal():
    surplus, probabilities = np.random.default_rng(0).random((30, 30)), np.full(30, 1 / 30)
    found = select(surplus, probabilities, 3, Options(deadline=0), silent)
    assert not found.optimal and found.bound > worth(surplus, probabilities, found.chosen) > 0


def test_a_battery_worked_by_hand():
    # Buying in 1 and selling in 2 earns 400 or is rejected; buying in 2 and selling in 3 earns 500 or is rejected.
    advice = asked(advise_packages, SPREADS)
    assert [package["quantity"] for package in advice["bid"]["packages"]] == [[0, 10, -10]]
    assert (advice["expected_surplus"], advice["perfect_information_surplus"], advice["loss"]) == (250, 450, 200)
    assert advice["acceptance"] == {"scenario-2": 0.5}
    assert asked(advise_packages, SPREADS | {"probabilities": [0.8, 0.2]})["expected_surplus"] == approx(320)


def test_a_forecast_stands_for_the_point_less_each_residual():
    forecast = {"point": [10, 50, 30], "residuals": [[-20, 40, -30]]}
    made = asked(advise_packages, SPREADS | {"price_scenarios": None, "forecast": forecast})
    assert made == asked(advise_packages, SPREADS)


@pytest.mark.parametrize("seed", range(8))
def test_the_advised_bid_earns_what_is_promised_and_keeps_to_the_bounds(seed):
    dice = Dice(seed, periods=3, nodes=1)
    auction = dice.auction()
    offer = [dice.thermal("x"), dice.storage("x"), dice.packages("x"), dice.curve("x", segments=0.5, risk=0.5)][
        seed % 4
    ]
    shape = (len(dice.states), 3)
    tables = dice.rng.uniform(-10, 100, (9, *shape)) / shape[0]
    prices = [dict(zip(dice.states, table.tolist(), strict=True)) for table in tables]
    request = {"auction": auction, "bid": offer, "price_scenarios": prices[:6], "reference_prices": prices[6:]}
    advice = asked(advise_packages, request | {"limit": 2})
    reference = advice["reference"]
    for figures, scenarios in ((advice, prices[:6]), (reference, prices[6:])):
        for field, bidder in (("expected_surplus", advice["bid"]), ("perfect_information_surplus", offer)):
            earned = np.mean([advised(bidder, scenario, **auction)["surplus"] for scenario in scenarios])
            assert figures[field] == approx(earned, abs=1e-4)
    points = tables.reshape(9, -1)
    assert reference["wasserstein_distance"] == approx(wasserstein_distance_nd(points[:6], points[6:]))
    assert reference["loss"] <= reference["loss_bound"]
    unlimited = asked(advise_packages, request | {"limit": 6})
    assert unlimited["loss"] == approx(0, abs=1e-4) and unlimited["reference"]["loss"] <= reference["wasserstein_bound"]


def test_the_bound_of_theorem_1_worked_by_hand():
    request = {"auction": {"periods": 4, "period_minutes": 30}, "bid": curve("wind", "sell", (20, 10)), "limit": 1}
    reference = asked(advise_packages, request | {"price_scenarios": [17], "reference_prices": [23]})["reference"]
    assert (reference["wasserstein_distance"], reference["lipschitz_constant"]) == approx((12, 20))
    assert (reference["loss"], reference["wasserstein_bound"]) == approx((60, 240))


def test_values_are_measured_from_trading_nothing():
    running = bid("plant", "thermal", steps=[{"price": 50, "quantity": 10}], min_output=10, shutdown_cost=300)
    request = {"auction": {"periods": 1}, "bid": running | {"initial": {"on": True}}, "price_scenarios": [30, 10]}
    advice = asked(advise_packages, request | {"limit": 2})
    assert (advice["idle_value"], advice["expected_surplus"]) == approx((-300, -250))
    result = cleared(market(advice["bid"], curve("town", "buy", (30, 20))))
    assert outcome(result, "plant")["quantity"]["all"] == approx([-10])


def test_with_nothing_worth_bidding_the_bid_is_still_valid():
    advice = asked(advise_packages, SPREADS | {"price_scenarios": [[30, 20, 10]]})
    assert advice["expected_surplus"] == 0 and cleared(market(advice["bid"], periods=3))["welfare"] == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"price_scenarios": None}, "price_scenarios: give either"),
        ({"price_scenarios": [1, [1, 2]]}, "price_scenarios.1: the list has 2 numbers"),
        ({"probabilities": [1]}, "probabilities: the list has 1 numbers"),
        ({"probabilities": [0.5, 0.4]}, "probabilities: the probabilities sum to 0.9"),
        ({"reference_probabilities": [1]}, "reference_probabilities:"),
        ({"price_scenarios": [1] * 2000, "reference_prices": [1] * 200}, "reference_prices: with 2,000 scenarios"),
        ({"auction": {"periods": 3, "package_limits": {"non_convex": 2}}, "limit": 3}, "limit: this auction takes 2"),
        (
            {"auction": {"periods": 3, "reserves": {}}, "bid": curve("r", "sell", (5, 5), product="reserve_up")},
            "bid: a package holds only energy",
        ),
    ],
)
def test_refusals(change, cause):
    assert refused(advise_packages, SPREADS | change).startswith(cause)
