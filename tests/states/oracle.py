"""Answers found the slow, plain way, and the inputs to try them on."""

import numpy as np

from stateclear.states import StateRequest, define_states


def define(scenarios, count, **fields):
    return define_states(StateRequest(scenarios=np.asarray(scenarios, float).tolist(), count=count, **fields))


def subset_sizes(points, weights):
    """The size of every subset, indexed by its bits, from the distances between its pairs."""
    members = (np.arange(2 ** len(points))[:, None] >> np.arange(len(points)) & 1) * weights
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    return ((members @ squares) * members).sum(axis=1) / np.maximum(2 * members.sum(axis=1), 1e-300)


def least_size(points, weights, count):
    """Exhaustive search: every way to take one state off every subset."""
    sizes = subset_sizes(points, weights / weights.sum())
    digits = np.arange(3 ** len(points))[:, None] // 3 ** np.arange(len(points)) % 3
    bits = 2 ** np.arange(len(points))
    state, rest = (digits == 1) @ bits, (digits == 2) @ bits
    least = sizes
    for _ in range(count - 1):
        before, least = least, np.full(len(sizes), np.inf)
        np.minimum.at(least, state + rest, sizes[state] + before[rest])
    return least[-1]


def ring(corners):
    """A regular polygon, which has many equally good partitions."""
    angles = 2 * np.pi * np.arange(corners) / corners
    return np.column_stack([np.cos(angles), np.sin(angles)])


def awkward_forecast(seed, most=9):
    """Synthetic scenarios, weights and a count: with ties, duplicates, far clumps, lines and uneven weights."""
    random = np.random.default_rng(seed)
    length, width = random.integers(4, most + 1), random.integers(1, 6)
    normal = random.normal(size=(length, width))
    points = [
        normal,
        random.integers(3, size=(length, width)).astype(float),
        normal + 1000 * random.integers(2, size=(length, 1)),
        normal[:, :1] * random.normal(size=width) + 7,
        normal * 10.0 ** random.integers(-4, 4, size=width),
        ring(length) + 0.02 * random.normal(size=(length, 2)),
    ][seed % 6] * 10.0 ** random.integers(-6, 6)
    weights = [
        np.ones(length),
        random.random(length),
        10.0 ** random.integers(-6, 3, size=length),
        np.append(1.0, random.integers(3, size=length - 1)),
    ][seed // 6 % 4]
    distinct = len(np.unique(points[weights > 0], axis=0))
    return points, weights, int(random.integers(min(2, distinct), min(distinct, 6) + 1))
