"""Programs without integers."""

from functools import partial

import numpy as np

from stateclear.solver.curved import solve_curved
from stateclear.solver.duality import best_columns
from stateclear.solver.guess import is_order_book, solve_from_guess
from stateclear.solver.options import DEFAULT, Options
from stateclear.solver.pieces import check_empty_rows, solve_in_pieces
from stateclear.solver.program import Program, Solution, Unbounded
from stateclear.solver.simplex import Simplex, worth_sifting


def solve_continuous(program: Program, options: Options = DEFAULT) -> Solution:
    """Integrality is ignored."""
    if options.solver != "auto" or not program.matrix.nnz:
        return _solve_piece(program, options)
    # Pieces share a solve up to this many rows. A guess has more overhead to spread, and leaves HiGHS less to do.
    rows = 1_500 if worth_sifting(program) and not program.curved.any() else 200
    return solve_in_pieces(program, partial(_solve_piece, options=options), rows, options.threads)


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
        from stateclear.solver import front  # CVXPY takes a second to import

        return front.solve_linear(program, options)
    return solve_from_guess(program, options) if is_order_book(program) else Simplex(program).solve(options)
