import json

import numpy as np
import pytest

from stateclear.states import StateRequest, define_states
from stateclear.states.branching import branch_and_price
from stateclear.states.clock import NO_LIMIT, Clock, OutOfTime
from stateclear.states.forecast import Cloud
from stateclear.states.line import Line
from stateclear.states.pricing import Pricing
from stateclear.states.record import Record
from tests.public_data import public_data
from tests.states.oracle import awkward_forecast, define, least_size, ring, subset_sizes


@pytest.mark.parametrize("seed", range(72))
def test_the_proved_size_is_that_of_exhaustive_search(seed):
    points, weights, count = awkward_forecast(seed)
    least = least_size(points, weights, count)
    definition = define(points, count, weights=weights.tolist())
    assert definition.lower_bound <= least * (1 + 1e-14)
    assert definition.size == pytest.approx(least, rel=1e-6, abs=0)
    assert definition.optimal


class Stubborn(Record):
    """Holds a size 2% above the least and learns nothing, so a bound that is too high has room to show."""

    def __init__(self, points, weights, count):
        super().__init__(Cloud(points, weights / weights.sum()), count)
        self.least = least_size(points, weights, count)
        self.size = 1.02 * self.least

    def offer(self, partition):
        pass


def needs_branching(seed):
    """Wheels and pentagons, a little uneven. The LP takes neighbours in halves around their odd cycles."""
    random = np.random.default_rng(seed)
    wheel, pentagons = np.vstack([ring(7), [0, 0]]), np.vstack([ring(5), ring(5) + 9])
    points, count = [(wheel, 4), (pentagons, 5), (pentagons, 3)][seed % 3]
    return points + 0.01 * random.normal(size=points.shape), 1 + 0.05 * random.random(len(points)), count


@pytest.mark.parametrize("seed", range(6))
def test_branching_finds_and_proves_the_least_from_a_poor_start(seed):
    points, weights, count = needs_branching(seed)
    record = Record(Cloud(points, weights / weights.sum()), count)
    record.offer(np.arange(len(points)) % count)
    branch_and_price(record, np.zeros(len(points)), points, NO_LIMIT)
    assert record.size == pytest.approx(least_size(points, weights, count), rel=1e-6)
    assert record.proved


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_never_passes_the_least_size_even_when_the_record_does(seed):
    random = np.random.default_rng(seed)
    scattered = random.normal(size=(9, seed % 4 + 2)), random.random(9) + 0.01, seed % 5 + 2
    points, weights, count = needs_branching(seed) if seed < 6 else scattered
    record = Stubborn(points, weights, count)
    branch_and_price(record, np.zeros(len(points)), points, NO_LIMIT)
    assert 0.99 * record.least <= record.bound <= record.least


@pytest.mark.parametrize("allowance", [5e3, 2e4, 4e4, 8e4])
def test_the_bound_holds_wherever_the_search_is_stopped(allowance):
    points, weights, count = needs_branching(1)
    record, clock = Stubborn(points, weights, count), Clock(60)
    clock.allowance = allowance
    with pytest.raises(OutOfTime):
        branch_and_price(record, np.zeros(len(points)), points, clock)
    assert record.bound <= record.least


@pytest.mark.parametrize("seed", range(40))
def test_the_ceiling_is_the_best_gain_of_any_allowed_subset(seed):
    random = np.random.default_rng(seed)
    points, weights = random.normal(size=(10, seed % 5 + 1)), random.random(10) + 0.1
    duals = random.random(10) * points.shape[1]
    apart = np.array([random.choice(10, 2, replace=False) for _ in range(seed % 4 * 2)], np.intp).reshape(-1, 2)
    members = np.arange(2**10)[:, None] >> np.arange(10) & 1
    allowed = ~members[:, apart].all(axis=2).any(axis=1)
    best = (members @ duals - subset_sizes(points, weights))[allowed].max()
    ceiling, _ = Pricing(Cloud(points, weights), duals, apart).search(0, 1e-9, NO_LIMIT)
    assert best <= ceiling <= best + 1e-8


@pytest.mark.parametrize("length", [2, 31, 64, 65, 150])
def test_a_line_agrees_with_the_plain_dynamic_program(length):
    random = np.random.default_rng(length)
    values, weights = np.sort(random.normal(size=length) ** 3), random.random(length) + 0.01
    runs = np.full((length + 1, length + 1), np.inf)
    for start in range(length):
        for end in range(start + 1, length + 1):
            run, mass = values[start:end], weights[start:end]
            runs[start, end] = mass @ (run - mass @ run / mass.sum()) ** 2
    line, least = Line(values, weights), runs[0]
    for count in range(1, min(length, 40)):
        partition, bound = line.solve(count, NO_LIMIT)
        assert Cloud(values[:, None], weights).size(partition) == pytest.approx(least[-1], rel=1e-9)
        assert least[-1] * (1 - 1e-8) <= bound <= least[-1]
        least = (least[:, None] + runs).min(axis=0)


@pytest.mark.parametrize("direction", [[1.0], [0.6, -0.8]])
def test_thousands_of_scenarios_on_a_line_are_exact(direction):
    # Equal runs of m whole numbers are best, and have variance (m² - 1) / 12.
    definition = define(np.arange(9600)[:, None] * direction, 96)
    assert definition.size == pytest.approx((100**2 - 1) / 12, rel=1e-9)
    assert definition.optimal


@pytest.mark.parametrize("seed", [0, 1])
def test_the_miqp_proves_the_same_size(seed):
    random = np.random.default_rng(seed)
    points, weights = random.normal(size=(6, 2)), random.random(6) + 0.2
    least = least_size(points, weights, 2 + seed)
    definition = define(points, 2 + seed, weights=weights.tolist(), method="miqp")
    assert definition.lower_bound <= least
    assert definition.size == pytest.approx(least)
    assert definition.optimal


def test_more_scenarios_than_can_be_proved_still_get_a_bound(monkeypatch):
    points = np.random.default_rng(0).normal(size=(120, 2))
    least = define(points, 9)
    monkeypatch.setattr("stateclear.states.search.MAX_POINTS_TO_PROVE", 100)
    monkeypatch.setattr("stateclear.states.search.LEAST_WORK", 0)
    monkeypatch.setattr("stateclear.states.search.WORK_PER_SECOND_OF_LIMIT", 3e5)
    bounded = define(points, 9)
    assert least.optimal
    assert 0.8 * least.size <= bounded.lower_bound <= least.size


def test_the_public_cases_are_proved():
    for case in json.loads(public_data("cases/states.json").read_text()):
        definition = define_states(StateRequest(**case["request"]))
        assert definition.size == pytest.approx(case["expect"]["size"], abs=case["tolerance"]), case["name"]
        assert definition.optimal, case["name"]


@pytest.mark.parametrize(("count", "squares"), [(2, 152.347952), (3, 78.851441), (4, 57.228473), (5, 46.446182)])
def test_iris_has_its_published_sums_of_squares(count, squares):
    definition = define(np.loadtxt(public_data("clustering/iris.txt")), count)
    assert definition.size * 150 == pytest.approx(squares, abs=1e-6)
    assert definition.optimal
