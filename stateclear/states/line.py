"""The least partition of points on a line, by dynamic programming. There, states are runs of neighbours."""

import numpy as np

from stateclear.states.clock import Clock
from stateclear.states.forecast import Floats, Indices

# Of a size, for the rounding in sums of up to 100,000 terms that are all positive.
ROUNDING = 1e-9


class Line:
    """Solves for 1, 2, 3 ... states in turn, each in time n log n."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        self._order = np.argsort(values, kind="stable")
        self._runs = _Runs(values[self._order], weights[self._order])
        ends = np.arange(len(values))
        self._least = self._runs.sizes(np.zeros_like(ends), ends)  # of the points up to each end
        self._starts = [np.zeros_like(ends)]  # per count and end: where the last state starts

    def solve(self, count: int, clock: Clock) -> tuple[Indices, float]:
        """The least partition, and a bound just below its size."""
        while len(self._starts) < count:
            self._add_state(clock)
        partition = np.empty_like(self._order)
        end, size = len(partition) - 1, 0.0
        for state in reversed(range(count)):
            start = self._starts[state][end]
            partition[self._order[start : end + 1]] = state
            size += self._runs.sizes(np.array([start]), np.array([end]))[0]
            end = start - 1
        return partition, size * (1 - ROUNDING)

    def _add_state(self, clock: Clock) -> None:
        """The last state's best start never falls as its end rises, so ends already solved fence in those between."""
        before, length = len(self._starts), len(self._order)
        least, starts = np.full(length, np.inf), np.full(length, before)
        stride = 1 << (length - before).bit_length() - 1
        while stride:
            clock.spend()
            ends = np.arange(before + stride - 1, length, 2 * stride)
            last = np.where(ends + stride < length, starts[np.minimum(ends + stride, length - 1)], ends)
            last = np.minimum(last, ends)
            first = np.minimum(np.maximum(starts[np.maximum(ends - stride, 0)], self._starts[-1][ends]), last)
            widths = last - first + 1
            offsets = np.cumsum(widths) - widths
            tried = np.arange(widths.sum()) + np.repeat(first - offsets, widths)
            sizes = self._least[tried - 1] + self._runs.sizes(tried, np.repeat(ends, widths))
            least[ends] = np.minimum.reduceat(sizes, offsets)
            starts[ends] = np.minimum.reduceat(
                np.where(sizes == np.repeat(least[ends], widths), tried, length), offsets
            )
            stride //= 2
        self._least = least
        self._starts.append(starts)


class _Runs:
    """The size of any run of sorted points, in constant time.

    Differences of running sums would lose a tight state far from the origin to rounding. So at each level the points
    are cut into blocks, and weight, mean and size are accumulated outwards from each block's middle. Every run
    straddles the middle of one block, and is put together from its two sides by adding positive terms.
    """

    def __init__(self, values: Floats, weights: Floats) -> None:
        levels = max((len(values) - 1).bit_length(), 1)
        self._length = 1 << levels
        values, weights = (np.pad(each, (0, self._length - len(each)), "edge") for each in (values, weights))
        table = np.zeros((3, levels + 1, self._length))
        table[0, 0] = 1  # level 0 holds single points, whose size is 0
        for level in range(levels):
            places = np.arange(self._length).reshape(-1, 2, 1 << level)
            places[:, 0] = places[:, 0, ::-1]
            distance, weight = np.abs(values[places] - values[places[:, 1:, :1]]), weights[places]
            mass = weight.cumsum(axis=2)
            mean = (weight * distance).cumsum(axis=2) / mass
            added = np.zeros_like(mass)
            added[..., 1:] = (weight[..., 1:] * mass[..., :-1] / mass[..., 1:]) * (
                distance[..., 1:] - mean[..., :-1]
            ) ** 2
            table[:, level + 1, places] = mass, mean, added.cumsum(axis=2)
        self._mass, self._mean, self._size = table.reshape(3, -1)
        self._row = np.frexp(np.arange(self._length))[1].astype(np.intp) * self._length

    def sizes(self, starts: Indices, ends: Indices) -> Floats:
        row = self._row[starts ^ ends]
        left, right = row + starts, row + ends
        one, other = self._mass[left], self._mass[right]
        between = one * other / (one + other) * (self._mean[left] + self._mean[right]) ** 2
        return self._size[left] + self._size[right] + between
