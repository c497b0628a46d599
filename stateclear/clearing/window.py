"""Allocate, price and audit one window of periods."""

import contextlib
from dataclasses import replace
from math import isfinite

import numpy as np

from stateclear.arrays import Floats
from stateclear.clearing.allocation import Allocation
from stateclear.clearing.audit import audit
from stateclear.clearing.book import Book
from stateclear.clearing.pricing import rule_of
from stateclear.clearing.records import Cleared
from stateclear.clearing.responses import standstill
from stateclear.clearing.tied_allocations import break_ties
from stateclear.errors import CalculationFailed
from stateclear.progress import Progress
from stateclear.solver.options import Options
from stateclear.solver.program import Infeasible, OutOfTime, Program
from stateclear.solver.session import Session


class Window:
    def __init__(self, book: Book, options: Options, progress: Progress) -> None:
        self.book, self._progress = book, progress
        self._session = Session(options, book.tying)
        self._rule = rule_of(book)(book, self._session)

    def allocate(self, program: Program, options: Options, *, first: bool = False) -> Allocation:
        """The best allocation under the auction's rule. Only the first, the one published, needs the tie rules."""
        if first:
            self._progress(0.1, "allocating")
            options = replace(options.share(self._rule.search_share), report=self._report)
        return self._rule.allocate(program, options, break_ties=first)

    def reallocate(self, program: Program, whole: Allocation, options: Options, to_go: int) -> Allocation:
        """The market less some participants, as one of `to_go` that share the time that is left."""
        if not self.book.non_convex.any():
            try:
                return self.allocate(program, options)
            except OutOfTime:
                raise CalculationFailed("the time limit came before all VCG removals; allow more time") from None
        with contextlib.suppress(OutOfTime):
            return self.allocate(program, options.share(3 / (to_go + 2)))
        # Out of time, any allocation and the relaxation still bracket the welfare.
        options, decisions = options.unhurried(), program.integer & (program.lower < program.upper)
        bound = self._session.solve(program, options).objective
        with contextlib.suppress(Infeasible):
            if not self._rule.rejects_losers:
                return self._bracket(program.fixed(decisions, whole.x), bound, options)
        idle = np.zeros(program.width)
        for number in np.flatnonzero(self.book.non_convex):
            idle[self.book.agents[number].columns] = standstill(self.book, self.book.agents[number], options).x
        return self._bracket(program.fixed(decisions, idle), bound, options)

    def _bracket(self, decided: Program, bound: float, options: Options) -> Allocation:
        return Allocation(decided, self._session.solve(decided, options), bound, finished=False)

    def publish(self, allocation: Allocation, options: Options) -> tuple[Cleared, Floats]:
        """The audited window, and every column's value after the tie rules."""
        self._progress(0.6, "applying the tie rules")
        x = break_ties(self.book.built, allocation.program, allocation.solution)
        self._progress(0.7, "pricing")
        duals, pricing_gap = self._rule.prices(allocation, x, options)
        self._progress(0.85, "auditing")
        return audit(self.book, allocation, x, duals, pricing_gap, options), x

    def _report(self, objective: float, bound: float) -> None:
        figures = {"incumbent": objective, "bound": bound}
        hours = self.book.frame.hours
        self._progress(0.3, "allocating", **{name: value * hours for name, value in figures.items() if isfinite(value)})
