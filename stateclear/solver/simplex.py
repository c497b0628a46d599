"""A linear program kept in HiGHS between related solves.

Most steps of an order book are far from the price, so they are plainly accepted or plainly rejected. Given a guess of
the duals, only the columns near the margin are loaded. The rest wait at a bound and are checked against the duals
after each solve, so the answer is exact however poor the guess (sifting).
"""

from dataclasses import dataclass, replace

import highspy
import numpy as np

from stateclear.arrays import Floats, Indices, Mask
from stateclear.solver import highs
from stateclear.solver.options import Options
from stateclear.solver.program import DUST, PRICE_DUST, Infeasible, Program, Solution

_LOADED_PER_ROW, _LOADED_SHARE = 6, 0.03
_SETTINGS = {
    "presolve": "off",
    "dual_feasibility_tolerance": PRICE_DUST / 2,
    "primal_feasibility_tolerance": DUST / 10,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: steepest edge costs more than it saves on short re-solves
}
_VERDICTS = highs.Status.kOptimal, highs.Status.kInfeasible, highs.Status.kUnbounded, highs.Status.kTimeLimit
_RESCUES = {"presolve": "off"}, {"presolve": "on"}, {"solver": "ipm"}
"""A stale basis or the tight tolerances can stall the simplex. It then starts afresh, in these ways."""
_EITHER, _DUAL = 0, 1
_BASIS = highspy.HighsBasisStatus
_STATUSES = np.array([_BASIS.kLower, _BASIS.kUpper, _BASIS.kBasic], object)


@dataclass(frozen=True)
class Start:
    duals: Floats
    x: Floats | None = None
    basic: Mask | None = None
    needed: Mask | None = None
    """Columns to load whatever the duals say."""


def worth_sifting(program: Program) -> bool:
    return program.width > max(2_000, 2 * _LOADED_PER_ROW * program.height)


class Simplex:
    """Programs given to `solve` have the first one's rows and start with its columns. Values and bounds may change."""

    def __init__(self, program: Program, start: Start | None = None) -> None:
        self._program = program
        self._loaded = np.arange(program.width)
        # HiGHS sees each column less its resting place and values less these duals, so it starts near the answer.
        self._resting = np.zeros(program.width)
        self._shift = np.zeros(program.height)
        if start is not None and worth_sifting(program):
            self._shift = np.where(program.row_lower == program.row_upper, start.duals, 0.0)
            self._choose(program, start)
        self._waiting = np.ones(program.width, bool)
        self._waiting[self._loaded] = False
        self._seen = self._view(self._loaded)
        self._highs = highs.load(self._seen, **_SETTINGS)
        self._duals = self._shift
        if start is not None and start.x is not None and start.basic is not None:
            self._set_basis(start.x, start.basic)

    def solve(self, options: Options, program: Program | None = None) -> Solution:
        if program is not None and program is not self._program:
            self._change(program)
        program = self._program
        while True:
            try:
                x = self._run(options)
            except Infeasible:
                if not self._waiting.any():
                    raise
                waiting = np.flatnonzero(self._waiting)
                nearest = _distance(program, program.reduced(self._duals))[waiting].argsort(kind="stable")
                self._add(np.sort(waiting[nearest[: len(self._loaded) + 1]]))
                continue
            if len(self._loaded) == program.width or not len(wrong := self._misplaced()):
                objective = program.objective(x)
                return Solution(x, objective, objective, self._duals, basic=self._basic())
            self._add(wrong)
            if len(wrong) > program.height / 4:  # the dual simplex flips many columns in one pivot
                self._highs.setOptionValue("simplex_strategy", _DUAL)

    def _choose(self, program: Program, start: Start) -> None:
        gain = program.reduced(start.duals)
        distance = _distance(program, gain)
        resting = np.where(gain > 0, program.upper, program.lower)
        sample = distance[:: max(1, program.width // 20_000)]
        rank = int(len(sample) * max(_LOADED_PER_ROW * program.height / program.width, _LOADED_SHARE))
        load = (distance <= np.partition(sample, rank)[rank]) | ~np.isfinite(resting)
        for extra in (start.needed, start.basic):
            if extra is not None:
                load |= extra[: program.width]
        self._loaded = np.flatnonzero(load)
        resting[self._loaded] = 0.0
        self._resting = resting

    def _view(self, columns: Indices) -> Program:
        """These columns as HiGHS sees them."""
        program = self._program.relaxed()
        if len(columns) == program.width and not self._shift.any() and not self._resting.any():
            return program
        part, resting, taken = program.take(columns), self._resting[columns], program.matrix @ self._resting
        return replace(
            part,
            value=part.reduced(self._shift),
            lower=part.lower - resting,
            upper=part.upper - resting,
            row_lower=part.row_lower - taken,
            row_upper=part.row_upper - taken,
        )

    def _change(self, program: Program) -> None:
        known, self._program = self._program.width, program
        if (added := program.width - known) > 0:
            self._resting = np.append(self._resting, np.zeros(added))
            self._waiting = np.append(self._waiting, np.ones(added, bool))
        old, new = self._seen, self._view(self._loaded)
        self._seen = new
        if len(at := np.flatnonzero(new.value != old.value)):
            self._highs.changeColsCost(len(at), at, new.value[at])
        if len(at := np.flatnonzero((new.lower != old.lower) | (new.upper != old.upper))):
            self._highs.changeColsBounds(len(at), at, new.lower[at], new.upper[at])
        if len(at := np.flatnonzero((new.row_lower != old.row_lower) | (new.row_upper != old.row_upper))):
            self._highs.changeRowsBounds(len(at), at, new.row_lower[at], new.row_upper[at])
        if len(self._loaded) < program.width:
            displaced = (self._resting < program.lower) | (self._resting > program.upper)
            displaced[known:] = True
            self._add(np.flatnonzero(displaced & self._waiting))

    def _add(self, columns: Indices) -> None:
        if not len(columns):
            return
        part, matrix = (view := self._view(columns)), view.matrix
        self._highs.addCols(
            len(columns),
            part.value,
            part.lower,
            part.upper,
            matrix.nnz,
            matrix.indptr[:-1],
            matrix.indices,
            matrix.data,
        )
        self._seen = self._seen.with_columns(part.value, part.lower, part.upper, matrix)
        self._loaded = np.append(self._loaded, columns)
        self._waiting[columns] = False

    def _misplaced(self) -> Indices:
        program, resting = self._program, self._resting
        gain = program.reduced(self._duals)
        wrong = ((gain > PRICE_DUST) & (resting < program.upper)) | ((gain < -PRICE_DUST) & (resting > program.lower))
        return np.flatnonzero(wrong & self._waiting)

    def _run(self, options: Options) -> Floats:
        status = highs.run(self._highs, options)
        for settings in _RESCUES:
            if status in _VERDICTS:
                break
            self._highs = highs.load(self._seen, **settings)
            status = highs.run(self._highs, options)
        if status != highs.Status.kOptimal:
            raise highs.failure(status)
        # From here on HiGHS may choose the primal simplex, which needs far fewer pivots after columns are added.
        self._highs.setOptionValue("simplex_strategy", _EITHER)
        found, program = self._highs.getSolution(), self._program
        self._duals = self._shift + found.row_dual
        x = self._resting.copy()
        x[self._loaded] += found.col_value
        return x.clip(program.lower, program.upper, out=x)

    def _basic(self) -> Mask | None:
        if not self._seen.matrix.nnz:
            return None
        status, members = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        basic = np.zeros(self._program.width + self._program.height, bool)
        basic[self._loaded[members[members >= 0]]] = True
        basic[self._program.width - 1 - members[members < 0]] = True
        return basic

    def _set_basis(self, x: Floats, basic: Mask) -> None:
        def statuses(is_basic: Mask, values: Floats, lower: Floats, upper: Floats) -> list[object]:
            return list(_STATUSES[np.where(is_basic, 2, upper - values < values - lower)])

        program, loaded = self._program, self._loaded
        basis = highspy.HighsBasis()
        basis.col_status = statuses(basic[loaded], x[loaded], program.lower[loaded], program.upper[loaded])
        basis.row_status = statuses(basic[program.width :], program.matrix @ x, program.row_lower, program.row_upper)
        basis.alien = False
        self._highs.setBasis(basis)


def _distance(program: Program, gain: Floats) -> Floats:
    """How far each column is from the margin, per row that it touches."""
    return np.abs(gain) / np.diff(program.matrix.indptr).clip(min=1)
