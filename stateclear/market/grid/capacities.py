"""Each line's capacity: -reverse_capacity <= flow <= capacity.

The flows' own bounds say this, except where a capacity forces a flow. That needs a row, so that it can be relieved.
"""

from dataclasses import dataclass

import numpy as np

from stateclear.arrays import Floats, Indices
from stateclear.market.grid.base import Layer, Limit, Routes, Use, selection
from stateclear.market.grid.lines import Lines
from stateclear.market.grid.relief import Relief, Term


@dataclass(frozen=True)
class Capacities(Limit):
    lines: Lines

    def build(self, routes: Routes) -> None:
        layer, builder = routes.layer, routes.builder
        forced, relief = self._relief(layer, routes.rest)
        if len(forced):
            lower, upper = (limit[:, forced] for limit in self._limits(layer))
            rows = builder.rows((layer.states, len(forced), layer.frame.periods), lower, upper)
            routes.add_sums(rows, selection(forced, len(self.lines.source)), None)
            relief.add(builder, rows, relief.build(builder))

    def review(self, use: Use) -> None:
        (forced, relief), flows = self._relief(use.layer, use.rest), use.flows
        if len(forced):
            flows = flows.copy()
            flows[:, forced] = relief.review(use, flows[:, forced])
        lower, upper = self._limits(use.layer)
        fault = "a planned flow exceeds its capacity" if use.layer.is_plan else "a flow exceeds its line's capacity"
        use.review.between(lower, flows, upper, fault)

    def _limits(self, layer: Layer) -> tuple[Floats, Floats]:
        return -layer.cut(self.lines.reverse), layer.cut(self.lines.forward)

    def _relief(self, layer: Layer, rest: Floats) -> tuple[Indices, Relief]:
        most = rest - np.clip(rest, *self._limits(layer))
        forced, lines = np.flatnonzero(most.any((0, 2))), layer.frame.auction.lines
        terms = [Term(f"the capacity of line {lines[n].id!r}", ("lines", n)) for n in forced.tolist()]
        return forced, Relief.by_period(layer, "capacities", most[:, forced], np.ones(len(forced)), terms)
