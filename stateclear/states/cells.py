"""The states of two variables as polygons."""

import numpy as np

from stateclear.states.forecast import Floats

MARGIN = 0.08


def frame(scenarios: Floats) -> tuple[Floats, Floats]:
    """The lower left and upper right corners of a rectangle with room around the scenarios."""
    low, high = scenarios.min(axis=0), scenarios.max(axis=0)
    magnitude = np.maximum(np.abs(low), np.abs(high))
    flat = high - low <= 1e-13 * magnitude + 1e-100
    margin = MARGIN * np.where(flat, np.maximum(magnitude, 1), high - low)
    return low - margin, high + margin


def polygons(scenarios: Floats, centres: Floats, scales: Floats) -> list[Floats]:
    """For each centre, the frame less everything that is nearer to another centre."""
    (left, bottom), (right, top) = frame(scenarios)
    cells = []
    for centre in centres:
        corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]]) - centre
        for towards in centres - centre:
            corners = _cut(corners, (corners - towards / 2) @ (towards / scales**2))
        cells.append(corners + centre)
    return cells


def _cut(corners: Floats, excess: Floats) -> Floats:
    """The part of a convex polygon where a linear function, given at its corners, is not positive."""
    if (excess <= 0).all():
        return corners
    # A border through a corner must not leave two corners a rounding error apart.
    excess = np.where(np.abs(excess) <= 1e-14 * np.abs(excess).max(), 0, excess)
    kept = []
    for here in range(len(corners)):
        there = (here + 1) % len(corners)
        if excess[here] <= 0:
            kept.append(corners[here])
        if np.sign(excess[here]) * np.sign(excess[there]) < 0:
            share = excess[here] / (excess[here] - excess[there])
            kept.append(corners[here] + share * (corners[there] - corners[here]))
    return np.array(kept)
