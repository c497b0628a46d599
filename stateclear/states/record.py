"""The best partition and the best bound known so far."""

import numpy as np

from stateclear.states.forecast import Cloud, Indices

# A search aims ten times closer than is promised, which leaves room for rounding on the way back to the user's units.
PROVED_GAP = 1e-6
TARGET_GAP = 1e-7


class Record:
    """Every method writes here as it goes, so that the time limit can stop any of them at any point."""

    def __init__(self, cloud: Cloud, count: int) -> None:
        self.cloud = cloud
        self.count = count
        self.partition: Indices = np.zeros(len(cloud), np.intp)
        self.size = np.inf
        self.bound = 0.0

    def offer(self, partition: Indices) -> None:
        # The first of two equally good partitions stays, whatever rounding says.
        if (size := self.cloud.size(partition)) < self.size * (1 - 1e-12):
            self.partition, self.size = partition, size

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, min(bound, self.size))

    @property
    def target(self) -> float:
        """The bound that ends the search."""
        return self.size * (1 - TARGET_GAP)

    @property
    def proved(self) -> bool:
        return self.bound >= self.target

    def scaled_cloud(self) -> tuple[Cloud, float]:
        """The cloud, weighted so that a point adds about 1 to the size, as solvers' tolerances assume; and that 1."""
        unit = self.size / len(self.cloud)
        return Cloud(self.cloud.points, self.cloud.weights / unit), unit
