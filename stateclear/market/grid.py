"""The grid as one more agent: it buys at one end of each line and sells at the other."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from stateclear.arrays import Floats, Indices, Mask
from stateclear.market.auction import Auction
from stateclear.market.builder import Builder
from stateclear.market.frame import Frame
from stateclear.market.review import Review, Schedule


@dataclass(frozen=True)
class Grid:
    source: Indices
    sink: Indices
    firm: Mask
    reactance: Floats
    """0 for a transfer limit."""
    forward: Floats
    """Capacities as (state, line, period of the day), with one row if all states agree."""
    reverse: Floats
    loops: sparse.coo_array
    """Kirchhoff's voltage law: for independent loops, signed reactances whose product with the flows is 0."""

    @staticmethod
    def of(frame: Frame) -> "Grid":
        return frame.kept(frame.auction, _read)

    def build(self, builder: Builder) -> None:
        frame, contracts, period = builder.frame, builder.contracts, builder.every_period
        forward, reverse = self.forward[..., frame.window], self.reverse[..., frame.window]

        def flows(name: str, lines: Mask, forward: Floats, reverse: Floats, advance: bool) -> Indices:
            entries = np.tile(period, lines.sum())
            lower, upper = (limit[:, lines].reshape(len(limit), -1) for limit in (-reverse, forward))
            columns = builder.columns(name, lower, upper, advance=advance, period=entries, megawatts=1.0)
            return columns.reshape(len(columns), -1, frame.periods)

        flow = np.empty((len(frame.states), len(self.firm), frame.periods), np.int64)
        flow[:, self.firm] = flows("firm", self.firm, forward, reverse, True)
        flow[:, ~self.firm] = flows("free", ~self.firm, forward, reverse, False)
        builder.named = {"flow": flow}
        ends = ((1.0, self.source.repeat(frame.periods)), (-1.0, self.sink.repeat(frame.periods)))
        entries = np.tile(period, len(self.firm))
        for sign, nodes in ends:
            builder.add(contracts.at(nodes, entries), sign, flow.reshape(len(flow), -1))
        self._close_loops(builder, flow)
        if frame.two_stage:
            planned = flow[:1].copy()
            planned[:, ~self.firm] = flows("plan", ~self.firm, _mean(frame, forward), _mean(frame, reverse), True)
            builder.named = {"flow": flow, "plan": planned}
            for sign, nodes in ends:
                builder.add(contracts.day_ahead(nodes, entries), sign, planned.ravel())
            self._close_loops(builder, planned)

    def review(self, frame: Frame, schedule: Schedule) -> Review:
        review = Review.blank(frame)
        forward, reverse = self.forward[..., frame.window], self.reverse[..., frame.window]
        flow = schedule["flow"]
        review.between(-reverse, flow, forward, "a flow exceeds its line's capacity")
        review.equal(flow[:, self.firm], flow[:1, self.firm], "a firm line's flow differs by state")
        if frame.two_stage:
            plan = schedule["plan"]
            review.between(-_mean(frame, reverse), plan, _mean(frame, forward), "a planned flow exceeds its capacity")
            flow = np.concatenate([flow, plan])
        if (physical := self.reactance != 0).any():
            by_line = flow[:, physical].swapaxes(0, 1).reshape(physical.sum(), -1)
            error = _angle_error(self.source[physical], self.sink[physical], self.reactance[physical, None] * by_line)
            review.equal(error / np.abs(self.reactance).max(), 0.0, "the flows break DC power flow")
        return review

    def withdrawals(self, nodes: int, flow: Floats) -> Floats:
        """What the grid buys, as (node, state, period), for flows as (state, line, period)."""
        lines = np.arange(len(self.source))
        signs, ends = np.repeat([1.0, -1.0], len(lines)), np.concatenate([self.source, self.sink])
        incidence = sparse.csr_array((signs, (ends, np.tile(lines, 2))), shape=(nodes, len(lines)))
        states, _, periods = flow.shape
        return (incidence @ flow.swapaxes(0, 1).reshape(len(lines), states * periods)).reshape(nodes, states, periods)

    def _close_loops(self, builder: Builder, flow: Indices) -> None:
        rows = builder.rows((len(flow), self.loops.shape[0], flow.shape[2]), 0.0, 0.0)
        builder.add(rows[:, self.loops.row], self.loops.data[:, None], flow[:, self.loops.col])


def _mean(frame: Frame, capacity: Floats) -> Floats:
    return capacity if len(capacity) == 1 else np.tensordot(frame.probabilities, capacity, 1)[None]


def _read(auction: Auction, frame: Frame) -> Grid:
    lines = auction.lines

    def stacked(series: list[Floats]) -> Floats:
        return np.stack(np.broadcast_arrays(*series), axis=1) if series else np.zeros((1, 0, frame.day_length))

    source = np.array([frame.nodes[line.from_] for line in lines], np.int64)
    sink = np.array([frame.nodes[line.to] for line in lines], np.int64)
    reactance = np.array([line.reactance or 0.0 for line in lines])
    forward = [frame.whole_series(line.capacity) for line in lines]
    reverse = [
        same if line.reverse_capacity is None else frame.whole_series(line.reverse_capacity)
        for line, same in zip(lines, forward, strict=True)
    ]
    firm = np.array([line.firm for line in lines], bool)
    loops = _loops(source.tolist(), sink.tolist(), reactance)
    return Grid(source, sink, firm, reactance, stacked(forward), stacked(reverse), loops)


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
