import numpy as np
import pytest
from pytest import approx
from scipy import stats

from stateclear.studies.capacity_mix import capacity_mix
from stateclear.studies.distributions import Spread
from tests.studies.asking import asked, refused

LOADS = np.random.default_rng(0).gamma(9, 100, 500).round(-1)
DEMANDS = [
    ({"distribution": "exponential", "mean": 1000}, lambda q: np.exp(-q / 1000)),
    ({"distribution": "uniform", "low": 300, "high": 900}, lambda q: ((900 - q) / 600).clip(0, 1)),
    ({"distribution": "beta", "alpha": 2, "beta": 1, "low": 0, "high": 800}, lambda q: 1 - (q / 800) ** 2),
    (
        {"distribution": "normal", "mean": 500, "standard_deviation": 400},
        lambda q: stats.norm.sf(q, 500, 400) / stats.norm.sf(0, 500, 400),
    ),
    ({"distribution": "sample", "loads": LOADS.tolist()}, lambda q: (q[:, None] < LOADS).mean(1)),
]


def technologies(*costs):
    return [
        {"id": f"t{n}", "fixed_cost": fixed, "variable_cost": variable} for n, (fixed, variable) in enumerate(costs)
    ]


TWO = {"technologies": technologies((30, 10), (10, 60)), "demand": DEMANDS[0][0], "price_cap": 500, "price_tick": 0.01}


@pytest.mark.parametrize("aversion", [0, 0.004, 0.05])
@pytest.mark.parametrize("seed", range(10))
def test_no_entrant_gains_and_no_capacity_is_spare(seed, aversion):
    rng = np.random.default_rng(seed)
    demand, exceeded = DEMANDS[seed % len(DEMANDS)]
    fixed = rng.uniform(2, 40, rng.integers(1, 9)).round(1)
    variable = (rng.uniform(150, 400, len(fixed)) / fixed).round(1)
    request = {"technologies": technologies(*zip(fixed.tolist(), variable.tolist(), strict=True)), "demand": demand}
    utility = {"utility": {"type": "cara", "risk_aversion": aversion, "unit_size": 2}} if aversion else {}
    mix = asked(capacity_mix, request | utility | {"price_cap": 300.2, "price_tick": 0.5, "curve_points": 601})
    prices, capacities = (np.array(values) for values in mix["curve"].values())
    assert prices == approx(np.arange(601) / 2)

    def entrants(installed):
        """Expected utility by price and technology."""
        runs, felt = exceeded(installed)[:, None], lambda x: (1 - np.exp(-aversion * x)) / aversion if aversion else x
        return runs * felt(2 * (prices[:, None] - variable - fixed)) + (1 - runs) * felt(-2 * fixed)

    assert entrants(capacities).max() <= 1e-7
    with_less = entrants(capacities * (1 - 1e-6))
    assert (with_less.max(1)[capacities > 0] > 0).all()
    added = np.diff(capacities, prepend=0)
    for n, share in enumerate(mix["technologies"].values()):
        own = (prices > (share["price_from"] or 0)) & (prices <= (share["price_to"] or 0))
        assert (with_less[own, n] > 0).all()
        assert share["capacity"] == approx(added[own].sum(), abs=1e-5)
    assert sum(share["capacity"] for share in mix["technologies"].values()) == approx(capacities[-1])
    assert mix["shortage_probability"] == approx(exceeded(capacities[-1:])[0])


def test_risk_neutral_capacities_are_those_of_screening_curves():
    # Base load is cheaper for a unit that runs more than 20 / 50 of the time, and a peaker pays if it runs 10 / 440.
    mix = asked(capacity_mix, TWO)
    assert mix["technologies"]["t0"] == approx({"capacity": 1000 * np.log(2.5), "price_from": 40, "price_to": 85})
    assert mix["total_capacity"] == approx(1000 * np.log(44))


def test_extreme_settings_stay_finite():
    timid = asked(capacity_mix, TWO | {"utility": {"type": "cara", "risk_aversion": 1000}})
    assert timid["total_capacity"] == approx(0, abs=1e-6)
    fine = asked(capacity_mix, TWO | {"price_cap": 1e7, "price_tick": 1e-6})
    assert fine["total_capacity"] == approx(1000 * np.log((1e7 - 60) / 10))
    assert asked(capacity_mix, TWO | {"price_cap": 40})["technologies"]["t0"]["price_to"] is None


@pytest.mark.parametrize("name", ["lognormal", "gamma"])
def test_distributions_have_the_stated_moments(name):
    law = Spread(distribution=name, mean=700, standard_deviation=250).law()
    assert (law.mean(), law.std()) == approx((700, 250))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"technologies": technologies((0, 5))}, "technologies.0.fixed_cost: the model assumes a positive fixed cost"),
        ({"technologies": technologies((1, -5))}, "technologies.0.variable_cost: the model assumes"),
        ({"technologies": technologies((1, 5), (1, 5))}, "technologies.1: the model assumes that technologies differ"),
        ({"demand": {"distribution": "uniform", "low": 5, "high": 5}}, "demand.high: the model assumes"),
        ({"price_tick": 501}, "price_tick:"),
    ],
)
def test_refusals_name_the_assumption(change, cause):
    assert refused(capacity_mix, TWO | change).startswith(cause)
