"""Squares together with integers, on a solver that takes only linear programs: outer approximation (Duran, Grossmann).

Tangents overrate a concave value, so the linear program's bound is a true one. Its decisions are then tried on the
real program, and tangents at that optimum are added, until the two meet.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stateclear.arrays import Floats
from stateclear.solver.continuous import solve_continuous
from stateclear.solver.curved import with_steps
from stateclear.solver.options import Options
from stateclear.solver.program import OutOfTime, Program, Solution

Search = Callable[[Program, Options, float], Solution]
"""Solves a linear integer program to within an absolute gap."""


def solve_by_tangents(
    program: Program, options: Options, allowed: float, known: list[Floats], search: Search
) -> Solution:
    """`known` are points near which the optimum is expected, the relaxation's first."""
    curved = np.flatnonzero(program.curved)
    lower, upper = program.lower[curved], program.upper[curved]
    marginal = program.inside(known[0])[curved] | (len(curved) < 500)
    points = [lower, upper, *(x[curved] for x in known)]
    points += [lower + marginal * share * (upper - lower) for share in (0.25, 0.5, 0.75)]
    best, bound, tried = None, np.inf, set()
    while True:
        linear, constant = _below_tangents(program, np.sort(np.column_stack(points)))
        try:
            found = search(linear, replace(options, report=None), allowed / 2)
        except OutOfTime:
            if best is None:
                raise
            return replace(best, bound=bound, finished=False)
        exact = solve_continuous(program.fixed(program.integer, found.x[: program.width]), options.unhurried())
        bound = min(bound, found.bound + constant)
        if best is None or exact.objective > best.objective:
            best = replace(exact, duals=np.empty(0), basic=None)
        if options.report is not None:
            options.report(best.objective, bound)
        decisions = exact.x[program.integer].tobytes()
        if bound - best.objective <= allowed or decisions in tried or not found.finished:
            return replace(best, bound=max(bound, best.objective), finished=found.finished)
        tried.add(decisions)
        points.append(exact.x[curved])


def _below_tangents(program: Program, points: Floats) -> tuple[Program, float]:
    """The linear program, and the constant that its objective lacks. Two tangents of a square meet halfway."""
    knots = np.column_stack([points[:, 0], (points[:, 1:] + points[:, :-1]) / 2, points[:, -1]])
    linear, _ = with_steps(program, np.flatnonzero(program.curved), knots, points)
    floor = np.where(program.curved, program.lower, 0.0)
    return linear, program.objective(floor) - float(linear.value[: program.width] @ floor)
