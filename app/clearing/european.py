"""The European rule: the best allocation that has prices at which no accepted bid loses money."""

import contextlib
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from app.arrays import Floats, Indices, Mask
from app.clearing.allocation import Allocation, allocate, marginal_program, with_decisions_of
from app.clearing.book import Book
from app.clearing.responses import standstill
from app.clearing.tied_prices import Ceilings, supporting_prices
from app.solver import integer
from app.solver.enumeration import BestFirst
from app.solver.options import Options
from app.solver.program import OutOfTime, Program
from app.solver.session import Session

_PROOF_SECONDS = 60
"""Without a stated time limit, the proof gets this long: it can take for ever, and rarely finds anything late."""


class EuropeanRule:
    def __init__(self, book: Book, session: Session) -> None:
        self.book, self.session = book, session
        self._lumpy = [agent for agent, lumpy in zip(book.agents, book.non_convex, strict=True) if lumpy]
        self._idle = np.zeros(book.program.width)
        # Each bid of these agents answers for itself and its descendants: a child may carry its parent.
        self._answering = [(entry, agent) for agent in self._lumpy for entry in agent.entries]
        self._least = np.zeros(len(self._answering))
        position = {entry: row for row, (entry, _) in enumerate(self._answering)}
        for agent in self._lumpy:
            idle = standstill(book, agent, session.options.unhurried())
            self._idle[agent.columns], self._least[position[agent.entries.start]] = idle.x, min(idle.objective, 0.0)
        rows: list[int] = []
        columns: list[int] = []
        for entry in position:
            span = book.entries[entry].columns
            for ancestor in book.lineage(entry):
                rows += [position[ancestor]] * (span.stop - span.start)
                columns += range(span.start, span.stop)
        shape = len(self._answering), book.program.width
        self._answers_for = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)

    def allocate(self, program: Program, options: Options, *, break_ties: bool) -> Allocation:
        """First reject losers until none is left. Then try the better allocations in turn, until none is left."""
        candidate = allocate(self.book, program, self.session, options.share(0.5), break_ties=break_ties)
        if not len(losers := self._losers(candidate)):
            return candidate
        best = self._reject(program, candidate, losers, options)
        if self.book.frame.auction.time_limit_s is None:
            options = replace(options, deadline=min(options.deadline, time.time() + _PROOF_SECONDS))
        slack = integer.allowance(best.program, best.x, options.gap)
        search = BestFirst(program, ~self.book.built.guards, candidate.bound, self.session, options)
        finished = False
        with contextlib.suppress(OutOfTime):
            while found := search.next_above(best.solution.objective + slack):
                if not len(self._losers(candidate := with_decisions_of(found, program, self.session))):
                    best = candidate
            finished = True
        is_gap = search.bound > best.solution.objective + integer.allowance(best.program, best.x, 0.0)
        return replace(best, bound=search.bound if is_gap else best.solution.objective, finished=finished)

    def prices(self, allocation: Allocation, x: Floats, central: bool = True) -> Floats:
        program, duals = marginal_program(self.book, allocation, self.session)
        return supporting_prices(self.book.contracts, program, x, duals, self._no_loss(x), central)

    def _no_loss(self, x: Floats) -> Ceilings:
        bought = sparse.csr_array((self._answers_for * x) @ self.book.delivery.T)
        bought.data[np.abs(bought.data) < 1e-10] = 0
        bought.eliminate_zeros()
        return Ceilings(bought, self._answers_for @ self.book.program.worth(x) - self._least)

    def _losers(self, allocation: Allocation) -> Indices:
        """Which of the answering bids lose money even at the kindest supporting prices."""
        wish = self._no_loss(allocation.x)
        prices = self.prices(allocation, allocation.x, central=False)[: self.book.contracts.count]
        return np.flatnonzero(wish.rows @ prices - wish.limits > 1e-6 + 1e-10 * np.abs(wish.limits))

    def _reject(self, program: Program, candidate: Allocation, losers: Indices, options: Options) -> Allocation:
        """The losers that matter least to the relaxation go first: the prices that they depressed may save the rest."""
        fair_prices = self.session.solve(program, options.unhurried()).duals[: self.book.contracts.count]
        while len(losers):
            wish = self._no_loss(candidate.x)
            losers = losers[(wish.limits - wish.rows @ fair_prices)[losers].argsort(kind="stable")]
            # Only the decisions that were taken are ruled out, so the rest of an exclusive group stays in play.
            rejected = self._columns(losers[: 1 + len(losers) // 4])
            taken = rejected & program.integer & ~self.book.built.guards & (candidate.x != self._idle)
            program = program.fixed(taken if taken.any() else rejected, self._idle)
            try:
                candidate = allocate(self.book, program, self.session, options.share(0.5), break_ties=False)
            except OutOfTime:
                return self._reject_in_haste(candidate, losers)
            losers = self._losers(candidate)
        return candidate

    def _reject_in_haste(self, candidate: Allocation, losers: Indices) -> Allocation:
        """With no time to search, every other decision stays as it is."""
        while len(losers):
            rejected = candidate.program.fixed(self._columns(losers, whole_agents=True), self._idle)
            candidate = allocate(self.book, rejected, self.session, self.session.options.unhurried(), break_ties=False)
            losers = self._losers(candidate)
        return candidate

    def _columns(self, losers: Indices, whole_agents: bool = False) -> Mask:
        rejected = np.zeros(self.book.program.width, bool)
        for loser in losers:
            entry, agent = self._answering[loser]
            rejected[agent.columns if whole_agents else self.book.entries[entry].columns] = True
        return rejected
