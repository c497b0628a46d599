"""A forecast as arrays: as it was given, and reduced to the points that the search works on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Scenarios closer than this share of the forecast's width differ by rounding alone and count as one.
RESOLUTION = 2.0**-46
# These keep squares and products clear of underflow.
LEAST_WIDTH = 1e-100
LEAST_PROBABILITY = 1e-30


def squared_distances(these: Floats, those: Floats) -> Floats:
    """One row for each of `these`. Taken from differences: expanding the square would cancel digits."""
    from scipy.spatial.distance import cdist  # takes longer to import than all of this package

    return cdist(these, those, "sqeuclidean")


def totals(groups: Indices, values: Floats, length: int = 0) -> Floats:
    """The sum of the values in each group."""
    return np.bincount(groups, values, length).astype(float, copy=False)


@dataclass(frozen=True)
class Cloud:
    """Points with positive weights. A partition of it is an array with the state of each point."""

    points: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.weights)

    def centres(self, partition: Indices) -> Floats:
        shares = self.weights / np.bincount(partition, self.weights)[partition]
        return np.column_stack([np.bincount(partition, shares * column) for column in self.points.T])

    def squares(self, partition: Indices) -> Floats:
        """What each point adds to the size."""
        return self.weights * ((self.points - self.centres(partition)[partition]) ** 2).sum(axis=1)

    def size(self, partition: Indices) -> float:
        return float(self.squares(partition).sum())


class Forecast:
    """Scenarios, their probabilities and the variables' scales."""

    def __init__(self, scenarios: Floats, weights: Floats, scales: Floats) -> None:
        self.scenarios = scenarios
        self.scales = scales
        self.probabilities = weights / np.sort(weights).sum()
        # A fixed order makes every later sum, and so the result, independent of the order of the rows.
        order = np.lexsort((self.probabilities, *scenarios.T[::-1]))
        order = order[self.probabilities[order] >= LEAST_PROBABILITY]
        self.likely = Cloud(scenarios[order], self.probabilities[order])
        offsets = (self.likely.points - self.likely.points[0]) / scales
        self.width = max(float(np.abs(offsets).max()), LEAST_WIDTH)
        grid, self.point_of = np.unique(np.rint(offsets / self.width / RESOLUTION), axis=0, return_inverse=True)
        self._merged = Cloud(grid * RESOLUTION, totals(self.point_of, self.likely.weights))
        self.distinct = len(grid)

    @cached_property
    def cloud(self) -> Cloud:
        """The distinct scenarios in units of the forecast's width, turned onto their principal axes."""
        weights = self._merged.weights
        points = self._merged.points - weights @ self._merged.points
        points = points @ np.linalg.eigh((points.T * weights) @ points)[1][:, ::-1]
        # Leaving out an axis can only lower a size, so bounds stay valid. Collinear scenarios become a line.
        kept = np.ptp(points, axis=0) > 16 * RESOLUTION
        kept[0] = True
        return Cloud(points[:, kept], weights)

    def bound_as_given(self, bound: float) -> float:
        """Turn a bound for `cloud` into one for the scenarios.

        Merging and turning move each point a little, and the root of a size changes by no more than that.
        """
        moved = RESOLUTION * len(self.scales)
        return (max(max(bound, 0.0) ** 0.5 - moved, 0.0) * self.width) ** 2
