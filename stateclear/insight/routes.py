"""Ways through the grid in one period and state: along transfer lines, and across domains and meshes."""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from stateclear.insight.grid_state import GridState
from stateclear.insight.line_prices import LinePrices

# The lightest route is the one that says most: by a domain or mesh before a line, and by a line in use before one idle.
_ACROSS, _IN_USE, _IDLE, _UNEXPLAINED = 0.9, 1.0, 3.0, 1000.0


class Link(NamedTuple):
    kind: Literal["line", "domain", "mesh"]
    number: int


class Leg(NamedTuple):
    link: Link
    start: int
    end: int


class Routes:
    def __init__(self, state: GridState, prices: LinePrices, period: int) -> None:
        self._nodes_of: dict[Link, list[int]] = {}
        self._links_at: dict[int, list[tuple[float, Link]]] = defaultdict(list)
        self._trees: dict[int, dict[int, Leg | None]] = {}
        grid, unexplained = state.grid, ~prices.is_explained[:, period]
        for domain in state.domains:
            self._add(Link("domain", domain.number), domain.nodes.tolist(), _ACROSS)
        for line in np.flatnonzero(state.in_service[:, period] & (grid.reactance == 0)).tolist():
            weight = _UNEXPLAINED if unexplained[line] else _IDLE if prices.idle[line, period] else _IN_USE
            self._add(Link("line", line), (int(grid.source[line]), int(grid.sink[line])), weight)
        if grid.reactance.any():
            meshes = prices.meshes(period)
            mesh_of_line = meshes.mesh_of[grid.source[meshes.lines]]
            for mesh in np.unique(mesh_of_line).tolist():
                weight = _UNEXPLAINED if unexplained[meshes.lines[mesh_of_line == mesh]].any() else _ACROSS
                self._add(Link("mesh", mesh), np.flatnonzero(meshes.mesh_of == mesh).tolist(), weight)

    def joins(self, origin: int, destination: int) -> bool:
        return destination in self._tree(origin)

    def between(self, origin: int, destination: int) -> list[Leg]:
        """For nodes that are joined. The way back is the same way."""
        if destination < origin:
            return [Leg(link, end, start) for link, start, end in reversed(self.between(destination, origin))]
        legs, tree = [], self._tree(origin)
        while leg := tree[destination]:
            legs.append(leg)
            destination = leg.start
        return legs[::-1]

    def _add(self, link: Link, nodes: Iterable[int], weight: float) -> None:
        self._nodes_of[link] = list(nodes)
        for node in self._nodes_of[link]:
            self._links_at[node].append((weight, link))

    def _tree(self, origin: int) -> dict[int, Leg | None]:
        """The last leg to each node that can be reached, by Dijkstra's method."""
        if origin not in self._trees:
            tree: dict[int, Leg | None] = {origin: None}
            queue = sorted((weight, link, origin) for weight, link in self._links_at[origin])
            crossed = set()
            while queue:
                distance, link, start = heapq.heappop(queue)
                for node in () if link in crossed else self._nodes_of[link]:
                    if node not in tree:
                        tree[node] = Leg(link, start, node)
                        for weight, onward in self._links_at[node]:
                            heapq.heappush(queue, (distance + weight, onward, node))
                crossed.add(link)
            self._trees[origin] = tree
        return self._trees[origin]
