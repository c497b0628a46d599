"""Rows that are far from binding, left out of the first-order method until the point comes near them.

A flow-based domain has a hundred dense rows in each period, of which a few bind. The others would take most of each
step's time, and shorten the step too.
"""

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices, Mask
from stateclear.solver.program import Program

_NEAR = 0.05
"""A row is kept while its slack is under this share of the sizes of its terms."""
_LEAST_SHARE_OF_ENTRIES = 0.1


def mostly_slack(program: Program) -> Indices:
    """The inequalities over several columns without bounds, if they have a large share of the entries."""
    free = program.matrix[:, np.flatnonzero(np.isinf(program.lower) & np.isinf(program.upper))]
    counts = np.bincount(free.indices, minlength=program.height) * (program.row_lower < program.row_upper)
    is_worth_it = counts[counts > 1].sum() > _LEAST_SHARE_OF_ENTRIES * program.matrix.nnz
    return np.flatnonzero((counts > 1) & is_worth_it)


class SlackRows:
    def __init__(self, program: Program) -> None:
        self._rows = mostly_slack(program)
        self._matrix = program.matrix[self._rows].tocsr() if len(self._rows) else sparse.csr_array((0, program.width))
        self._sizes = abs(self._matrix)
        self._lower, self._upper = program.row_lower[self._rows], program.row_upper[self._rows]
        self._breaches = np.zeros(len(self._rows), np.int8)
        self.left_out: Mask = np.zeros(program.height, bool)

    def update(self, x: Floats, duals: Floats) -> bool:
        """True if other rows are left out now. One that was broken twice stays in, so that this ends."""
        activity, is_out = self._matrix @ x, self.left_out[self._rows]
        slack = np.minimum(self._upper - activity, activity - self._lower)
        is_broken = is_out & (slack < 0)
        self._breaches += is_broken
        is_far = (slack > _NEAR * (self._sizes @ np.abs(x))) & (duals[self._rows] == 0) & (self._breaches < 2)
        if not is_broken.any() and (~is_out).sum() <= 1.3 * (~is_far).sum():
            return False
        self.left_out[self._rows] = is_far
        return True

    def without(self, matrix: sparse.csc_array) -> sparse.csc_array:
        """The matrix with those rows empty."""
        if not self.left_out.any():
            return matrix
        kept = ~self.left_out[matrix.indices]
        starts = np.append(0, kept.cumsum(dtype=np.int32))[matrix.indptr]
        return sparse.csc_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)
