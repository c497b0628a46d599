"""A run of related programs, each solved from the last one's basis."""

from dataclasses import replace

import numpy as np

from stateclear.arrays import Floats, Indices, Mask
from stateclear.solver.continuous import solve_continuous, solve_from_near
from stateclear.solver.guess import guess_duals, is_order_book
from stateclear.solver.options import DEFAULT, Options
from stateclear.solver.program import Infeasible, Program, Solution
from stateclear.solver.simplex import Simplex, Start

_WORTH_UNTYING = 20_000
_TURNS = 12
_SETTLED = 0.003


class Session:
    """The programs have the same rows and start with the same columns. Integrality is ignored.

    `tying` marks the few columns without which the first program would fall into pieces. With `near`, a point close to
    the optimum with its duals, the first-order method does the solves. A session that is used `once` keeps no basis.
    """

    def __init__(
        self, options: Options = DEFAULT, tying: Mask | None = None, *, near: Solution | None = None, once: bool = False
    ) -> None:
        self.options = options
        self._tying, self._near, self._once = tying, near, once
        self._first: tuple[Program, Start] | None = None
        self._simplex: Simplex | None = None

    def solve(self, program: Program, options: Options | None = None) -> Solution:
        options = options or self.options
        if self._near is not None and len(self._near.x) == program.width:
            self._near = solve_from_near(program, options, self._near)
            return self._near
        if options.solver != "auto" or not program.matrix.nnz or program.curved.any() or self._once:
            return solve_continuous(program, options)
        if self._first is None and self._tying is not None and self.is_mostly_untied(program):
            tying = np.append(self._tying, np.ones(program.width - len(self._tying), bool))
            self._first = program, _start_from_pieces(program, tying, options)
        if self._first is None:
            found = solve_continuous(program, options, basis=True)
            self._first = program, Start(found.duals, found.x, found.basic)
            return found
        self._simplex = self._simplex or Simplex(*self._first)
        return self._simplex.solve(options, program)

    def is_mostly_untied(self, program: Program) -> bool:
        return self._tying is not None and program.width > _WORTH_UNTYING and 0 < self._tying.sum() < program.width / 2

    def renewed(self) -> "Session":
        """For programs with more rows, and more columns that tie."""
        return Session(self.options, self._tying)


def _start_from_pieces(program: Program, tying: Mask, options: Options) -> Start:
    """Solve the pieces and the tying columns apart. Their bases together are a few pivots from the whole's."""
    free, tied = np.flatnonzero(~tying), np.flatnonzero(tying)
    pieces = program.take(free)
    is_shared = np.bincount(pieces.matrix.indices, minlength=program.height) > 0
    shared, own = np.flatnonzero(is_shared), np.flatnonzero(~is_shared)
    pieces, ties = pieces.take(slice(None), shared), program.take(tied, own)
    trades = program.matrix[:, tied][shared]

    def pieces_given(schedule: Floats) -> Program:
        taken = trades @ schedule
        return replace(pieces, row_lower=pieces.row_lower - taken, row_upper=pieces.row_upper - taken)

    def respond(duals: Floats) -> Solution:
        return solve_continuous(replace(ties, value=ties.value - trades.T @ duals), options, basis=True)

    # Many blocks move prices far, so the two sides first take turns on guessed prices.
    schedule, last = np.zeros(len(tied)), None
    for turn in range(_TURNS if is_order_book(pieces) and np.abs(ties.value).any() else 0):
        duals = guess_duals(pieces_given(schedule))[0]
        if last is not None and np.abs(duals - last).sum() < _SETTLED * np.abs(duals).sum():
            break
        schedule, last = schedule + (respond(duals).x - schedule) * 2 / (turn + 3), duals
    try:
        found = solve_continuous(pieces_given(schedule), options, basis=True)
    except Infeasible:
        found = solve_continuous(pieces, options, basis=True)

    x, duals = np.zeros(program.width), np.zeros(program.height)
    basic = np.arange(program.width + program.height) >= program.width

    def enter(columns: Indices, rows: Indices, part: Solution) -> None:
        x[columns], duals[rows] = part.x, part.duals
        if part.basic is not None:
            basic[columns], basic[program.width + rows] = np.split(part.basic, [len(columns)])

    enter(free, shared, found)
    enter(tied, own, respond(found.duals))
    return Start(duals, x, basic, tying)
