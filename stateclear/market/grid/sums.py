"""Limits on a sum s of flows and net positions: lower <= s <= upper."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats
from stateclear.market.frame import Frame
from stateclear.market.grid.base import Layer, Limit, Routes, Use, stacked, weighted
from stateclear.market.grid.relief import Relief, Term


@dataclass(frozen=True)
class Sums:
    """Some of the auction's `grid_limits`, with a row of coefficients for each."""

    numbers: list[int]
    lines: sparse.csr_array
    nodes: sparse.csr_array

    @classmethod
    def of(cls, frame: Frame, numbers: list[int]) -> "Sums":
        limits = [frame.auction.grid_limits[number] for number in numbers]

        def matrix(rows: list[dict[str, float]], index: dict[str, int]) -> sparse.csr_array:
            values = [value for row in rows for value in row.values()]
            columns, starts = [index[name] for row in rows for name in row], np.cumsum([0, *map(len, rows)])
            return sparse.csr_array((values, columns, starts), (len(rows), len(index)), dtype=float)

        lines = {line.id: number for number, line in enumerate(frame.auction.lines)}
        by_line, by_node = [limit.lines for limit in limits], [limit.nodes for limit in limits]
        return cls(numbers, matrix(by_line, lines), matrix(by_node, frame.nodes))

    def values(self, use: Use) -> Floats:
        return weighted(self.lines, use.flows) + weighted(self.nodes, use.net_positions)

    def relief(self, layer: Layer, name: str, most: Floats) -> Relief:
        limits = [layer.frame.auction.grid_limits[number] for number in self.numbers]
        leverage = np.array([max(map(abs, [*limit.lines.values(), *limit.nodes.values()])) for limit in limits])
        terms = [
            Term(f"the {name} of grid limit {limit.id!r}", ("grid_limits", number))
            for number, limit in zip(self.numbers, limits, strict=True)
        ]
        return Relief.by_period(layer, name, most, leverage, terms)


@dataclass(frozen=True)
class SumBounds(Limit):
    sums: Sums
    lower: Floats
    """As (state, limit, period of the day)."""
    upper: Floats

    @classmethod
    def of(cls, frame: Frame) -> list["SumBounds"]:
        limits = dict(enumerate(frame.auction.grid_limits))
        limits = {n: limit for n, limit in limits.items() if limit.lower is not None or limit.upper is not None}
        lower = [frame.whole_series(-np.inf if limit.lower is None else limit.lower) for limit in limits.values()]
        upper = [frame.whole_series(np.inf if limit.upper is None else limit.upper) for limit in limits.values()]
        return [cls(Sums.of(frame, list(limits)), stacked(lower, frame), stacked(upper, frame))] if limits else []

    def build(self, routes: Routes) -> None:
        layer, builder, relief = routes.layer, routes.builder, self._relief(routes.layer, routes.rest)
        shape = (layer.states, len(self.sums.numbers), layer.frame.periods)
        rows = builder.priced[layer.name("bounds")] = builder.rows(shape, *self._limits(layer))
        routes.add_sums(rows, self.sums.lines, self.sums.nodes)
        relief.add(builder, rows, relief.build(builder))

    def review(self, use: Use) -> None:
        values = self._relief(use.layer, use.rest).review(use, self.sums.values(use))
        lower, upper = self._limits(use.layer)
        use.review.between(lower, values, upper, "a sum of flows and net positions passes its limit")

    def _limits(self, layer: Layer) -> tuple[Floats, Floats]:
        with np.errstate(invalid="ignore"):  # an open end times a probability of 0
            lower, upper = layer.cut(self.lower), layer.cut(self.upper)
        return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)

    def _relief(self, layer: Layer, rest: Floats) -> Relief:
        values = weighted(self.sums.lines, rest)
        return self.sums.relief(layer, "bound", values - np.clip(values, *self._limits(layer)))
