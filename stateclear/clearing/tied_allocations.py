"""The tie rules for allocations: most expected welfare, most trade, least wear, pro rata, and no needless move."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices, Mask
from stateclear.market.builder import Built
from stateclear.solver import integer
from stateclear.solver.continuous import solve_continuous
from stateclear.solver.nearest import nearest_to_zero
from stateclear.solver.nullspace import free_directions, is_free
from stateclear.solver.options import DEFAULT, Options
from stateclear.solver.pieces import label_pieces
from stateclear.solver.program import DUST, PRICE_DUST, Infeasible, OutOfTime, Program, Solution, SolverError
from stateclear.solver.reduction import Reduction


def break_ties(built: Built, program: Program, best: Solution, options: Options = DEFAULT) -> Floats:
    """Among the optima of a continuous program, the one that the rules choose."""
    x = _most_expected_along_squares(built, program, best, options)
    # A square has one best place, so curved columns are never tied.
    face = _Tied(program.tangent(x), x, np.arange(program.width)).optimal(best.duals, ~program.curved)
    if built.risk_premium is not None:
        face = face.movable((built.volume != 0) | (built.risk_premium != 0)).best_for(built.risk_premium, x, options)
    if built.possible_volume is None:
        _share(built, face, built.volume, x, options)
        return x
    # States of probability 0 come last, so that they move nothing that is paid for.
    _share(built, face, built.possible_volume, x, options)
    face = _Tied(program.tangent(x), x, np.arange(program.width)).optimal(best.duals, ~program.curved)
    is_free = (built.possible_volume == 0) & (True if built.risk_premium is None else built.risk_premium == 0)
    _share(built, face.keep(np.flatnonzero(face.of(~is_free) == 0)), built.volume, x, options)
    return x


def _share(built: Built, face: "_Tied", volume: Floats, x: Floats, options: Options) -> None:
    """Write into x the most trade, then the least wear, then equal ratios, then the least of everything else."""
    traded, trade, wear = built.traded, _trade(built, volume), np.zeros(len(volume))
    wear[built.wearing] = volume[built.wearing]
    tied, untraded = face.movable(volume != 0).split((trade != 0) | (wear != 0))
    for aim in (trade, -wear):
        if tied.has(aim != 0):
            tied = tied.best_for(aim, x, options).movable(volume != 0)
    if tied.has(traded & (volume != 0)):
        # The least sum of squared acceptance ratios, weighted by size, is the one with equal ratios.
        weight = np.abs(tied.of(volume)) * tied.of(traded) / tied.program.upper.clip(min=DUST)
        tied = tied.nearest(weight, options).write(x)
        tied = tied.keep(np.flatnonzero(tied.of(volume) * tied.of(traded) == 0)).movable(volume != 0)
    for rest in (tied, untraded):
        if rest.has(volume > 0):
            rest.nearest(rest.of(volume), options).write(x)


def _trade(built: Built, volume: Floats) -> Floats:
    """MW bought and sold per unit of each column, less what stores and lines lose of it."""
    trade = volume * built.traded
    trade[built.wearing] -= volume[built.wearing] * built.losses
    return trade


def _most_expected_along_squares(built: Built, program: Program, best: Solution, options: Options) -> Floats:
    """A segment that a risk measure ignores, in a state that is not among its worst, is tied all along its length."""
    x = best.x.copy()
    if built.risk_premium is None or built.risk_curvature is None:
        return x
    is_flat, flat = program.bending(best.duals) <= PRICE_DUST, program.tangent(x)
    is_tied = is_flat & (program.lower < program.upper) & _is_unpriced(flat, x, best.duals)
    if not (is_tied & (built.risk_curvature > 0)).any():
        return x
    # Rows with a price stay as they are. They have no tied squares, which the price would have bent.
    now, is_priced = program.activity(x), np.abs(best.duals) > PRICE_DUST
    row_lower = np.where(is_priced, now, np.minimum(program.row_lower, now))
    row_upper = np.where(is_priced, now, np.maximum(program.row_upper, now))
    aims = {"value": built.risk_premium, "curvature": built.risk_curvature}
    face = Reduction(replace(program.relaxed().fixed(~is_tied, x), row_lower=row_lower, row_upper=row_upper, **aims))
    return face.widen(solve_continuous(face.program, options)).x


def _is_unpriced(program: Program, x: Floats, duals: Floats) -> Mask:
    return program.inside(x) | (np.abs(program.reduced(duals)) <= PRICE_DUST * program.leverage)


def trade_most(built: Built, program: Program, best: Solution, options: Options) -> Floats:
    """Among yes/no decisions with the same welfare, the most expected welfare and trade that a short search finds."""
    x = best.x
    as_good = program.fixed(program.curved, x).tangent(x)
    trade = _trade(built, built.volume if built.possible_volume is None else built.possible_volume)
    for aim in [trade] if built.risk_premium is None else [built.risk_premium, trade]:
        least = np.array([as_good.objective(x) - 1e-7])
        as_good = replace(as_good.with_rows(sparse.csc_array(as_good.value[None]), least, least + np.inf), value=aim)
        with contextlib.suppress(Infeasible, OutOfTime, SolverError):
            other = integer.solve(as_good, replace(options, gap=1e-6, nodes=50, report=None))
            if other.objective > aim @ x + 1e-4:
                # The search's tolerances let a little welfare leak, so its decisions are tried again exactly.
                exact = solve_continuous(program.fixed(program.integer, other.x), options)
                if exact.objective >= best.objective - integer.allowance(program, x, 0.0):
                    x = other.x
    return x


@dataclass(frozen=True)
class _Tied:
    """The columns that may still move, as a program of their own."""

    program: Program
    x: Floats
    origin: Indices
    """Each column's place in the market's program; -1 for the slack of a row."""

    def of(self, values: np.ndarray) -> np.ndarray:
        return values[self.origin] * (self.origin >= 0)

    def has(self, columns: Mask) -> bool:
        return bool(self.of(columns).any())

    def write(self, x: Floats) -> "_Tied":
        x[self.origin[self.origin >= 0]] = self.x[self.origin >= 0]
        return self

    def keep(self, columns: Indices) -> "_Tied":
        """Freeze all other columns. Every row becomes an equation that holds as it does now."""
        part, x = self.program.take(columns), self.x[columns]
        part = part.take(slice(None), np.flatnonzero(np.bincount(part.matrix.indices, minlength=part.height)))
        activity = part.matrix @ x
        return _Tied(replace(part, row_lower=activity, row_upper=activity), x, self.origin[columns])

    def optimal(self, duals: Floats, allowed: Mask | bool = True) -> "_Tied":
        """What can move without loss: the columns and rows that the duals leave unpriced."""
        program, x = self.program, self.x
        columns = np.flatnonzero(_is_unpriced(program, x, duals) & allowed & (program.lower < program.upper))
        rows = np.flatnonzero((program.row_lower < program.row_upper) & (np.abs(duals) <= PRICE_DUST))
        part = program.take(columns)
        now = (program.matrix @ x)[rows] if len(rows) else np.empty(0)
        slacks = sparse.csc_array((-np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (part.height, len(rows)))
        low, high = (program.row_lower[rows] - now).clip(max=0), (program.row_upper[rows] - now).clip(min=0)
        return _Tied(
            part.with_columns(np.zeros(len(rows)), low, high, slacks),
            np.append(x[columns], np.zeros(len(rows))),
            np.append(self.origin[columns], np.full(len(rows), -1)),
        )

    def best_for(self, aim: Floats, x: Floats, options: Options) -> "_Tied":
        """What can still move once the sum of `aim` times the columns is at its most, which is written into x."""
        if not self.has(aim != 0):
            return self
        most = replace(self.program, value=self.of(aim))
        found = solve_continuous(most, options)
        return _Tied(most, found.x, self.origin).write(x).optimal(found.duals)

    def movable(self, matters: Mask) -> "_Tied":
        """Drop the columns that the equations pin, then the pieces in which nothing that matters is left."""
        free = self.keep(np.flatnonzero(is_free(free_directions(self.program.matrix))))
        piece, _ = label_pieces(free.program.matrix)
        return free.keep(np.flatnonzero(np.isin(piece, piece[free.of(matters)])))

    def split(self, columns: Mask) -> tuple["_Tied", "_Tied"]:
        """The pieces with any of these columns, and the others."""
        piece, _ = label_pieces(self.program.matrix)
        has_any = np.isin(piece, piece[self.of(columns)])
        return self.keep(np.flatnonzero(has_any)), self.keep(np.flatnonzero(~has_any))

    def nearest(self, weight: Floats, options: Options) -> "_Tied":
        piece, _ = label_pieces(self.program.matrix)
        columns = np.flatnonzero(np.isin(piece, piece[weight > 0]))
        part, x = self.keep(columns), self.x.copy()
        if len(columns):
            x[columns] = nearest_to_zero(part.program, weight[columns], part.x, options)
        return replace(self, x=x)
