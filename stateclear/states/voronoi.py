"""The published rule: an observation belongs to the nearest centre, and to the first on a tie."""

import numpy as np

from stateclear.states.forecast import Cloud, Floats, Forecast, Indices

# Far more than the rounding of a squared distance.
CLOSE_CALL = 1e-13
BLOCK = 1_000
MAX_ROUNDS = 100


def nearest_centres(observations: Floats, centres: Floats, scales: Floats) -> Indices:
    nearest = np.empty(len(observations), np.intp)
    for start in range(0, len(observations), BLOCK):
        block = observations[start : start + BLOCK]
        distances = np.zeros((len(block), len(centres)))
        for axis, scale in enumerate(scales):
            distances += ((block[:, axis, None] - centres[:, axis]) / scale) ** 2
        # A tie such as 0.2 between 0.1 and 0.3 must not be decided by rounding.
        tied = distances <= distances.min(axis=1, keepdims=True) * (1 + CLOSE_CALL)
        nearest[start : start + BLOCK] = tied.argmax(axis=1)
    return nearest


def means(cloud: Cloud, partition: Indices) -> Floats:
    """The states' centres, taken from one of their own points, so that a state of equal scenarios lies on them."""
    last = np.zeros(partition.max() + 1, np.intp)
    np.maximum.at(last, partition, np.arange(len(cloud)))
    anchors = cloud.points[last]
    return anchors + Cloud(cloud.points - anchors[partition], cloud.weights).centres(partition)


def settle(forecast: Forecast, found: Indices) -> tuple[Floats, Indices]:
    """Sorted centres and the state of each likely scenario, such that the published rule gives these same states."""
    likely, partition = forecast.likely, found[forecast.point_of]
    for _ in range(MAX_ROUNDS):
        centres = means(likely, partition)
        order = np.lexsort(centres.T[::-1])
        centres, partition = centres[order], np.argsort(order)[partition]
        located = nearest_centres(likely.points, centres, forecast.scales)
        if np.array_equal(located, partition) or len(np.unique(located)) < len(centres):
            break
        partition = located
    return centres, partition
