"""The feasible point nearest to zero, for the many small problems that the tie rules pose.

Newton's method on the duals takes all of them at once, in a few sparse solves.
"""

import contextlib
from dataclasses import replace

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats
from stateclear.solver import first_order
from stateclear.solver.continuous import solve_continuous
from stateclear.solver.nullspace import factorised
from stateclear.solver.options import DEFAULT, Options
from stateclear.solver.pieces import label_pieces
from stateclear.solver.program import FAILURES, OutOfTime, Program

_STEPS = 300
_WORTH_THE_KERNEL = 3_000
_LONG_COLUMN = 64
_BALANCED = 1e-10


def nearest_to_zero(program: Program, weight: Floats, start: Floats, options: Options = DEFAULT) -> Floats:
    """Minimise the sum of `weight x²` in a program of equations, given a feasible `start`.

    Columns without weight are held to their last place by a weaker and weaker spring.
    """
    weighted = weight > 0
    of_column, _ = label_pieces(program.matrix)
    stiffest = np.zeros(of_column.max() + 1)
    np.maximum.at(stiffest, of_column[weighted], 1 / weight[weighted])
    loose = np.where(stiffest > 0, stiffest, 1.0)[of_column]
    x, duals = start, np.zeros(program.height)
    if weighted.all() and program.width > _WORTH_THE_KERNEL and first_order.is_available(options):
        # A few cheap steps find nearly all the bounds that hold, each of which would cost Newton a step.
        scale = 0.1 / np.median(weight)
        squares = replace(program, value=np.zeros(program.width), curvature=scale * weight)
        with contextlib.suppress(*FAILURES):
            duals = -first_order.solve(squares, options, 200).duals / scale
    for slackening in (1e1, 1e2, 1e3, *[1e4] * 6):
        give = np.where(weighted, 1 / np.where(weighted, weight, 1), slackening * loose)
        found = _project(program, np.where(weighted, 0.0, x), give, duals, options)
        if found is None:
            break
        moved, (x, duals) = np.abs(found[0] - x)[weighted].max(), found
        if weighted.all() or (moved < 1e-9 and slackening > 1e1):
            return x
    # No column can be further from zero than the whole of the start is, and chords need finite ends.
    reach = np.sqrt(weight @ start**2 / np.where(weighted, weight, 1)) + 1
    lower = np.where(weighted & np.isinf(program.lower), -reach, program.lower)
    program = replace(program, lower=lower, upper=np.where(weighted & np.isinf(program.upper), reach, program.upper))
    scaled = weight / np.where(weighted, weight * (program.upper - program.lower).clip(max=1e4), 0).max()
    return solve_continuous(replace(program, value=np.zeros(program.width), curvature=1e3 * scaled), options).x


def _project(
    program: Program, centre: Floats, give: Floats, duals: Floats, options: Options
) -> tuple[Floats, Floats] | None:
    """Minimise the sum of `(x - centre)² / give`. Each x follows from the duals, which are moved until rows balance."""
    matrix, lower, upper, target = program.matrix, program.lower, program.upper, program.row_lower
    of_column, of_row = label_pieces(matrix)
    pieces = max(of_column.max(initial=0), of_row.max(initial=0)) + 1
    squares = matrix * matrix
    scale = (squares @ give).clip(min=1e-300)
    wanted = centre + give * (matrix.T @ duals)
    for _ in range(_STEPS):
        x = wanted.clip(lower, upper)
        short = target - matrix @ x
        unbalanced = np.abs(short) > _BALANCED + 1e-14 * np.sqrt(squares @ (x * x))
        if not unbalanced.any():
            return x, duals
        if options.seconds_left <= 0:
            raise OutOfTime
        busy = np.bincount(of_row[unbalanced], minlength=pieces) > 0
        rows, columns = np.flatnonzero(busy[of_row]), np.flatnonzero(busy[of_column])
        part = matrix[:, columns][rows]
        # A column just beyond a bound still counts a little, or a large piece would meet its bounds one per step.
        worst = np.zeros(pieces)
        np.maximum.at(worst, of_row[rows], np.abs(short[rows]))
        slope = give[columns] / (1 + 100 * np.abs(wanted - x)[columns] / worst[of_column[columns]])
        direction = _newton_direction(part, slope, 1e-11 * scale[rows], short[rows])
        push = part.T @ direction
        rise = np.bincount(of_row[rows], direction * short[rows], pieces)
        length = _step_lengths(
            rise, of_column[columns], push, give[columns], wanted[columns], lower[columns], upper[columns]
        )
        wanted[columns] += length[of_column[columns]] * give[columns] * push
        duals = duals.copy()
        duals[rows] += length[of_row[rows]] * direction
    return None


def _newton_direction(matrix: sparse.csc_array, slope: Floats, damping: Floats, short: Floats) -> Floats:
    """Solve `(matrix slope matrix' + damping) direction = short`.

    A firm step over many states would fill a dense block of that product, so it keeps an unknown of its own.
    """
    is_long = np.diff(matrix.indptr) > _LONG_COLUMN
    long, rest = (matrix[:, is_long], matrix[:, ~is_long]) if is_long.any() else (None, matrix)
    system = (rest * slope[~is_long]) @ rest.T + sparse.diags_array(damping)
    if long is not None:
        system = sparse.block_array([[system, long], [long.T, sparse.diags_array(-1 / slope[is_long])]])
    direction: Floats = factorised(system).solve(np.append(short, np.zeros(is_long.sum())))
    return direction[: len(short)]


def _step_lengths(
    rise: Floats, piece: np.ndarray, push: Floats, give: Floats, wanted: Floats, lower: Floats, upper: Floats
) -> Floats:
    """For each piece, the step of at most 1 at which the dual, now climbing at `rise`, stops climbing.

    Its slope falls linearly between the steps at which columns reach or leave a bound, so bisection over powers of
    two and then false position find the place.
    """
    x, speed = wanted.clip(lower, upper), give * push

    def slope(length: Floats) -> Floats:
        return rise - np.bincount(piece, push * ((wanted + length[piece] * speed).clip(lower, upper) - x), len(rise))

    whole = slope(np.ones(len(rise))) >= -1e-6 * rise
    if whole.all():
        return np.ones(len(rise))
    short, long = np.full(len(rise), -60.0), np.zeros(len(rise))
    for _ in range(14):
        middle = (short + long) / 2
        climbing = slope(2**middle) > 0
        short, long = np.where(climbing, middle, short), np.where(climbing, long, middle)
    before, after = slope(2**short), slope(2**long)
    share = np.divide(before, before - after, out=np.ones(len(rise)), where=before > after).clip(0, 1)
    return np.where(whole, 1.0, 2**short + share * (2**long - 2**short))
