"""Programs with yes/no decisions."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from stateclear.arrays import Floats
from stateclear.solver import highs
from stateclear.solver.diving import completions, dives, round_freely
from stateclear.solver.options import Options
from stateclear.solver.outer import solve_by_tangents
from stateclear.solver.program import Infeasible, OutOfTime, Program, Solution, SolverError
from stateclear.solver.session import Session


def stake(program: Program, x: Floats) -> float:
    """What a gap is measured against: the cost of production, or the objective if that is smaller.

    Demand that bids the cap inflates the objective, and a gap relative to that would hide a poor commitment.
    """
    worth = program.worth(x)
    return max(1.0, min(abs(float(worth.sum())), -float(worth[worth < 0].sum())))


def allowance(program: Program, x: Floats, gap: float) -> float:
    """How far the bound may lie above the objective. The last term is what rounding leaves anyway."""
    return gap * stake(program, x) + 1e-6 + 1e-12 * abs(program.objective(x))


def is_exact(program: Program, x: Floats) -> bool:
    """False if an answer of `solve` rests on an integer solver's tolerances until its decisions are fixed."""
    return not program.integer.any() or (not program.curved.any() and bool((x[program.integer] % 1 == 0).all()))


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
    early = None
    for point in _first_points(program, x, options, session):
        if early is None or program.objective(point) > early.objective:
            early = Solution(point, program.objective(point), relaxed.objective, np.empty(0), finished=False)
            if options.report is not None:
                options.report(early.objective, early.bound)
            if early.bound - early.objective <= allowed:
                return replace(early, finished=True)
    try:
        if program.curved.any():
            known = [x] if early is None else [x, early.x]
            found = solve_by_tangents(program, options, allowed, known, _branch_and_cut)
        else:
            found = _branch_and_cut(program, options, allowed, None if early is None else early.x)
    except (Infeasible, OutOfTime, SolverError):
        if early is None:
            raise
        return early
    if early is not None and early.objective > found.objective:
        found = replace(found, x=early.x, objective=early.objective)
    return replace(found, bound=max(found.objective, min(found.bound, relaxed.objective)))


def any_point(program: Program, options: Options, session: Session) -> Solution:
    """The end of the first dive, for when there is no time to search."""
    relaxed = session.solve(program, options)
    if not program.integer.any():
        return relaxed
    for point in dives(program, round_freely(program, relaxed.x), options, session):
        return Solution(point, program.objective(point), relaxed.objective, np.empty(0), finished=False)
    raise OutOfTime


def _first_points(program: Program, x: Floats, options: Options, session: Session) -> Iterable[Floats]:
    if options.solver != "auto":
        return ()
    # Squares take several searches, so a dive pays in a smaller book too.
    if session.is_mostly_untied(program) or (program.curved.any() and options.gap > 0):
        return dives(program, x, options, session)
    return completions(program, x, options) if program.integer.sum() > 1_000 and not program.curved.any() else ()


def _branch_and_cut(program: Program, options: Options, allowed: float, start: Floats | None = None) -> Solution:
    if options.solver == "auto":
        return highs.branch_and_cut(program, options, allowed, start)
    from stateclear.solver import front  # CVXPY takes a second to import

    return front.branch_and_cut(program, options, allowed)
