"""Programs without integers: one at a time, or a run of related ones."""

from functools import partial

import numpy as np

from app.arrays import Mask
from app.solver.curved import solve_curved
from app.solver.duality import best_columns
from app.solver.guess import is_order_book, solve_from_guess
from app.solver.options import DEFAULT, Options
from app.solver.pieces import check_empty_rows, solve_in_pieces
from app.solver.program import Program, Solution, Unbounded
from app.solver.simplex import Simplex, Start, worth_sifting

_WORTH_UNTYING = 20_000


def solve_continuous(program: Program, options: Options = DEFAULT) -> Solution:
    """Integrality is ignored."""
    if options.solver != "auto" or not program.matrix.nnz:
        return _solve_piece(program, options)
    # Pieces share a solve up to this many rows. A guess has more overhead to spread, and leaves HiGHS less to do.
    rows = 1_500 if worth_sifting(program) and not program.curved.any() else 200
    return solve_in_pieces(program, partial(_solve_piece, options=options), rows, options.threads)


class Session:
    """Solves related programs, each from the last one's basis.

    They have the same rows and start with the same columns. `tying` marks the few columns without which the first
    program would fall into pieces: those pieces are solved first, and give the whole its start.
    """

    def __init__(self, options: Options = DEFAULT, tying: Mask | None = None) -> None:
        self.options = options
        self._tying = tying
        self._first: tuple[Program, Start] | None = None
        self._simplex: Simplex | None = None

    def solve(self, program: Program, options: Options | None = None) -> Solution:
        options = options or self.options
        if options.solver != "auto" or not program.matrix.nnz or program.curved.any():
            return solve_continuous(program, options)
        if self._first is None and self.is_mostly_untied(program):
            self._first = program, self._untied_start(program, options)
        if self._first is None:
            found = solve_continuous(program, options)
            self._first = program, Start(found.duals, found.x, found.basic)
            return found
        self._simplex = self._simplex or Simplex(*self._first)
        return self._simplex.solve(options, program)

    def is_mostly_untied(self, program: Program) -> bool:
        return self._tying is not None and program.width > _WORTH_UNTYING and 0 < self._tying.sum() < program.width / 2

    def renewed(self) -> "Session":
        """For programs with other rows."""
        return Session(self.options, self._tying)

    def _untied_start(self, program: Program, options: Options) -> Start:
        assert self._tying is not None
        tying = np.append(self._tying, np.ones(program.width - len(self._tying), bool))
        columns = np.flatnonzero(~tying)
        untied = program.take(columns)
        rows = np.flatnonzero(np.bincount(untied.matrix.indices, minlength=program.height))
        found = solve_continuous(untied.take(slice(None), rows), options)
        x, duals = np.zeros(program.width).clip(program.lower, program.upper), np.zeros(program.height)
        x[columns], duals[rows] = found.x, found.duals
        if found.basic is None:
            return Start(duals, needed=tying)
        basic = np.arange(program.width + program.height) >= program.width
        basic[columns], basic[program.width + rows] = np.split(found.basic, [len(columns)])
        return Start(duals, x, basic, tying)


def _solve_piece(program: Program, options: Options) -> Solution:
    if not program.matrix.nnz and program.row_curvature is None:
        check_empty_rows(program)
        x = best_columns(program.value, program.curvature, program.lower, program.upper)
        if not np.isfinite(x).all():
            raise Unbounded
        basic = np.arange(program.width + program.height) >= program.width
        return Solution(x, program.objective(x), program.objective(x), np.zeros(program.height), basic=basic)
    if program.curved.any():
        return solve_curved(program.relaxed(), partial(_solve_piece, options=options))
    if options.solver != "auto":
        from app.solver import front  # CVXPY takes a second to import

        return front.solve_linear(program, options)
    return solve_from_guess(program, options) if is_order_book(program) else Simplex(program).solve(options)
