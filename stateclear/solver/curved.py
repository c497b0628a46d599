"""Programs with squares, solved exactly by a few linear ones.

Interior-point answers are too blurred to tell a tie from a near miss. Here each square is replaced by chords, finer
near the current point, until it is clear which bounds hold. The optimality conditions are then linear and are solved
as they stand.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices
from stateclear.solver.duality import dual_face, rows_to_bounds
from stateclear.solver.program import DUST, PRICE_DUST, Infeasible, Program, Solution, SolverError

SolveLinear = Callable[[Program], Solution]

_CHORDS = np.linspace(-1, 1, 13)
_ROUNDS = 60


def solve_curved(program: Program, solve_linear: SolveLinear, near: Floats | None = None) -> Solution:
    """`near` is a point close to the optimum."""
    curved = np.flatnonzero(program.curved & (program.lower < program.upper))
    lower, upper = program.lower[curved], program.upper[curved]
    centre, reach = (lower + upper) / 2, (upper - lower) / 2
    # Segments far from the price keep a single chord.
    live = np.full(len(curved), len(curved) < 200)
    if near is not None:
        centre, reach, live = near[curved], reach / 500, program.inside(near)[curved]
    for _ in range(_ROUNDS):
        knots = np.where(live[:, None], centre[:, None] + reach[:, None] * _CHORDS, lower[:, None])
        knots = np.column_stack([lower, knots.clip(lower[:, None], upper[:, None]), upper])
        found = _solve_chords(program, curved, knots, solve_linear)
        x, gain = found.x[curved], program.tangent(found.x).reduced(found.duals)[curved]
        restless = ((gain > PRICE_DUST) & (x < upper)) | ((gain < -PRICE_DUST) & (x > lower))
        if not restless.any():
            return found
        if exact := _solve_conditions(program, found, solve_linear):
            return exact
        if (live | ~restless).all() and (reach[restless] < 10 * DUST).all():
            return found
        inside = (np.abs(x - centre) < reach * 0.99) | (x <= lower) | (x >= upper)
        reach = np.where(live, np.where(inside, reach / 5, reach * 2).clip(DUST, upper - lower), upper - lower)
        centre, live = x, live | restless
    return found


def straightened(program: Program, chords: int) -> Program:
    """A linear stand-in with the same columns first, whose other decisions are nearly the program's."""
    curved = np.flatnonzero(program.curved)
    knots = np.linspace(program.lower[curved], program.upper[curved], chords + 1, axis=1)
    return with_steps(program, curved, knots)[0]


def with_steps(
    program: Program, curved: Indices, knots: Floats, sloped_as: Floats | None = None
) -> tuple[Program, Indices]:
    """Each curved column is held at its lower bound, and new columns climb from there, one from each knot to the next.

    Each has the slope of its middle, which makes it a chord, or that of its point in `sloped_as`.
    """
    widths = np.diff(knots)
    which, chord = np.nonzero(widths > 0)
    owner = curved[which]
    middle = knots[which, chord] + widths[which, chord] / 2 if sloped_as is None else sloped_as[which, chord]
    value, matrix = program.value[owner], program.matrix[:, owner]
    if program.curvature is not None:
        value = value - program.curvature[owner] * middle
    if program.row_curvature is not None:
        matrix = matrix - program.row_curvature[:, owner] @ sparse.diags_array(middle)
    floor = np.where(program.curved, program.lower, 0.0)
    held = program.fixed(curved, floor).tangent(floor)
    return held.with_columns(value, np.zeros(len(owner)), widths[which, chord], matrix), owner


def _solve_chords(program: Program, curved: Indices, knots: Floats, solve_linear: SolveLinear) -> Solution:
    chords, owner = with_steps(program, curved, knots)
    found = solve_linear(chords)
    x = found.x[: program.width] + np.bincount(owner, found.x[program.width :], program.width)
    x = x.clip(program.lower, program.upper)
    return Solution(x, program.objective(x), program.objective(x), found.duals)


def _solve_conditions(program: Program, near: Solution, solve_linear: SolveLinear) -> Solution | None:
    """The optimum that holds the same bounds as `near`, if there is one.

    With squares in the rows the conditions are not linear, and each pass is one step of Newton's method.
    """
    x, duals = near.x, near.duals
    for _ in range(1 if program.row_curvature is None else 8):
        flat, bending = program.tangent(x), program.bending(duals)
        moving = np.flatnonzero(flat.inside(x) & ((bending > 0) | ~program.curved))
        face = dual_face(flat, x)
        activity = flat.matrix @ x
        held_low, held_high = face.lower < 0, face.upper > 0
        conditions = Program.linear(
            np.zeros(program.height + len(moving)),
            np.append(face.lower, (program.lower - x)[moving]),
            np.append(face.upper, (program.upper - x)[moving]),
            sparse.block_array(
                [[face.matrix, sparse.diags_array(bending, format="csc")[:, moving]], [None, flat.matrix[:, moving]]]
            ),
            np.append(face.row_lower, np.where(held_high, flat.row_upper, flat.row_lower) - activity),
            np.append(face.row_upper, np.where(held_low, flat.row_lower, flat.row_upper) - activity),
        )
        try:
            duals, step = np.split(solve_linear(rows_to_bounds(conditions)).x, [program.height])
        except (Infeasible, SolverError):
            return None
        x = x.copy()
        x[moving] += step
        if program.row_curvature is None or np.abs(step[program.curved[moving]]).max(initial=0) < 1e-9:
            objective = program.objective(x)
            return replace(near, x=x, objective=objective, bound=objective, duals=duals)
    return None
