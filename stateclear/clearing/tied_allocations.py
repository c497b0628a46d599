"""The tie rules for allocations: trade the most, share pro rata, and move nothing else without need."""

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


def break_ties(built: Built, program: Program, best: Solution, options: Options = DEFAULT) -> Floats:
    """Among the optima of a continuous program, the one that the rules choose."""
    x = best.x.copy()
    volume, traded = built.volume, built.traded
    # A square has one best place, so curved columns are never tied.
    tied = (
        _Tied(program.tangent(x), x, np.arange(program.width)).optimal(best.duals, ~program.curved).movable(volume != 0)
    )
    tied, untraded = tied.split(traded)
    if tied.has(traded):
        most = replace(tied.program, value=tied.of(volume) * tied.of(traded))
        found = solve_continuous(most, options)
        tied = _Tied(most, found.x, tied.origin).write(x).optimal(found.duals).movable(volume != 0)
    if tied.has(traded):
        # The least sum of squared acceptance ratios, weighted by size, is the one with equal ratios.
        weight = np.abs(tied.of(volume)) * tied.of(traded) / tied.program.upper.clip(min=DUST)
        tied = tied.nearest(weight, options).write(x)
        tied = tied.keep(np.flatnonzero(tied.of(volume) * tied.of(traded) == 0)).movable(volume != 0)
    for rest in (tied, untraded):
        if rest.has(volume > 0):
            rest.nearest(rest.of(volume), options).write(x)
    return x


def trade_most(built: Built, program: Program, best: Solution, options: Options) -> Floats:
    """Among yes/no decisions with the same welfare, those that trade the most, as far as a short search finds."""
    x = best.x
    flat = program.fixed(program.curved, x).tangent(x)
    volume = built.volume * built.traded
    as_good = flat.with_rows(
        sparse.csc_array(flat.value[None]), np.array([flat.objective(x) - 1e-7]), np.array([np.inf])
    )
    with contextlib.suppress(Infeasible, OutOfTime, SolverError):
        other = integer.solve(replace(as_good, value=volume), replace(options, gap=1e-6, nodes=50, report=None))
        if other.objective > volume @ x + 1e-4:
            # The search's tolerances let a little welfare leak, so its decisions are tried again exactly.
            exact = solve_continuous(program.fixed(program.integer, other.x), options)
            if exact.objective >= best.objective - integer.allowance(program, x, 0.0):
                return other.x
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
        unpriced = program.inside(x) | (np.abs(program.reduced(duals)) <= PRICE_DUST * program.leverage)
        columns = np.flatnonzero(unpriced & allowed & (program.lower < program.upper))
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
