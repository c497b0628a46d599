"""Duals that prove a good bound, found without an LP.

For any duals, no partition is smaller than their sum less `count` times the most that one state can gain. So a goal
is proved once no centre gains more than (sum of duals - goal) / count. We minimise the squares of what a pool of
centres gains beyond that, and renew the pool as the duals move.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from stateclear.states.clock import Clock
from stateclear.states.forecast import Cloud, Floats, Indices, squared_distances, totals
from stateclear.states.kmeans import two_nearest
from stateclear.states.pricing import Pricing, middles
from stateclear.states.record import TARGET_GAP, Record

STEPS_PER_ROUND = 15
ROUNDS_PER_SEARCH = 3
GROWTH = 1.3  # the most that a dual grows in a round, which tells in advance the points a centre can reach
MAX_PAIRS = 1_500_000  # of a pool's centre and a point in its reach
BLOCK = 200_000


class Ascent:
    """Raises the record's bound round by round. Sizes are in `unit`."""

    def __init__(self, record: Record, clock: Clock) -> None:
        self.record, self.clock = record, clock
        self.cloud, self.unit = record.scaled_cloud()
        self.duals = _first_duals(self.cloud, record.partition)
        self._random = np.random.default_rng(0)
        self._room = int(np.clip(MAX_PAIRS * record.count / len(self.cloud) / 2, 50, 30 * record.count + 200))
        self.pool = np.vstack([self.cloud.centres(record.partition), self._scatter(self._room)])
        self._goal = record.size * (1 - TARGET_GAP / 4) / self.unit

    def run(self, rounds: int, patient: bool) -> None:
        """Improve the duals, and now and then prove what they are worth.

        If not `patient`, only a coarse bound is proved, unless the duals seem to finish the proof.
        """
        record = self.record
        for done in range(1, rounds + 1):
            seeming_gap = max(1 - self._round() * self.unit / record.size, TARGET_GAP / 2)
            gap = 1 - record.bound / record.size
            if seeming_gap < TARGET_GAP:
                if gap > 0.5:
                    self._certify(seeming_gap, 0.2)  # in case the fine search outlasts the time limit
                self._certify(seeming_gap, TARGET_GAP / 8)
                if record.proved or not patient:
                    return
            elif patient and gap > 0.8 and seeming_gap < 0.5:
                self._certify(seeming_gap, 0.6 * (1 - seeming_gap))  # some bound, however short the time
            elif done % ROUNDS_PER_SEARCH == 0 and seeming_gap < gap and (patient or gap > 0.3):
                self._certify(seeming_gap, gap / 6)

    def _round(self) -> float:
        """Fit the duals to the pool, then move the pool. Returns the bound that the duals seem to give."""
        count, goal = self.record.count, self._goal
        scale = np.sqrt(self.duals * self.duals.mean()) + 1e-12
        upper = GROWTH * self.duals + 0.01 * scale
        reach = _Reach.of(self.cloud, self.pool, upper, self.clock)

        def excess(scaled: Floats) -> tuple[float, Floats]:
            self.clock.spend(len(reach.costs) // 2)
            duals = scaled * scale
            gains, taken = reach.gains(duals)
            over = np.maximum(gains - (duals.sum() - goal) / count, 0)
            slope = np.bincount(reach.points, over[reach.centres] * taken, len(duals)) - over.sum() / count
            return over @ over / 2, slope * scale

        options = {"maxiter": STEPS_PER_ROUND, "maxfun": 2 * STEPS_PER_ROUND, "ftol": 0, "gtol": 0}
        limits = Bounds(self.duals / GROWTH**2 / scale, upper / scale)
        fitted = minimize(excess, self.duals / scale, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        self.duals = fitted.x * scale

        gains, taken = reach.gains(self.duals)
        allowed = (self.duals.sum() - goal) / count
        over = np.maximum(gains - allowed, 0)
        moved, moved_gains = self._shift(np.vstack([reach.means(taken), self._scatter(self._room // 2)]))
        estimate = float(self.duals.sum() - count * max(gains.max(), moved_gains.max(initial=0)))
        # A goal out of reach spreads the excess over many centres; one just out of reach evens out the largest.
        top = self.record.size * (1 - TARGET_GAP / 4) / self.unit
        missed = count * (over @ over) / max(over.sum(), 1e-300)
        self._goal = min(top, goal - missed + max(missed * 0.7, 0.01 * (top - estimate)))
        pool, first = np.unique(np.vstack([self.pool, moved]), axis=0, return_index=True)
        self.pool = pool[np.argsort(-np.append(gains, moved_gains)[first])[: self._room]]
        return estimate

    def _shift(self, centres: Floats) -> tuple[Floats, Floats]:
        reach = _Reach.of(self.cloud, centres, self.duals, self.clock)
        centres = reach.means(np.ones(len(reach.costs), bool))
        return centres, _Reach.of(self.cloud, centres, self.duals, self.clock).gains(self.duals)[0]

    def _certify(self, seeming_gap: float, precision: float) -> None:
        """Search all centres, to within `precision` of the size, and pool those that were overlooked."""
        record, total = self.record, self.duals.sum()
        size = record.size / self.unit
        known = (total - size * (1 - seeming_gap)) / record.count
        ceiling, states = Pricing(self.cloud, self.duals).search(known, size * precision / record.count, self.clock)
        record.raise_bound((total - record.count * ceiling) * self.unit)
        self.pool = np.vstack([self.pool, middles(self.cloud, self._random.permutation(states)[: self._room])])

    def _scatter(self, number: int) -> Floats:
        return Pricing(self.cloud, self.duals).scatter(number, self._random)


@dataclass(frozen=True)
class _Reach:
    """The pairs of a centre and a point that it might take, with the cost of taking it."""

    cloud: Cloud
    length: int
    centres: Indices
    points: Indices
    costs: Floats

    @staticmethod
    def of(cloud: Cloud, centres: Floats, duals: Floats, clock: Clock) -> "_Reach":
        places, costs = [np.empty(0, np.intp)], [np.empty(0)]
        length = BLOCK // len(cloud) + 1
        for start in range(0, len(centres), length):
            clock.spend(min(length, len(centres)) * len(cloud) // 6)
            block = squared_distances(centres[start : start + length], cloud.points)
            block *= cloud.weights
            within = np.flatnonzero(block < duals)
            places.append(within + start * len(cloud))
            costs.append(block.ravel()[within])
        rows, points = np.divmod(np.concatenate(places), len(cloud))
        return _Reach(cloud, len(centres), rows, points, np.concatenate(costs))

    def gains(self, duals: Floats) -> tuple[Floats, Floats]:
        """What each centre gains, and 1 for the pairs in which the point is taken."""
        each = np.maximum(duals[self.points] - self.costs, 0)
        return totals(self.centres, each, self.length), np.sign(each)

    def means(self, taken: Floats) -> Floats:
        """The mean of the points taken, for each centre that takes any."""
        weights = self.cloud.weights[self.points] * taken
        mass = np.bincount(self.centres, weights, self.length)
        sums = [np.bincount(self.centres, weights * axis[self.points], self.length) for axis in self.cloud.points.T]
        return np.column_stack(sums)[mass > 0] / mass[mass > 0, None]


def _first_duals(cloud: Cloud, partition: Indices) -> Floats:
    """If the partition is least, all its states gain the same, and each dual lies between the point's costs at its
    own centre and at the next."""
    centres = cloud.centres(partition)
    _, own, other = two_nearest(cloud.points, centres)
    room = cloud.weights * np.minimum(other - own, 1.5 * np.median(other - own)) + 1e-12
    # In d dimensions, one more state shrinks the size by about 2 / (d x count) of itself.
    usual = 2 / cloud.points.shape[1] * (cloud.weights @ own) / len(centres)
    gain = min(usual, 0.7 * np.bincount(partition, cloud.weights * (other - own)).min())
    return cloud.weights * own + gain * room / np.bincount(partition, room)[partition]
