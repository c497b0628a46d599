"""DC power flow: flow = difference in angle / reactance + shift, on each line with a reactance that is in service.

It is written as Kirchhoff's voltage law, Σ ±reactance x (flow - shift) = 0 around each loop, which needs no angles.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from stateclear.arrays import Floats, Indices, Mask
from stateclear.errors import InvalidInput
from stateclear.market.grid.base import Layer, Limit, Routes, Use
from stateclear.market.grid.lines import Lines


@dataclass(frozen=True)
class PowerFlow(Limit):
    lines: Lines
    shift: Floats
    """As (state, line, period of the day)."""
    _loops: dict[bytes, sparse.coo_array] = field(default_factory=dict, repr=False)

    def loops(self, in_service: Mask) -> sparse.coo_array:
        """For independent loops of these lines, signed reactances whose product with the flows less shifts is 0."""
        if (key := in_service.tobytes()) not in self._loops:
            lines = self.lines
            self._loops[key] = _loops(lines.source.tolist(), lines.sink.tolist(), lines.reactance * in_service)
        return self._loops[key]

    def rest(self, layer: Layer) -> Floats:
        """The flows that circle when nobody trades, as (state, line, period)."""
        shift = layer.cut(self.shift)
        if not shift.any():
            return shift[:1]
        rest = np.zeros((layer.states, *shift.shape[1:]))
        shift, reactance = np.broadcast_to(shift, rest.shape), self.lines.reactance
        for in_service, state, period in self._topologies(layer):
            if (loops := self.loops(in_service).tocsr()).shape[0]:
                circles = (loops @ sparse.diags_array(1 / np.where(reactance, reactance, np.inf))).T
                try:
                    sizes = splu((loops @ circles).tocsc()).solve(loops @ shift[state, :, period].T)
                except RuntimeError:
                    raise InvalidInput(("lines",), "the reactances around a phase shifter's loop sum to 0") from None
                rest[state, :, period] = (circles @ sizes).T
        return rest.round(10)

    def build(self, routes: Routes) -> None:
        layer, builder = routes.layer, routes.builder
        shift = np.broadcast_to(layer.cut(self.shift), (layer.states, len(self.lines.source), layer.frame.periods))
        for in_service, state, period in self._topologies(layer):
            loops = self.loops(in_service)
            driven = loops.tocsr() @ shift[state, :, period].T if self.shift.any() else 0.0
            rows = builder.rows((loops.shape[0], len(state)), driven, driven)
            for carrier in routes.carriers:
                terms = (loops @ carrier.flows).tocoo()
                builder.add(rows[terms.row], terms.data[:, None], carrier.columns[state, :, period].T[terms.col])

    def review(self, use: Use) -> None:
        lines, driven = self.lines, use.flows - use.layer.cut(self.shift)
        for in_service, state, period in self._topologies(use.layer):
            drop = (lines.reactance * driven[state, :, period]).T[in_service]
            error = _angle_error(lines.source[in_service], lines.sink[in_service], drop)
            use.review.equal(error / np.abs(lines.reactance).max(), 0.0, "the flows break DC power flow")

    def _topologies(self, layer: Layer) -> Iterator[tuple[Mask, Indices, Indices]]:
        """Each set of lines with a reactance that are in service together, with the states and periods that have it."""
        if not (physical := self.lines.reactance != 0).any():
            return
        has_capacity = (layer.cut(self.lines.forward) != 0) | (layer.cut(self.lines.reverse) != 0)
        shape = (layer.states, len(physical), layer.frame.periods)
        cells = np.broadcast_to(has_capacity & physical[:, None], shape).swapaxes(1, 2).reshape(-1, len(physical))
        _, first, topology = np.unique(np.packbits(cells, axis=1), axis=0, return_index=True, return_inverse=True)
        for number, cell in enumerate(first):
            if cells[cell].any():
                yield cells[cell], *np.divmod(np.flatnonzero(topology.ravel() == number), layer.frame.periods)


def _loops(source: list[int], sink: list[int], reactance: Floats) -> sparse.coo_array:
    """Lay the lines one by one. Each that closes a loop does so by the shortest way back, which keeps rows sparse."""
    laid: dict[int, list[tuple[int, int, float]]] = {}
    rows, columns, values, count = [], [], [], 0
    for line in np.flatnonzero(reactance).tolist():
        if loop := _way(laid, sink[line], source[line]):
            loop[line] = 1.0
            terms = reactance[list(loop)] * list(loop.values())
            rows += [count] * len(loop)
            columns += list(loop)
            values += (terms / np.abs(terms).max()).tolist()
            count += 1
        laid.setdefault(source[line], []).append((sink[line], line, 1.0))
        laid.setdefault(sink[line], []).append((source[line], line, -1.0))
    where = np.array(rows, np.int64), np.array(columns, np.int64)
    return sparse.coo_array((np.array(values, float), where), shape=(count, len(source)))


def _way(laid: dict[int, list[tuple[int, int, float]]], start: int, end: int) -> dict[int, float]:
    """The lines on a shortest way, each with 1 if it is passed in its own direction and -1 if against."""
    came_from: dict[int, tuple[int, int, float]] = {}
    queue = deque([start] if end in laid else [])
    while queue and end not in came_from:
        node = queue.popleft()
        for neighbour, line, direction in laid.get(node, ()):
            if neighbour != start and neighbour not in came_from:
                came_from[neighbour] = (node, line, direction)
                queue.append(neighbour)
    way = {}
    while end in came_from:
        end, line, way[line] = came_from[end]
    return way


def _angle_error(source: Indices, sink: Indices, drop: Floats) -> Floats:
    """How far each line's drop in angle is from that of angles laid along a tree. This does not use the loops."""
    nodes = int(max(source.max(), sink.max())) + 1
    graph = sparse.csr_array((np.ones(len(source)), (source, sink)), shape=(nodes, nodes))
    falls = {(a, b): fall for a, b, fall in zip(source.tolist(), sink.tolist(), drop, strict=True)}
    angle, reached = np.zeros((nodes, drop.shape[1])), np.zeros(nodes, bool)
    for root in source:
        if not reached[root]:
            order, before = breadth_first_order(graph, root, directed=False)
            reached[order] = True
            for node, parent in zip(order[1:].tolist(), before[order[1:]].tolist(), strict=True):
                angle[node] = angle[parent] + (falls[node, parent] if (node, parent) in falls else -falls[parent, node])
    return angle[source] - angle[sink] - drop
