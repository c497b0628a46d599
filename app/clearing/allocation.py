"""The allocation with the most welfare."""

from dataclasses import dataclass, replace

from app.arrays import Floats
from app.clearing.book import Book
from app.clearing.tied_allocations import trade_most
from app.solver import integer
from app.solver.continuous import Session
from app.solver.options import Options
from app.solver.program import Program, Solution

SMALL_BOOK = 5_000
"""Up to this many columns, the default gap is 0 and ties between yes/no decisions are searched."""


@dataclass(frozen=True)
class Allocation:
    program: Program
    """The market with its yes/no decisions fixed."""
    solution: Solution
    """That program's optimum, with duals."""
    bound: float
    finished: bool

    @property
    def x(self) -> Floats:
        return self.solution.x


def allocate(book: Book, program: Program, session: Session, options: Options, *, break_ties: bool) -> Allocation:
    """`program` is the book's, perhaps narrowed, or with more columns and rows at its end."""
    same_shape = program.matrix is book.program.matrix
    best = integer.solve(program, options, session if same_shape else session.renewed())
    if not program.integer.any():
        return Allocation(program, best, best.bound, True)
    decisions = best.x
    if break_ties and best.finished and program.width <= SMALL_BOOK:
        decisions = trade_most(book.built, program, best, options)
    if not same_shape:
        program = replace(
            book.program,
            lower=program.lower[: book.program.width],
            upper=program.upper[: book.program.width],
            row_lower=program.row_lower[: book.program.height],
            row_upper=program.row_upper[: book.program.height],
        )
    fixed = program.fixed(program.integer, decisions[: program.width])
    solution = session.solve(fixed, options.unhurried())
    allowed = integer.allowance(fixed, solution.x, 0.0)
    bound = best.bound if best.bound > solution.objective + 2 * allowed else solution.objective
    return Allocation(fixed, solution, bound, best.finished)


def with_decisions_fixed(book: Book, allocation: Allocation, session: Session) -> tuple[Program, Floats]:
    """The program that marginal prices come from, and duals of it.

    An idle store has not decided to charge or to discharge, so guards stay open unless that would change the optimum.
    """
    guards, fixed = book.built.guards, allocation.program
    if guards.any():
        lower, upper = fixed.lower.copy(), fixed.upper.copy()
        lower[guards], upper[guards] = book.program.lower[guards], book.program.upper[guards]
        unguarded = replace(fixed, lower=lower, upper=upper)
        found = session.solve(unguarded, session.options.unhurried())
        if found.objective <= allocation.solution.objective + integer.allowance(fixed, allocation.x, 0.0):
            return unguarded, found.duals
    return fixed, allocation.solution.duals
