"""The primal-dual hybrid gradient method, with restarts and reflected Halpern steps (Lu and Yang).

One step moves each column towards its best response at the duals y, and then y against the rows' imbalance:

    x' = argmax [value(x') - y · A x' - (x' - x)² / 2τ],    y' = y + σ (A (2x' - x) - b).

With τ = w / |A|ᵀu and σ = u / |A|w it converges for any positive scales w and u (Pock and Chambolle). Ours start from
the slopes of the merit orders, and at each restart follow how far columns and duals moved in each neighbourhood.
Between restarts only the changes are worked on, so single precision costs no accuracy.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices, Numbers
from stateclear.solver.duality import best_columns
from stateclear.solver.first_order import kernel
from stateclear.solver.first_order.merit_orders import Merged
from stateclear.solver.first_order.products import Product, products
from stateclear.solver.first_order.slack_rows import SlackRows
from stateclear.solver.options import Options
from stateclear.solver.program import DUST, PRICE_DUST, OutOfTime, Program, SolverError

_STEPS_BETWEEN_LOOKS = 40
_STEPS_WITH_ALL_ROWS = 120
_SINGLE = np.float32
_MOST_RESCALING = 1e4
_NOTHING = 1e-12


class Pdhg:
    """`x` keeps to its bounds at all times, and to the rows only in the limit. Integrality is ignored."""

    def __init__(self, merged: Merged, x: Floats | None = None, duals: Floats | None = None) -> None:
        self.merged, self.program = merged, merged.program
        program = self.program
        self.x = (np.zeros(program.width) if x is None else x).clip(program.lower, program.upper)
        self.duals = np.zeros(program.height) if duals is None else duals
        self.is_exact, self.is_disturbed = False, True
        self._knots = merged.starts[:-1].copy()
        self._slack_rows = SlackRows(program)
        self._load(program.tangent(self.x).matrix)
        self._first_scales = _first_scales(merged, self._sizes)
        self._column_scale, self._row_scale = self._first_scales
        self._primal_weight, self._steps = 1.0, 0

    def restrict(self, columns: Indices, lower: Numbers, upper: Numbers) -> None:
        """Change the bounds of columns that are no merit orders."""
        if np.all(self.program.lower[columns] == lower) and np.all(self.program.upper[columns] == upper):
            return
        self.program.lower[columns], self.program.upper[columns] = lower, upper
        self.x = self.x.clip(self.program.lower, self.program.upper)
        self.is_exact, self.is_disturbed, self._steps = False, True, min(self._steps, 400)
        self._primal_weight = max(self._primal_weight, 1.0)

    def run(self, options: Options, steps: int, enough: Callable[[], bool] = lambda: False) -> bool:
        """False if the steps ran out before the point was exact, or good `enough`."""
        stop, self.is_disturbed = self._steps + steps, False
        while self._steps < stop:
            with np.errstate(over="ignore", invalid="ignore"):  # divergence is noticed at the restart
                self._run_to_restart(options, stop)
            if self._steps >= _STEPS_WITH_ALL_ROWS and self._slack_rows.update(self.x, self.duals):
                self._load(self.program.matrix)
                self.is_exact = False
            elif self.is_exact or enough():
                return True
        return False

    def error(self) -> float:
        """A rough figure for how far the point is from the best objective. It is no bound."""
        program = self.program
        gain = program.reduced(self.duals)
        gain[self.merged.curves] = 0
        bending = program.bending(self.duals) if program.curved.any() else None
        move = best_columns(gain, bending, program.lower, program.upper) - self.x
        move[~np.isfinite(move)] = 0
        forgone = move @ gain if bending is None else move @ (gain - bending * (self.x + move / 2))
        side = np.where(self.duals > 0, program.row_upper, program.row_lower)
        missed = np.where(self.duals != 0, side - program.activity(self.x), 0.0)
        return float(forgone + 0.05 * np.abs(self.duals * missed).sum())

    def _load(self, matrix: sparse.csc_array) -> None:
        self._by_row, self._by_column = products(self._slack_rows.without(matrix))
        self._sizes = _Sizes(self._by_column, self._by_row)

    def _run_to_restart(self, options: Options, stop: int) -> None:
        program, merged = self.program, self.merged
        flat = program.tangent(self.x) if program.curved.any() else program
        if program.row_curvature is not None:
            self._load(flat.matrix)
        column_load, row_load = self._sizes.of_columns(self._row_scale), self._sizes.of_rows(self._column_scale)
        gain = flat.reduced(self.duals)
        columns = self._columns(gain, self._primal_weight * self._column_scale / column_load)
        rows = self._rows(flat, self._row_scale / row_load / self._primal_weight)
        curves = merged.curves, merged.starts, merged.amounts, merged.costs
        pieces = np.full((2, len(merged.curves)), 1e30, _SINGLE)
        anchors = np.stack([self.x[merged.curves], -gain[merged.curves]])
        state = self._by_column.layout, self._by_row.layout, columns, rows, curves, pieces, self._knots, anchors

        kernel.iterate(0, 1, *state)
        count, first, last = 1, self._residual(columns, rows), np.inf
        while True:
            if options.seconds_left <= 0:
                raise OutOfTime
            kernel.iterate(count, count + _STEPS_BETWEEN_LOOKS, *state)
            count, self._steps = count + _STEPS_BETWEEN_LOOKS, self._steps + _STEPS_BETWEEN_LOOKS
            residual = self._residual(columns, rows)
            stalled = last < residual < 0.8 * first or count > 0.15 * self._steps
            if residual <= 0.25 * first or stalled or self._steps >= stop:
                break
            last = residual
        if not np.isfinite(residual):
            raise SolverError("the first-order method diverged")
        self._restart(columns, rows)
        self._rescale(columns[2] ** 2 / columns[3], rows[1] ** 2 / rows[3], column_load, row_load)

    def _columns(self, gain: Floats, step: Floats) -> Floats:
        """The change, its reflection, the last step's end, τ, that step as slope and offset, and the room to move."""
        program, columns = self.program, np.zeros((8, len(gain)), _SINGLE)
        columns[3] = step
        columns[4] = 1 / (1 + step * program.bending(self.duals)) if program.curved.any() else 1
        columns[5] = columns[4] * step * gain
        columns[6], columns[7] = program.lower - self.x, program.upper - self.x
        return columns

    def _rows(self, flat: Program, step: Floats) -> Floats:
        """The change, the last step's end and length, σ, the room to each bound times σ, and the way to a dual of 0."""
        activity, rows = flat.matrix @ self.x, np.zeros((7, len(step)), _SINGLE)
        rows[3], rows[6] = step, -self.duals
        rows[4], rows[5] = step * (flat.row_lower - activity), step * (flat.row_upper - activity)
        rows[4, self._slack_rows.left_out], rows[5, self._slack_rows.left_out] = -np.inf, np.inf
        return rows

    def _residual(self, columns: Floats, rows: Floats) -> float:
        """The length of the last step, in the norm in which steps never grow."""
        dx, dy = columns[1] - columns[2], rows[2]
        pushed = self._by_row @ dx
        return float(np.sqrt(max((dx * dx / columns[3]).sum() + (dy * (dy / rows[3] - 2 * pushed)).sum(), 0)))

    def _restart(self, columns: Floats, rows: Floats) -> None:
        program, moved = self.program, columns[2]
        self.x = np.where(
            moved == columns[6], program.lower, np.where(moved == columns[7], program.upper, self.x + moved)
        )
        self.duals = np.where(rows[1] == rows[6], 0.0, self.duals + rows[1])
        self.is_exact = bool(
            np.abs(moved).max() < 1e-2  # or single precision may hide a residual
            and (np.abs((columns[1] - moved) / columns[3]) < PRICE_DUST / 10 * program.leverage).all()
            and (np.abs(rows[2] / rows[3]) < DUST / 50 + 5e-15 * self._sizes.of_rows(np.abs(self.x))).all()
        )

    def _rescale(self, primal: Floats, dual: Floats, column_load: Floats, row_load: Floats) -> None:
        """Given the squared moves since the last restart, favour whichever side moved more, overall and nearby."""
        primal_sum, dual_sum = float(primal.sum()), float(dual.sum())
        if min(primal_sum, dual_sum) < 1e-30:
            return
        self._primal_weight *= float(np.clip((primal_sum / dual_sum) ** 0.25, 0.25, 4))
        self._primal_weight = float(np.clip(self._primal_weight, 1 / _MOST_RESCALING, _MOST_RESCALING))
        sizes, column_scale, row_scale = self._sizes, self._column_scale, self._row_scale
        primal, dual = primal / primal_sum + 0.01 / len(primal), dual / dual_sum + 0.01 / len(dual)
        for _ in range(2):
            primal_by_row = row_scale * sizes.of_rows(primal / column_load)
            primal = column_scale * sizes.of_columns(primal_by_row / row_load)
            dual_by_column = column_scale * sizes.of_columns(dual / row_load)
            dual = row_scale * sizes.of_rows(dual_by_column / column_load)

        def rescaled(scale: Floats, first: Floats, own: Floats, other: Floats) -> Floats:
            factor = np.sqrt(np.sqrt(np.sqrt((own + 1e-20) / (other + 1e-20)))).clip(0.5, 2)
            return (scale * factor).clip(first / _MOST_RESCALING, first * _MOST_RESCALING)

        self._column_scale = rescaled(column_scale, self._first_scales[0], primal, dual_by_column)
        self._row_scale = rescaled(row_scale, self._first_scales[1], dual, primal_by_row)


class _Sizes:
    """Products with the matrix of absolute values. They are never quite 0, so that they can be divided by."""

    def __init__(self, by_column: Product, by_row: Product) -> None:
        self._by_column, self._by_row = abs(by_column), abs(by_row)

    def of_columns(self, by_row: Floats) -> Floats:
        return self._by_column @ by_row + _NOTHING

    def of_rows(self, by_column: Floats) -> Floats:
        return self._by_row @ by_column + _NOTHING


def _first_scales(merged: Merged, sizes: _Sizes) -> tuple[Floats, Floats]:
    """How far each column moves for 1 MW, and how far each dual then moves.

    Rows with merit orders say so themselves. The others take it from their neighbours.
    """
    program = merged.program
    entries = sparse.csc_array((np.ones(program.matrix.nnz, _SINGLE), program.matrix.indices, program.matrix.indptr))
    entries.resize(program.matrix.shape)
    slopes = np.zeros(program.width, _SINGLE)
    slopes[merged.curves] = merged.slopes()
    give = sizes.of_rows(slopes * sizes.of_columns(np.ones(program.height)))
    rows, columns = np.where(give > 2 * _NOTHING, 2 / give, 0), np.zeros(program.width, _SINGLE)
    if not rows.any():
        rows[program.row_lower == program.row_upper] = 0.1
    extent = (rows > 0).astype(_SINGLE)
    for _ in range(8):
        reach = sizes.of_columns(extent > 0)
        columns = np.where((columns == 0) & (reach > 2 * _NOTHING), (entries.T @ extent) / reach, columns)
        extent = (sizes.of_rows(columns) - _NOTHING).clip(min=0) / (entries @ (columns > 0)).clip(min=1)
        push = (sizes.of_columns(rows) - _NOTHING).clip(min=0)
        reach = sizes.of_rows(push > 0)
        rows = np.where((rows == 0) & (reach > 2 * _NOTHING), (entries @ push) / reach, rows)
        if rows.all() and columns.all():
            break
    return np.where(columns > 0, columns, 1).astype(_SINGLE), np.where(rows > 0, rows, 1).astype(_SINGLE)
