"""The European rule: the best allocation that has prices at which no accepted bid loses money."""

import contextlib
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from app.arrays import Floats, Indices
from app.clearing.allocation import Allocation, allocate, with_decisions_fixed
from app.clearing.book import Book
from app.clearing.responses import standstill
from app.clearing.tied_prices import Ceilings, supporting_prices
from app.solver import integer
from app.solver.continuous import Session
from app.solver.options import Options
from app.solver.program import Infeasible, OutOfTime, Program

_PROOF_SECONDS = 60
"""Without a stated time limit, the proof gets this long: it can take for ever, and rarely finds anything late."""


class EuropeanRule:
    def __init__(self, book: Book, session: Session) -> None:
        self.book, self.session = book, session
        self._lumpy = [agent for agent, lumpy in zip(book.agents, book.non_convex, strict=True) if lumpy]
        self._idle = np.zeros(book.program.width)
        # Each bid of these agents answers for itself and its descendants: a child may carry its parent.
        self._answering = [entry for agent in self._lumpy for entry in agent.entries]
        self._least = np.zeros(len(self._answering))
        position = {entry: row for row, entry in enumerate(self._answering)}
        for agent in self._lumpy:
            idle = standstill(book, agent, session.options.unhurried())
            self._idle[agent.columns], self._least[position[agent.entries.start]] = idle.x, min(idle.objective, 0.0)
        rows: list[int] = []
        columns: list[int] = []
        for entry in self._answering:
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
        best, bound, finished = self._reject(program, losers, options, break_ties), candidate.bound, False
        if self.book.frame.auction.time_limit_s is None:
            options = replace(options, deadline=min(options.deadline, time.time() + _PROOF_SECONDS))
        with contextlib.suppress(OutOfTime):
            while not (finished := self._is_close(best, bound, options)):
                program = self._excluding(program, candidate.x)
                try:
                    candidate = allocate(self.book, program, self.session, options, break_ties=break_ties)
                except Infeasible:
                    return replace(best, bound=best.solution.objective, finished=True)
                bound = min(bound, candidate.bound)
                if candidate.solution.objective > best.solution.objective and not len(self._losers(candidate)):
                    best, finished = candidate, candidate.finished
                    break
        close = self._is_close(best, bound, replace(options, gap=0.0))
        return replace(best, bound=best.solution.objective if close else bound, finished=finished)

    def prices(self, allocation: Allocation, x: Floats, central: bool = True) -> Floats:
        program, duals = with_decisions_fixed(self.book, allocation, self.session)
        return supporting_prices(self.book.contracts, program, x, duals, self._no_loss(x), central)

    def _no_loss(self, x: Floats) -> Ceilings:
        bought = sparse.csr_array((self._answers_for * x) @ self.book.delivery.T)
        bought.data[np.abs(bought.data) < 1e-10] = 0
        bought.eliminate_zeros()
        return Ceilings(bought, self._answers_for @ self.book.program.worth(x) - self._least)

    def _losers(self, allocation: Allocation) -> Indices:
        """The bids that lose money even at the kindest supporting prices, the worst per MW first."""
        wish = self._no_loss(allocation.x)
        prices = self.prices(allocation, allocation.x, central=False)[: self.book.contracts.count]
        loss = wish.rows @ prices - wish.limits
        losing = np.flatnonzero(loss > 1e-6 + 1e-10 * np.abs(wish.limits))
        order = (-loss[losing] / abs(wish.rows).sum(1)[losing].clip(min=1e-9)).argsort(kind="stable")
        return np.array(self._answering, np.int64)[losing[order]]

    def _reject(self, program: Program, losers: Indices, options: Options, break_ties: bool) -> Allocation:
        while True:
            rejected = np.zeros(program.width, bool)
            for entry in losers[: 1 + len(losers) // 2]:
                rejected[self.book.entries[entry].columns] = True
            program = program.fixed(rejected, self._idle)
            try:
                candidate = allocate(self.book, program, self.session, options.share(0.5), break_ties=break_ties)
            except OutOfTime:
                losers = np.array(self._answering)
                for entry in losers:
                    rejected[self.book.entries[entry].columns] = True
                program = program.fixed(rejected & (program.lower < program.upper), self._idle)
                return allocate(self.book, program, self.session, options.unhurried(), break_ties=False)
            if not len(losers := self._losers(candidate)):
                return candidate

    def _is_close(self, best: Allocation, bound: float, options: Options) -> bool:
        return bound - best.solution.objective <= integer.allowance(best.program, best.x, options.gap)

    def _excluding(self, program: Program, x: Floats) -> Program:
        """The program in which at least one yes/no decision differs from those in x."""
        own = self.book.program
        columns = np.flatnonzero(own.integer & ~self.book.built.guards & (own.lower < own.upper))
        lower, upper, now = own.lower[columns], own.upper[columns], x[columns].round()
        cut = np.zeros(program.width)
        cut[columns] = (now == lower) * 1.0 - (now == upper)
        needed = 1 + cut[columns] @ now
        # A count between its bounds can differ either way, so each way gets a yes/no column that enforces it.
        between = (now > lower) & (now < upper)
        for sign, edge in ((1.0, lower), (-1.0, upper)) if between.any() else ():
            count, height = int(between.sum()), program.height
            picked = sparse.eye_array(program.width, format="csr")[columns[between]]
            program = program.with_rows(sign * picked, sign * edge[between], np.full(count, np.inf))
            jump = sparse.diags_array(-np.abs(now - edge)[between] - 1)
            switches = sparse.vstack([sparse.csc_array((height, count)), jump])
            program = program.with_columns(np.zeros(count), np.zeros(count), np.ones(count), switches, integer=True)
            cut = np.append(cut, np.ones(count))
        return program.with_rows(sparse.csc_array(cut[None]), np.array([needed]), np.array([np.inf]))
