"""Piecewise linear functions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from stateclear.arrays import Floats, Indices, Numbers


@dataclass(frozen=True)
class Polyline:
    """Through points of rising x, and straight on beyond both ends."""

    x: Floats
    y: Floats

    @classmethod
    def through(cls, points: list[tuple[float, float]]) -> "Polyline":
        return cls(*np.array(points, float).T)

    @cached_property
    def slopes(self) -> Floats:
        return np.diff(self.y) / np.diff(self.x)

    @cached_property
    def inverse(self) -> "Polyline":
        """For one that rises everywhere."""
        return Polyline(self.y, self.x)

    def __call__(self, at: Numbers) -> Floats:
        piece = self._piece(at)
        return self.y[piece] + self.slopes[piece] * (at - self.x[piece])

    def slope(self, at: Numbers) -> Floats:
        return self.slopes[self._piece(at)]

    def area(self, at: Numbers) -> Floats:
        """The integral from the first point."""
        piece = self._piece(at)
        before: Floats = cumulative_trapezoid(self.y, self.x, initial=0)[piece]
        return before + (self.y[piece] + self(at)) / 2 * (at - self.x[piece])

    def _piece(self, at: Numbers) -> Indices:
        return self.x[1:-1].searchsorted(at, "right")
