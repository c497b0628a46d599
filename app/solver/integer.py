"""Programs with yes/no decisions."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from app.arrays import Floats, Indices
from app.solver import highs
from app.solver.options import Options
from app.solver.program import DUST, Infeasible, OutOfTime, Program, Solution
from app.solver.session import Session

_Resolve = Callable[[Program], Solution]
_Step = Callable[[Program, Floats, Indices, _Resolve], tuple[Program, Solution]]


def stake(program: Program, x: Floats) -> float:
    """What a gap is measured against: the cost of production, or the objective if that is smaller.

    Demand that bids the cap inflates the objective, and a gap relative to that would hide a poor commitment.
    """
    worth = program.worth(x)
    return max(1.0, min(abs(float(worth.sum())), -float(worth[worth < 0].sum())))


def allowance(program: Program, x: Floats, gap: float) -> float:
    """How far the bound may lie above the objective. The last term is what rounding leaves anyway."""
    return gap * stake(program, x) + 1e-6 + 1e-12 * abs(program.objective(x))


def solve(program: Program, options: Options, session: Session | None = None) -> Solution:
    """The best point, to within the gap. Raises OutOfTime if the deadline comes before any."""
    session = session or Session(options)
    relaxed = session.solve(program, options)
    if not program.integer.any():
        return relaxed
    x = round_freely(program, relaxed.x)
    if not len(program.fractional(x)):
        return replace(relaxed, x=x, duals=np.empty(0), basic=None)

    allowed = allowance(program, x, 0.99 * options.gap)
    dived = None
    for step in (_round_many, _try_both_ways) if session.is_mostly_untied(program) else ():
        found = _dive(program, x, step, lambda narrowed: session.solve(narrowed, options))
        if found is not None and (dived is None or found.objective > dived.objective):
            dived = replace(found, bound=relaxed.objective)
            if options.report is not None:
                options.report(dived.objective, dived.bound)
            if dived.bound - dived.objective <= allowed:
                return replace(dived, finished=True)
    try:
        found = _branch_and_cut(program, options, allowed, None if dived is None else dived.x)
    except OutOfTime:
        if dived is None:
            raise
        return dived
    if dived is not None and dived.objective > found.objective:
        found = replace(found, x=dived.x, objective=dived.objective)
    return replace(found, bound=max(found.objective, min(found.bound, relaxed.objective)))


def round_freely(program: Program, x: Floats) -> Floats:
    """Make whole those columns that can be rounded at no cost while everything else stays where it is."""
    columns = program.fractional(x)
    columns = columns[program.value[columns] == 0]
    if not len(columns):
        return x
    x, activity, matrix = x.copy(), program.activity(x), program.matrix
    for column in columns:
        span = slice(matrix.indptr[column], matrix.indptr[column + 1])
        rows = matrix.indices[span]
        for whole in (np.floor(x[column]), np.ceil(x[column])):
            moved = activity[rows] + matrix.data[span] * (whole - x[column])
            if ((moved >= program.row_lower[rows] - DUST) & (moved <= program.row_upper[rows] + DUST)).all():
                x[column], activity[rows] = whole, moved
                break
    return x


def _dive(program: Program, x: Floats, step: _Step, resolve: _Resolve) -> Solution | None:
    """Fix fractional decisions step by step, solving again from the kept basis.

    Where a few blocks sit in a deep book of curves, this ends close to the relaxation, and no search is needed.
    """
    narrowed = program
    with contextlib.suppress(Infeasible, OutOfTime):
        while len(undecided := program.fractional(x)):
            undecided = undecided[np.abs(x[undecided] - x[undecided].round()).argsort(kind="stable")]
            narrowed, found = step(narrowed, x, undecided, resolve)
            x = round_freely(program, found.x)
        return Solution(x, program.objective(x), np.inf, np.empty(0), finished=False)
    return None


def _round_many(program: Program, x: Floats, undecided: Indices, resolve: _Resolve) -> tuple[Program, Solution]:
    narrowed = program.fixed(undecided[: 1 + len(undecided) // 4], x)
    try:
        return narrowed, resolve(narrowed)
    except Infeasible:
        return _try_both_ways(program, x, undecided, resolve)


def _try_both_ways(program: Program, x: Floats, undecided: Indices, resolve: _Resolve) -> tuple[Program, Solution]:
    """The largest decision first, while smaller ones can still make up for it."""
    size = abs(program.matrix[:, undecided]).sum(0) * np.abs(x[undecided] - x[undecided].round())
    ways = []
    for whole in (np.floor(x), np.ceil(x)):
        narrowed = program.fixed(undecided[size.argmax(keepdims=True)], whole)
        with contextlib.suppress(Infeasible):
            ways.append((narrowed, resolve(narrowed)))
    if not ways:
        raise Infeasible
    return max(ways, key=lambda way: way[1].objective)


def _branch_and_cut(program: Program, options: Options, allowed: float, start: Floats | None) -> Solution:
    if options.solver == "auto" and not program.curved.any():
        return highs.branch_and_cut(program, options, allowed, start)
    from app.solver import front  # CVXPY takes a second to import

    return front.branch_and_cut(program, options, allowed)
