"""Which single state gains most, when every point pays a dual price to whichever state takes it.

A state gains the duals of its points less its own size. With its centre at y it takes exactly the points with
dual > weight x |point - y|², so the search is over y, in as many dimensions as there are variables.
"""

from dataclasses import dataclass, field

import numpy as np

from stateclear.states.clock import Clock
from stateclear.states.forecast import Cloud, Floats, Indices, Mask, squared_distances

EPSILON = float(np.finfo(float).eps)
BLOCK = 150_000  # boxes x points handled at once
MAX_CLIMB_STEPS = 12
LEAST_HALF_WIDTH = 2.0**-50


@dataclass(frozen=True)
class Pricing:
    """Points, their duals, and the pairs of points that may not share a state."""

    cloud: Cloud
    duals: Floats
    apart: Indices = field(default_factory=lambda: np.empty((0, 2), np.intp))

    def members(self, centres: Floats, banned: Mask | None = None) -> Mask:
        """For each centre, the points that it would take. Of a pair kept apart it leaves the less gainful."""
        gains = self.duals - self.cloud.weights * squared_distances(centres, self.cloud.points)
        if banned is not None:
            gains[banned] = 0
        for first, second in self.apart:
            loser = np.where(gains[:, first] < gains[:, second], first, second)
            gains[np.arange(len(gains)), loser] = 0
        return gains > 0

    def gains(self, members: Mask) -> Floats:
        return members @ self.duals - sizes(self.cloud, members)

    def scatter(self, number: int, random: np.random.Generator) -> Floats:
        """Centres to start from: each within reach of a point, and more of them near points with high duals."""
        points, odds = self.cloud.points, self.duals + 1e-12
        drawn = random.choice(len(points), number, p=odds / odds.sum())
        reach = np.minimum(np.sqrt(self.duals / self.cloud.weights), 1)[drawn, None]
        towards = points[random.integers(len(points), size=number)] - points[drawn]
        lengths = np.linalg.norm(towards, axis=1, keepdims=True)
        return points[drawn] + towards * np.minimum(reach / (lengths + 1e-100), 1) * random.random((number, 1))

    def climb(self, centres: Floats, clock: Clock) -> Mask:
        """Locally best states, one from each of `centres`: move to the mean, take the points that pay, repeat."""
        members = distinct(self.members(centres))
        passed = []
        for _ in range(MAX_CLIMB_STEPS):
            if not len(members):
                break
            clock.spend()
            moved = self.members(middles(self.cloud, members))
            stuck = (moved == members).all(axis=1)
            passed.append(members[stuck])
            members = distinct(np.vstack([moved[~stuck], self._flip_one(members[stuck])]))
        return distinct(np.vstack([*passed, members]))

    def _flip_one(self, members: Mask) -> Mask:
        """The states that gain by taking or leaving one point once the centre's shift is counted, so changed."""
        weights = self.cloud.weights
        signs = np.where(members, -1.0, 1.0)
        mass = (members @ weights)[:, None]
        squares = weights * squared_distances(middles(self.cloud, members), self.cloud.points)
        gains = signs * (self.duals - squares * mass / np.maximum(mass + signs * weights, 1e-9 * mass))
        for first, second in self.apart:
            gains[members[:, first], second] = gains[members[:, second], first] = 0
        rows, points = np.arange(len(members)), gains.argmax(axis=1)
        flipped = members.copy()
        flipped[rows, points] ^= True
        return flipped[gains[rows, points] > 1e-9]

    def search(self, known: float, slack: float, clock: Clock) -> tuple[float, Mask]:
        """A proved ceiling on any state's gain, and some states that gain more than `known`.

        Branch and bound over boxes that could hold the state's mean. A state's size about its mean is its size about
        the box's middle, less its weight times the squared distance between the two. So no state with its mean in a
        box of radius r gains more than the sum over all points of max(dual - weight x (|point - middle|² - r²), 0).
        The ceiling is within `slack` of the larger of `known` and the best gain.
        """
        points, weights = self.cloud.points, self.cloud.weights
        # Powers of two, so that the halves of a box cover it exactly.
        half = 2.0 ** np.ceil(np.log2(np.maximum(np.abs(points).max(axis=0), LEAST_HALF_WIDTH)))
        paired, pairs = np.unique(self.apart, return_inverse=True)
        pairs = pairs.reshape(-1, 2)
        near = np.concatenate([paired, np.setdiff1d(np.arange(len(points)), paired)])
        stack = [_Boxes(np.zeros((1, len(half))), half, np.zeros((1, len(paired)), bool), near)]
        best = ceiling = max(known, 0.0)
        found = [np.empty((0, len(points)), bool)]
        while stack:
            boxes = stack.pop()
            near, radius = boxes.near, np.linalg.norm(boxes.half) * (1 + 1e-12)
            clock.spend(len(boxes.middles) * len(near) // 3 + 1_000)
            reach = self.duals[near] / weights[near]
            squares = squared_distances(boxes.middles, points[near])
            squares[:, : len(paired)][boxes.banned] = np.inf
            margins = reach + radius**2 - squares
            ceilings = np.maximum(margins, 0, out=margins) @ weights[near]
            if ceilings.max() > best + slack:
                tries = np.argsort(-ceilings)[:3]
                banned = np.zeros((len(tries), len(points)), bool)
                banned[:, paired] = boxes.banned[tries]
                members = self.members(boxes.middles[tries], banned)
                gains = self.gains(members)
                found.append(members[gains > known + slack / 2])
                best = max(best, gains.max())
            open_ = (ceilings > best + slack) & (boxes.half.max() > LEAST_HALF_WIDTH)
            ceiling = max(ceiling, ceilings[~open_].max(initial=0))
            if open_.any():
                squares = squares[open_]
                # The best state holds no point that costs more than its dual, so points out of reach can go.
                within = squares.min(axis=0) < (np.sqrt(reach) + radius) ** 2 * (1 + 1e-12)
                clashes = (weights[near][pairs] * (reach[pairs] - squares[:, pairs])).min(axis=2)
                stack += boxes.split(open_, within, clashes, pairs)
        # A term's rounding error is a few units in the last place of its dual, or is covered by the widened radius.
        rounding = 8 * (len(points) + len(half) + 8) * EPSILON * (self.duals.sum() + ceiling)
        return float(ceiling + rounding), distinct(np.vstack(found))


@dataclass(frozen=True)
class _Boxes:
    """Boxes of one shape, and the points that a centre in any of them might take."""

    middles: Floats
    half: Floats
    banned: Mask  # per box, over the paired points, which come first in `near`
    near: Indices

    def split(self, chosen: Mask, within: Mask, clashes: Floats, pairs: Indices) -> list["_Boxes"]:
        """Halve the chosen boxes, and keep the points `within` their reach.

        A box that gains from both points of a pair also forks: once without the first, once without the second.
        """
        middles, banned = self.middles[chosen], self.banned[chosen]
        if len(pairs):
            forks = np.flatnonzero(clashes.max(axis=1) > 0)
            first, second = pairs[clashes.argmax(axis=1)[forks]].T
            others = banned[forks]
            banned[forks, first] = others[np.arange(len(forks)), second] = True
            middles, banned = np.vstack([middles, middles[forks]]), np.vstack([banned, others])
        near, half = self.near[within | (np.arange(len(within)) < banned.shape[1])], self.half.copy()
        axis = half.argmax()
        half[axis] /= 2
        middles, banned = np.repeat(middles, 2, axis=0), np.repeat(banned, 2, axis=0)
        middles[0::2, axis] -= half[axis]
        middles[1::2, axis] += half[axis]
        length = -(-len(middles) // (len(middles) * len(near) // BLOCK + 1))
        return [
            _Boxes(middles[start : start + length], half, banned[start : start + length], near)
            for start in range(0, len(middles), length)
        ]


def middles(cloud: Cloud, members: Mask) -> Floats:
    """The mean of each row's points; the origin for a row with none."""
    weights = members * cloud.weights
    mass = weights.sum(axis=1, keepdims=True)
    return weights @ cloud.points / np.where(mass > 0, mass, 1)


def sizes(cloud: Cloud, members: Mask) -> Floats:
    return (members * squared_distances(middles(cloud, members), cloud.points)) @ cloud.weights


def distinct(members: Mask) -> Mask:
    """The rows that are not empty, each once."""
    rows = {key.tobytes(): row for row, key in enumerate(np.packbits(members, axis=1))}
    members = members[list(rows.values())]
    return members[members.any(axis=1)]
