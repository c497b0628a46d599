"""Programs with yes/no decisions."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from stateclear.arrays import Floats
from stateclear.solver import branching, highs
from stateclear.solver.diving import completions, dives, round_freely
from stateclear.solver.options import Options
from stateclear.solver.outer import solve_by_tangents
from stateclear.solver.pieces import label_pieces
from stateclear.solver.program import Infeasible, OutOfTime, Program, Solution, SolverError
from stateclear.solver.session import Session

_WORTH_CUTTING, _MOST_PIECES = 5_000, 200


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
    if (apart := _in_pieces(program, replace(relaxed, x=x), options, allowed)) is not None:
        return apart
    early = None
    for point in _first_points(program, x, options, session):
        if early is None or program.objective(point) > early.objective:
            early = Solution(point, program.objective(point), relaxed.objective, np.empty(0), finished=False)
            if options.report is not None:
                options.report(early.objective, early.bound)
            if early.bound - early.objective <= allowed:
                return replace(early, finished=True)
    if early is not None and branching.suits(program, options):
        early = branching.branch(program, options, allowed, early, session)
        if early.finished:
            return early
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
    return replace(found, bound=max(found.objective, min(found.bound, (early or relaxed).bound)))


def any_point(program: Program, options: Options, session: Session) -> Solution:
    """The end of the first dive, for when there is no time to search."""
    relaxed = session.solve(program, options)
    if not program.integer.any():
        return relaxed
    for point in dives(program, round_freely(program, relaxed.x), options, session):
        return Solution(point, program.objective(point), relaxed.objective, np.empty(0), finished=False)
    raise OutOfTime


def _in_pieces(program: Program, relaxed: Solution, options: Options, allowed: float) -> Solution | None:
    """Islands are searched one by one, since one search of them all would multiply their trees. None without such."""
    if program.width < _WORTH_CUTTING or program.row_curvature is not None or options.solver != "auto":
        return None
    piece, row_piece = label_pieces(program.matrix)
    undecided = np.unique(piece[program.fractional(relaxed.x)])
    if np.bincount(piece)[undecided].max() > 0.6 * program.width or len(undecided) > _MOST_PIECES:
        return None
    x, missing = relaxed.x.copy(), 0.0
    for position, number in enumerate(undecided):
        columns = np.flatnonzero(piece == number)
        part = program.take(columns, np.flatnonzero(row_piece == number))
        gap = min(options.gap, allowed / len(undecided) / stake(part, x[columns]))
        own = replace(options.share(min(1.0, 2 / (len(undecided) - position))), gap=gap, report=None)
        try:
            found = solve(part, own)
        except OutOfTime:
            return None
        x[columns], missing = found.x, missing + found.bound - found.objective
    objective = program.objective(x)
    return Solution(x, objective, objective + missing, np.empty(0), missing <= allowed + 1e-6 * len(undecided))


def _first_points(program: Program, x: Floats, options: Options, session: Session) -> Iterable[Floats]:
    if options.solver != "auto":
        return ()
    # Squares take several searches, so a dive pays in a smaller book too.
    if (
        session.is_mostly_untied(program)
        or branching.suits(program, options)
        or (program.curved.any() and options.gap > 0)
    ):
        return dives(program, x, options, session)
    return completions(program, x, options) if program.integer.sum() > 1_000 and not program.curved.any() else ()


def _branch_and_cut(program: Program, options: Options, allowed: float, start: Floats | None = None) -> Solution:
    if options.solver == "auto":
        return highs.branch_and_cut(program, options, allowed, start)
    from stateclear.solver import front  # CVXPY takes a second to import

    return front.branch_and_cut(program, options, allowed)
