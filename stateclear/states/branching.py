"""Branch and price: the proof that a partition is least.

The LP chooses among candidate states so that every point is covered (Aloise, Hansen and Liberti). Where it takes
states in fractions, a pair of points is put together in one branch and kept apart in the other (Ryan and Foster).
The LP only suggests duals: every bound is computed from them by `Pricing.search`, so no solver's tolerance enters it.
"""

import heapq
import itertools
from dataclasses import dataclass, replace

import numpy as np

from stateclear.solver.covering import Cover, CoveringProgram
from stateclear.states import kmeans
from stateclear.states.clock import Clock
from stateclear.states.forecast import Cloud, Floats, Indices, Mask, squared_distances, totals
from stateclear.states.pricing import Pricing, distinct, middles, sizes
from stateclear.states.record import TARGET_GAP, Record

DUST = 1e-8
FIRST_RADIUS = 0.01  # how far the duals may move at first, as a share of their size
NEW_STATES_PER_ROUND = 60


@dataclass(frozen=True)
class Branch:
    """The partitions that keep each group of points whole and each pair in `apart` separated."""

    bound: float
    groups: Indices  # the group of each point
    apart: Indices  # pairs of points
    duals: Floats  # per point, in the record's units; where the search starts
    centres: Floats  # of states worth trying


def branch_and_price(record: Record, duals: Floats, centres: Floats, clock: Clock) -> None:
    """Work on the branch with the least bound until all reach the record's target."""
    root = Branch(record.bound, np.arange(len(record.cloud)), np.empty((0, 2), np.intp), duals, centres)
    order = itertools.count()
    queue = [(root.bound, next(order), root)]
    closed = np.inf  # the least bound of the branches that are done with
    while queue and not record.proved:
        relaxation = _Relaxation(record, heapq.heappop(queue)[2], clock)
        others = min(closed, queue[0][0] if queue else np.inf)
        children = relaxation.solve(others)
        if not children:
            closed = min(closed, relaxation.bound)
        for child in children:
            heapq.heappush(queue, (child.bound, next(order), child))


class _Relaxation:
    """The LP of one branch. Each group counts as one point at its mean, plus its own fixed size."""

    def __init__(self, record: Record, branch: Branch, clock: Clock) -> None:
        self.record, self.branch, self.clock = record, branch, clock
        self.bound = branch.bound
        whole, self.unit = record.scaled_cloud()
        groups = branch.groups
        self.cloud = Cloud(whole.centres(groups), totals(groups, whole.weights))
        self.squares = whole.squares(groups)
        self.apart = groups[branch.apart]
        self.program = CoveringProgram(len(self.cloud), record.count)
        self.states: Mask = np.empty((0, len(self.cloud)), bool)
        self.random = np.random.default_rng(0)

    def solve(self, others: float) -> list[Branch]:
        """Raise the bound, given the least bound of all `others`. Returns the branches that remain to be searched."""
        record, branch, count = self.record, self.branch, self.record.count
        anchor = np.maximum(np.bincount(branch.groups, branch.duals / self.unit - self.squares), 0)
        radius = FIRST_RADIUS * (anchor + anchor.mean() + 0.01)
        pricing = Pricing(self.cloud, anchor, self.apart)
        self._add(distinct(np.vstack([pricing.members(branch.centres), pricing.climb(branch.centres, self.clock)])))
        while self.bound < record.target:
            self.program.limit_duals(np.maximum(anchor - radius, 0), anchor + radius)
            cover = self.program.solve(self.clock.left())
            self.clock.spend()
            if cover is None:
                return []  # HiGHS failed, and the bound stays as it is
            pricing = Pricing(self.cloud, np.maximum(cover.duals, 0), self.apart)
            total = pricing.duals.sum() + self.squares.sum()
            # If no state gains more than this, the branch holds nothing better than the record.
            enough = (total - record.size * (1 - TARGET_GAP / 2) / self.unit) / count
            wanted = max(cover.budget_dual + DUST / 10, enough)
            used = middles(self.cloud, self.states[cover.reduced_costs < 1e-6])
            if self._add_by_climbing(pricing, cover, used, wanted):
                continue
            if wanted > enough and cover.shortfall > DUST:
                anchor, radius = pricing.duals, radius * 1.5
                continue
            if wanted > enough and self._round(cover):
                continue
            slack = max((wanted - enough) / 10, record.size * TARGET_GAP / 10 / self.unit / count)
            ceiling, found = pricing.search(wanted, slack, self.clock)
            self.bound = max(self.bound, (total - count * ceiling) * self.unit)
            record.raise_bound(min(self.bound, others))
            if self.bound >= record.target:
                return []
            if not self._add_gainful(pricing, middles(self.cloud, self.random.permutation(found)[:300]), wanted, found):
                return self._split(cover, pricing.duals, used)
        record.raise_bound(min(self.bound, others))
        return []

    def _add(self, states: Mask) -> None:
        self.program.add(states, sizes(self.cloud, states))
        self.states = np.vstack([self.states, states])

    def _add_by_climbing(self, pricing: Pricing, cover: Cover, used: Floats, wanted: float) -> bool:
        """Try a few starts, then many: the more variables, the dearer the full search that they may save."""
        few = np.vstack([self.random.permutation(used)[:150], pricing.scatter(50, self.random)])
        if self._add_gainful(pricing, few, wanted):
            self._drop_dear(cover)
            return True
        many = pricing.scatter(min(60 * self.cloud.points.shape[1] ** 2, 1500), self.random)
        return self._add_gainful(pricing, np.vstack([used, many]), wanted)

    def _add_gainful(self, pricing: Pricing, centres: Floats, wanted: float, found: Mask | None = None) -> bool:
        """Add the best of the states `found` and of those reached from `centres`. False if none gains `wanted`."""
        states = pricing.climb(centres, self.clock)
        if found is not None:
            states = np.vstack([states, found])
        gains = pricing.gains(states)
        states = states[np.argsort(-gains)[: min(NEW_STATES_PER_ROUND, (gains > wanted).sum())]]
        # Within its tolerance the LP may leave a gainful state unused; adding that again would never end.
        new = distinct(np.vstack([self.states, states]))[len(self.states) :]
        self._add(new)
        return len(new) > 0

    def _drop_dear(self, cover: Cover) -> None:
        """Keep the LP small."""
        room = 2 * len(self.cloud) + 200
        if len(cover.reduced_costs) > 2 * room:
            dear = np.flatnonzero(cover.reduced_costs > max(np.sort(cover.reduced_costs)[room], 1e-6))
            self.program.remove(dear)
            self.states = np.delete(self.states, dear, axis=0)

    def _round(self, cover: Cover) -> bool:
        """Make a partition from the states that the LP takes most of. True if it beats the record."""
        record, before = self.record, self.record.size
        taken = cover.amounts > DUST
        states, amounts = self.states[taken], cover.amounts[taken]
        for noise in (0.0, 0.3, 0.3, 0.3):
            scores = amounts * (1 + noise * self.random.random(len(amounts)))
            left = np.ones(len(self.cloud), bool)
            chosen: list[np.intp] = []
            while len(chosen) < record.count and states[:, left].any():
                chosen.append((scores * (states[:, left].sum(axis=1) / states.sum(axis=1)) ** 2).argmax())
                left &= ~states[chosen[-1]]
            centres = kmeans.add_centres(record.cloud, middles(self.cloud, states[chosen]), record.count, self.random)
            record.offer(kmeans.descend(record.cloud, centres, self.clock))
        return record.size < before

    def _split(self, cover: Cover, duals: Floats, centres: Floats) -> list[Branch]:
        """Branch on a pair that the LP has partly together, choosing one for which both branches cost it much."""
        taken = cover.amounts > DUST
        states, amounts, groups = self.states[taken], cover.amounts[taken], self.branch.groups
        together = (states.T * amounts) @ states
        doubtful = np.triu(np.minimum(together, 1 - together) > 1e-6, 1)
        if not doubtful.any():
            return []  # only rounding is left, and the bound stays as it is
        squares = self.cloud.weights * squared_distances(middles(self.cloud, states), self.cloud.points)
        stakes = amounts[:, None] * states * np.maximum(duals - squares, DUST)  # what a state loses with a point
        parting = np.zeros_like(together)
        for state, stake in zip(states, stakes, strict=True):
            parting[np.ix_(state, state)] += np.minimum.outer(stake[state], stake[state])
        joining = stakes.T @ ~states
        first, second = np.unravel_index(
            np.where(doubtful, parting * (joining + joining.T), -1).argmax(), parting.shape
        )
        shared = (duals / np.bincount(groups))[groups] + self.squares
        parent = replace(self.branch, bound=self.bound, duals=shared * self.unit, centres=centres)
        pair = [(groups == first).argmax(), (groups == second).argmax()]
        joined = np.unique(np.where(groups == second, first, groups), return_inverse=True)[1]
        return [replace(parent, groups=joined), replace(parent, apart=np.vstack([parent.apart, pair]))]
