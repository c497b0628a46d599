"""What duals say about a point."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices
from stateclear.solver.program import DUST, PRICE_DUST, Infeasible, Program


def dual_face(program: Program, x: Floats, columns: Indices | slice = slice(None)) -> Program:
    """All duals under which x is optimal in a linear program: a column for each of its rows, a row for each column."""
    equality = program.row_lower == program.row_upper
    activity = program.row_lower if equality.all() else program.matrix @ x
    slack = DUST if equality.all() else DUST + 1e-13 * (abs(program.matrix) @ np.abs(x))
    program = program.take(columns)
    can_fall, can_rise = program.room(x[columns])
    return Program.linear(
        np.zeros(program.height),
        np.where(equality | (activity <= program.row_lower + slack), -np.inf, 0.0),
        np.where(equality | (activity >= program.row_upper - slack), np.inf, 0.0),
        program.matrix.T,
        np.where(can_rise, program.value, -np.inf),
        np.where(can_fall, program.value, np.inf),
    )


def rows_to_bounds(program: Program) -> Program:
    """Most rows of a dual face speak of one price only. Raises Infeasible if they contradict each other."""
    matrix = sparse.csr_array(program.matrix)
    counts = np.diff(matrix.indptr)
    single = np.flatnonzero(counts == 1)
    column, coefficient = matrix.indices[matrix.indptr[single]], matrix.data[matrix.indptr[single]]
    ends = program.row_lower[single] / coefficient, program.row_upper[single] / coefficient
    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, column, np.minimum(*ends))
    np.minimum.at(upper, column, np.maximum(*ends))
    if (lower > upper + DUST).any():
        raise Infeasible
    limiting = (counts > 1) & (np.isfinite(program.row_lower) | np.isfinite(program.row_upper))
    broken = (counts == 0) & ((program.row_lower > DUST) | (program.row_upper < -DUST))
    rest = program.take(slice(None), np.flatnonzero(limiting | broken))
    return replace(rest, lower=np.minimum(lower, upper), upper=upper)


def best_columns(gain: Floats, bending: Floats | None, lower: Floats, upper: Floats) -> Floats:
    """For each column alone, where `gain x - bending x² / 2` is largest; nearest to 0 if it is flat."""
    best = np.where(gain > 0, np.inf, np.where(gain < 0, -np.inf, 0.0))
    if bending is not None:
        np.divide(gain, bending, out=best, where=bending > 0)
    return best.clip(lower, upper, out=best)


def regrets(program: Program, x: Floats, duals: Floats) -> tuple[Floats, Floats]:
    """What each column and each row forgoes at x, priced at these duals.

    By weak duality, the sum over any self-contained set of them is at least what that set could gain by moving,
    whether or not the duals are right.
    """
    gain = program.reduced(duals)
    bending = None if program.curvature is None and program.row_curvature is None else program.bending(duals)
    slope = gain if bending is None else gain - bending * x
    dust = 3 * PRICE_DUST
    restless = np.flatnonzero(((slope > dust) & (x < program.upper)) | ((slope < -dust) & (x > program.lower)))
    restless = restless[np.abs(slope[restless]) > dust * program.leverage[restless]]
    slope, at, bent = slope[restless], x[restless], None if bending is None else bending[restless]
    step = best_columns(slope, bent, program.lower[restless] - at, program.upper[restless] - at)
    columns = np.zeros(program.width)
    columns[restless] = step * (slope if bent is None else slope - bent * np.where(bent > 0, step, 0.0) / 2)

    priced = np.flatnonzero(np.abs(duals) > dust)
    side = np.where(duals > 0, program.row_upper, program.row_lower)
    rows = np.zeros(program.height)
    rows[priced] = duals[priced] * (side - program.activity(x))[priced]
    return columns, rows
