"""A program without its fixed columns, and without the rows that then limit nothing."""

from dataclasses import replace

import numpy as np

from stateclear.solver.program import DUST, Infeasible, Program, Solution


class Reduction:
    """Raises Infeasible if the fixed columns alone break a row."""

    def __init__(self, program: Program) -> None:
        self._whole = self.program = program
        moves = program.lower < program.upper
        self._columns, self._fixed = np.flatnonzero(moves), np.where(moves, 0.0, program.lower)
        if not moves.all():
            taken, part = program.activity(self._fixed), program.take(self._columns)
            self.program = replace(part, row_lower=part.row_lower - taken, row_upper=part.row_upper - taken)
        part = self.program
        used = np.bincount(part.matrix.indices, minlength=part.height) > 0
        if part.row_curvature is not None:
            used[part.row_curvature.indices] = True
        if (~used & ((part.row_lower > DUST) | (part.row_upper < -DUST))).any():
            raise Infeasible
        self._rows = np.flatnonzero(used & part.limiting)
        if len(self._rows) < part.height:
            self.program = part.take(slice(None), self._rows)

    def narrow(self, found: Solution) -> Solution:
        return replace(found, x=found.x[self._columns], duals=found.duals[self._rows], basic=None)

    def widen(self, found: Solution) -> Solution:
        x, duals = self._fixed.copy(), np.zeros(self._whole.height if len(found.duals) == len(self._rows) else 0)
        x[self._columns] = found.x
        if len(duals):
            duals[self._rows] = found.duals
        objective = self._whole.objective(x)
        return Solution(x, objective, objective + found.bound - found.objective, duals, found.finished)
