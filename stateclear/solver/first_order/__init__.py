"""A first-order method for deep order books, whose steps cost one pass over the matrix and need no factorisation."""

import threading
from dataclasses import replace

import numpy as np
from scipy import sparse

from stateclear.solver.duality import regrets
from stateclear.solver.first_order.slack_rows import mostly_slack
from stateclear.solver.options import Options
from stateclear.solver.program import DUST, Program, Solution
from stateclear.solver.reduction import Reduction

_LEAST_COLUMNS, _LEAST_CURVED_COLUMNS = 30_000, 3_000
_COLUMNS_PER_ROW = 8
_SECONDS_TO_COMPILE = 20
"""With less time than this, a process that has not yet compiled the kernels does without them."""
_compiled, _compiling = threading.Event(), threading.Lock()


def suits(program: Program, options: Options) -> bool:
    least = _LEAST_CURVED_COLUMNS if program.curved.any() else _LEAST_COLUMNS
    if program.width < least or not is_available(options):
        return False
    rows = int(program.limiting.sum())
    most_rows = program.width / _COLUMNS_PER_ROW
    return rows <= most_rows or rows - len(mostly_slack(program)) <= most_rows


def is_available(options: Options) -> bool:
    return options.solver == "auto" and (_compiled.is_set() or options.unhurried().seconds_left > _SECONDS_TO_COMPILE)


def warm_up() -> None:
    """Compile the kernels, or load them from Numba's cache."""
    with _compiling:
        if not _compiled.is_set():
            value, one = np.array([1.0, 2.0]), np.ones(1)
            _iterate(Program.linear(value, 0 * value, value, sparse.csc_array([[1.0, 1.0]]), one, one), Options(), 40)
            _compiled.set()


def solve(program: Program, options: Options, steps: int, near: Solution | None = None) -> Solution:
    """The optimum, or if the steps run out a point near it, which is not `finished` and need not be feasible."""
    warm_up()
    reduction = Reduction(program)
    found = _iterate(reduction.program, options, steps, near and reduction.narrow(near))
    return verified(program, reduction.widen(found))


def verified(program: Program, found: Solution) -> Solution:
    """`finished` only if the point is feasible and its duals leave nothing to gain."""
    if found.finished and program.admits(found.x, DUST / 10, relative=1e-14):
        forgone = sum(np.abs(part).sum() for part in regrets(program, found.x, found.duals))
        return replace(found, finished=bool(forgone <= 1e-6 + 1e-12 * np.abs(program.worth(found.x)).sum()))
    return replace(found, finished=False)


def _iterate(program: Program, options: Options, steps: int, near: Solution | None = None) -> Solution:
    from stateclear.solver.first_order.merit_orders import Merger  # Numba takes half a second to import
    from stateclear.solver.first_order.pdhg import Pdhg

    if not program.matrix.nnz:
        return Solution(program.lower.clip(min=-1e12), 0.0, 0.0, np.zeros(program.height), finished=False)
    merger = Merger(program)
    method = Pdhg(merger.merged) if near is None else Pdhg(merger.merged, merger.gather(near.x), near.duals)
    finished = method.run(options, steps)
    return Solution(merger.spread(method.x), 0.0, 0.0, method.duals, finished)
