"""Good partitions, quickly and without proof: many k-means starts, then moves of whole centres."""

import numpy as np

from stateclear.states.clock import NO_LIMIT, Clock
from stateclear.states.forecast import Cloud, Floats, Indices, squared_distances
from stateclear.states.record import Record

MAX_STEPS = 5_000  # only rounding can make a descent this long
MAX_POINTS_TO_POLISH = 2_000  # beyond this one point hardly moves a centre


def search(record: Record, clock: Clock) -> None:
    """Offer the record centroidal partitions, the same ones in every run. An empty record gets one at any rate."""
    cloud, count = record.cloud, record.count
    random = np.random.default_rng(count)
    trials = int(np.clip(3e6 / len(cloud) / count**0.5, 4, 20 + 10 * count))
    starts = max(2, min(trials // 3, 20))
    for trial in range(trials):
        limit = clock if np.isfinite(record.size) else NO_LIMIT
        limit.spend()
        if trial < starts:
            kept = cloud.points[random.choice(len(cloud), 1, p=cloud.weights / cloud.weights.sum())]
        else:
            kept = _without_one(cloud, cloud.centres(record.partition), random)
        record.offer(descend(cloud, add_centres(cloud, kept, count, random), limit))


def split_largest(cloud: Cloud, partition: Indices) -> Indices:
    """One more state, at little cost: cut the largest across its widest axis."""
    sizes = np.where(np.bincount(partition) > 1, np.bincount(partition, cloud.squares(partition)), -1)
    members = np.flatnonzero(partition == sizes.argmax())
    points = cloud.points[members]
    order = np.argsort(points[:, points.var(axis=0).argmax()], kind="stable")
    split = partition.copy()
    split[members[order[len(order) // 2 :]]] = len(sizes)
    return split


def add_centres(cloud: Cloud, centres: Floats, count: int, random: np.random.Generator) -> Floats:
    """Fill up to `count` centres, each the best of a few points drawn by their squared distance (k-means++)."""
    nearest = squared_distances(centres, cloud.points).min(axis=0)
    while len(centres) < count:
        running = np.cumsum(cloud.weights * nearest)
        drawn = cloud.points[np.searchsorted(running, random.random(4) * running[-1])]
        reached = np.minimum(nearest, squared_distances(drawn, cloud.points))
        choice = (reached @ cloud.weights).argmin()
        centres, nearest = np.vstack([centres, drawn[choice]]), reached[choice]
    return centres


def descend(cloud: Cloud, centres: Floats, clock: Clock = NO_LIMIT) -> Indices:
    """Lloyd's method from `centres`, until every point is nearest to the mean of its own state."""
    partition = np.zeros(len(cloud), np.intp)
    lead = np.zeros(len(cloud))  # a floor on how much nearer the own centre is than the next
    for step in range(MAX_STEPS):
        clock.spend()
        before = partition.copy()
        unsure = np.flatnonzero(lead <= 0)
        partition[unsure], first, second = two_nearest(cloud.points[unsure], centres)
        lead[unsure] = np.sqrt(second) - np.sqrt(first)
        if _fill_empty_states(cloud, partition, centres):
            lead[:] = 0
        if step and np.array_equal(before, partition):
            if not _move_one_point(cloud, partition, centres):
                break
            lead[:] = 0
        means = cloud.centres(partition)
        shift = np.sqrt(((means - centres) ** 2).sum(axis=1))
        lead -= shift[partition] + shift.max()
        centres = means
    return partition


def two_nearest(points: Floats, centres: Floats) -> tuple[Indices, Floats, Floats]:
    """Each point's nearest centre, and the squared distances to it and to the next."""
    distances = squared_distances(points, centres)
    rows, nearest = np.arange(len(points)), distances.argmin(axis=1)
    first = distances[rows, nearest]
    distances[rows, nearest] = np.inf
    return nearest, first, distances[rows, distances.argmin(axis=1)]


def _without_one(cloud: Cloud, centres: Floats, random: np.random.Generator) -> Floats:
    """Drop a centre, most likely one that is little missed."""
    nearest, first, second = two_nearest(cloud.points, centres)
    loss = np.bincount(nearest, cloud.weights * (second - first), len(centres))
    return np.delete(centres, (loss * random.exponential(size=len(centres)) ** 0.5).argmin(), axis=0)


def _fill_empty_states(cloud: Cloud, partition: Indices, centres: Floats) -> bool:
    empty = np.flatnonzero(np.bincount(partition, minlength=len(centres)) == 0)
    for state in empty:
        squares = cloud.weights * ((cloud.points - centres[partition]) ** 2).sum(axis=1)
        has_company = np.bincount(partition)[partition] > 1
        partition[np.where(has_company, squares, -1).argmax()] = state
    return len(empty) > 0


def _move_one_point(cloud: Cloud, partition: Indices, centres: Floats) -> bool:
    """Hartigan's step: a move can pay once the shift of both centres is counted."""
    if len(cloud) > MAX_POINTS_TO_POLISH:
        return False
    rows, weights = np.arange(len(cloud)), cloud.weights
    mass = np.bincount(partition, weights)
    squares = weights[:, None] * squared_distances(cloud.points, centres)
    rest = mass[partition] - weights
    saved = squares[rows, partition] * mass[partition] / np.where(rest > 1e-9 * weights, rest, np.inf)
    gain = saved[:, None] - squares * mass / (mass + weights[:, None])
    gain[rows, partition] = 0
    point, state = np.unravel_index(gain.argmax(), gain.shape)
    if gain[point, state] <= 1e-9 * saved[point]:
        return False
    partition[point] = state
    return True
