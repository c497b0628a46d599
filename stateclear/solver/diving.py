"""Good whole-number points, found quickly and without proof."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from stateclear.arrays import Floats, Indices
from stateclear.solver import highs
from stateclear.solver.curved import straightened
from stateclear.solver.options import Options
from stateclear.solver.program import DUST, Infeasible, OutOfTime, Program, Solution, SolverError
from stateclear.solver.session import Session

_Resolve = Callable[[Program], Solution]
_Step = Callable[[Program, Floats, Indices, _Resolve], tuple[Program, Solution]]


def dives(program: Program, x: Floats, options: Options, session: Session) -> Iterator[Floats]:
    """A quick dive from the relaxation's optimum x, then a careful one.

    Where a few blocks sit in a deep book of curves, either ends close to the relaxation, and no search is needed.
    """
    linear, kept = (straightened(program, 4), Session(options)) if program.curved.any() else (program, session)
    for step in (_round_many, _try_both_ways):
        with contextlib.suppress(Infeasible, OutOfTime, SolverError):
            start = x if linear is program else round_freely(linear, kept.solve(linear, options).x)
            found = _dive(linear, start, step, lambda narrowed: kept.solve(narrowed, options))[: program.width]
            yield found if linear is program else session.solve(program.fixed(program.integer, found), options).x


def completions(program: Program, x: Floats, options: Options) -> Iterator[Floats]:
    """Keep every decision that the relaxation made whole, and search briefly among the rest.

    A full search of many plants finds its first good commitment late, which a time limit would never see.
    """
    settled = program.integer.copy()
    settled[program.fractional(x)] = False
    with contextlib.suppress(Infeasible, OutOfTime, SolverError):
        brief = replace(options.share(0.3), nodes=30, report=None)
        yield highs.branch_and_cut(program.fixed(settled, x), brief, 0.0, None).x


def round_freely(program: Program, x: Floats, tolerance: float = DUST) -> Floats:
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
            if ((moved >= program.row_lower[rows] - tolerance) & (moved <= program.row_upper[rows] + tolerance)).all():
                x[column], activity[rows] = whole, moved
                break
    return x


def _dive(program: Program, x: Floats, step: _Step, resolve: _Resolve) -> Floats:
    """Fix fractional decisions step by step, solving again from the kept basis."""
    narrowed = program
    while len(undecided := program.fractional(x)):
        undecided = undecided[np.abs(x[undecided] - x[undecided].round()).argsort(kind="stable")]
        narrowed, found = step(narrowed, x, undecided, resolve)
        x = round_freely(program, found.x)
    return x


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
