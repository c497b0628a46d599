import itertools

import numpy as np
import pytest

from stateclear.errors import InvalidInput
from stateclear.states import SizeCurveRequest, StateDefinition, StateRequest, define_states, locate, size_curve
from tests.states.oracle import awkward_forecast, define, least_size

SITES = [{"name": "Location 1", "unit": "m/s"}, {"name": "Location 2", "unit": "m/s"}]
CORNERS = [[0, 0], [1, 0], [0, 100], [1, 100]]


def normal(*shape):
    return np.random.default_rng(0).normal(size=shape)


def assert_centroidal(definition):
    """Locating the scenarios must give back the published probabilities, centres and size."""
    scenarios, weights = np.array(definition.scenarios), np.array(definition.weights)
    located = np.array([locate(definition, scenario) for scenario in definition.scenarios])
    size = 0
    for state in definition.states:
        inside = located == state.id
        assert state.probability == pytest.approx(weights[inside].sum(), rel=1e-9)
        mean = np.average(scenarios[inside], axis=0, weights=weights[inside])
        assert state.centre == pytest.approx(mean, abs=1e-12 * np.abs(scenarios).max())
        size += weights[inside] @ ((scenarios[inside] - state.centre) ** 2).sum(axis=1)
    assert definition.size == pytest.approx(size, rel=1e-9)
    assert sum(state.probability for state in definition.states) == pytest.approx(1, abs=1e-12)
    assert [state.centre for state in definition.states] == sorted(state.centre for state in definition.states)
    assert len({state.label for state in definition.states}) == len(definition.states)


def test_a_forecast_worked_by_hand():
    definition = define([[9, 2], [1, 8], [3, 8], [9, 4]], 2, weights=[1, 3, 1, 3], variables=SITES)
    assert [(state.id, state.centre, state.probability, state.label) for state in definition.states] == [
        ("s1", [1.5, 8], 0.5, "low at Location 1, high at Location 2"),
        ("s2", [9, 3.5], 0.5, "high at Location 1, low at Location 2"),
    ]
    assert definition.size == 0.75
    assert definition.optimal
    assert StateDefinition.model_validate_json(definition.model_dump_json()) == definition


@pytest.mark.parametrize("seed", range(100, 124))
def test_states_are_centroidal_and_do_not_depend_on_the_order_of_the_rows(seed):
    points, weights, count = awkward_forecast(seed, most=20)
    definition = define(points, count, weights=weights.tolist(), method="kmeans")
    assert_centroidal(definition)
    assert define(points[::-1], count, weights=weights[::-1].tolist(), method="kmeans").states == definition.states


def test_a_proof_is_the_same_in_every_run():
    assert define(normal(40, 2), 6) == define(normal(40, 2), 6)


def test_a_duplicate_is_a_weight_and_a_zero_weight_is_nothing():
    plain = define(CORNERS, 2, weights=[2, 1, 1, 1])
    other = define([*CORNERS, [0, 0], [500, 500]], 2, weights=[1, 1, 1, 1, 1, 0])
    assert np.allclose([state.centre for state in other.states], [state.centre for state in plain.states])
    assert other.size == pytest.approx(plain.size)


@pytest.mark.parametrize("scenarios", [[[0.1, 0.7]] * 3, [[0.1], [0.1], [0.1], [0.7]], [[1e12, 0], [-1e12, 0]]])
def test_a_state_for_every_distinct_scenario_has_size_zero(scenarios):
    definition = define(scenarios, len(np.unique(scenarios, axis=0)))
    assert (definition.size, definition.lower_bound, definition.gap, definition.optimal) == (0, 0, 0, True)


def test_a_scale_changes_the_states_and_is_used_to_locate():
    assert [state.centre for state in define(CORNERS, 2).states] == [[0.5, 0], [0.5, 100]]
    variables = [{"name": "wind"}, {"name": "load", "unit": "MW", "scale": 1000}]
    definition = define(CORNERS, 2, variables=variables)
    assert [state.centre for state in definition.states] == [[0, 50], [1, 50]]
    assert definition.size == pytest.approx(0.05**2)
    assert locate(define([[0, 0], [1, 100]], 2, variables=variables), [0.9, 0]) == "s2"


def test_a_tie_goes_to_the_first_state_whatever_rounding_says():
    definition = define([[0.1], [0.3]], 2)
    assert [locate(definition, [value]) for value in (-1e12, 0.2, 0.2000001, 1e12)] == ["s1", "s1", "s2", "s2"]


@pytest.mark.parametrize("observation", [[], [1.0], [1.0, 2.0, 3.0], [1.0, float("nan")], [float("inf"), 1.0]])
def test_a_bad_observation_is_refused(observation):
    with pytest.raises(InvalidInput, match="observation"):
        locate(define(CORNERS, 4), observation)


@pytest.mark.parametrize("method", ["auto", "miqp"])
def test_with_no_time_the_states_are_still_centroidal_and_nothing_is_claimed(method):
    definition = define(normal(200, 2), 20, time_limit_s=1e-9, method=method)
    assert_centroidal(definition)
    assert (definition.lower_bound, definition.gap, definition.optimal) == (0, 1, False)


def test_ten_thousand_scenarios_come_near_the_honeycomb():
    definition = define(np.random.default_rng(0).random((10_000, 2)), 96, time_limit_s=1)
    # Hexagons are the best cells for the uniform square (Fejes Tóth).
    assert definition.size == pytest.approx(5 / (18 * 3**0.5) / 96, rel=0.05)
    assert len(definition.states) == 96
    assert not definition.optimal


def test_progress_closes_in_on_the_size(monkeypatch):
    monkeypatch.setattr("stateclear.states.clock.REPORT_EVERY_S", 0)
    reports = []
    request = StateRequest(scenarios=normal(50, 2).tolist(), count=6)
    definition = define_states(request, lambda fraction, stage, **figures: reports.append((fraction, figures)))
    known = [figures for _, figures in reports if figures]
    assert [fraction for fraction, _ in reports] == sorted(fraction for fraction, _ in reports)
    assert all(each["bound"] <= definition.size <= each["incumbent"] * (1 + 1e-9) for each in known)
    assert any(0 < each["bound"] < definition.lower_bound for each in known)
    assert reports[-1] == (1, {"incumbent": definition.size, "bound": definition.lower_bound})


@pytest.mark.parametrize("method", ["auto", "miqp"])
def test_progress_can_cancel_a_proof(method, monkeypatch):
    monkeypatch.setattr("stateclear.states.clock.REPORT_EVERY_S", 0)
    calls = itertools.count()

    def cancel(fraction, stage, **figures):
        if stage.startswith("proving") and next(calls) > 8:
            raise KeyError("cancelled")

    with pytest.raises(KeyError, match="cancelled"):
        define_states(StateRequest(scenarios=normal(30, 2).tolist(), count=4, method=method), cancel)


@pytest.mark.parametrize("width", [1, 2])
def test_the_size_curve_is_that_of_exhaustive_search(width):
    points = normal(7, width)
    curve = size_curve(SizeCurveRequest(scenarios=points.tolist())).points
    least = np.array([least_size(points, np.ones(7), count) for count in range(1, 8)])
    assert [point.count for point in curve] == list(range(1, 8))
    assert [point.size for point in curve] == pytest.approx(least)
    assert [point.explained for point in curve] == pytest.approx(1 - least / least[0])
    assert all(point.optimal for point in curve)


def test_a_size_curve_falls_even_with_no_time():
    curve = size_curve(SizeCurveRequest(scenarios=normal(300, 3).tolist(), max_count=96, time_limit_s=1e-9)).points
    assert len(curve) == 96
    assert all(fewer.size > more.size and not more.optimal for fewer, more in itertools.pairwise(curve))
