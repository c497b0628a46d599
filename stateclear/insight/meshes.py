"""The lines that obey DC power flow and are in service together."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from stateclear.arrays import Floats, Indices, Mask
from stateclear.market.grid.base import selection
from stateclear.market.grid.lines import Lines


class Meshes:
    def __init__(self, lines: Lines, nodes: int, in_service: Mask) -> None:
        self.lines: Indices = np.flatnonzero(in_service & (lines.reactance != 0))
        self._incidence = selection(lines.source[self.lines], nodes) - selection(lines.sink[self.lines], nodes)
        reactance = lines.reactance[self.lines]
        susceptance = np.abs(reactance).min(initial=np.inf) / reactance
        self.injections: sparse.csc_array = (self._incidence.T @ sparse.diags_array(susceptance)).tocsc()
        """As (node, line): what a drop in angle along each line takes from each node."""

    @cached_property
    def mesh_of(self) -> Indices:
        """A number for each node, which the nodes of one mesh share."""
        ends = abs(self._incidence)
        return np.asarray(connected_components(ends.T @ ends, directed=False)[1])

    def shipped(self, origin: int, destination: int) -> Floats:
        """The flow on each of the lines when one MW goes between two nodes of one mesh."""
        if self._factors is None:
            return np.zeros(len(self.lines))
        exports = np.zeros(len(self.mesh_of))
        exports[[origin, destination]] = 1.0, -1.0
        return np.asarray(self._factors.solve(exports) @ self.injections)

    @cached_property
    def _factors(self) -> SuperLU | None:
        """None where negative reactances cancel others, so that the flows are not determined."""
        grounded = np.zeros(len(self.mesh_of))
        grounded[np.unique(self.mesh_of, return_index=True)[1]] = 1.0  # one angle of each mesh is held at 0
        try:
            return splu((self.injections @ self._incidence + sparse.diags_array(grounded)).tocsc())
        except RuntimeError:
            return None
