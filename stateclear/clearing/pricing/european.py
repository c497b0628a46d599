"""The European rule: the best allocation that has prices at which no accepted bid loses money."""

import contextlib
import time
from dataclasses import replace

import numpy as np

from stateclear.arrays import Floats, Indices, Mask
from stateclear.clearing.allocation import Allocation, allocate, marginal_program, with_decisions_of
from stateclear.clearing.book import SMALL_BOOK, Book
from stateclear.clearing.pricing.base import PricingRule, for_ties
from stateclear.clearing.pricing.losses import Losses
from stateclear.clearing.pricing.supporting import supporting_prices
from stateclear.clearing.tied_allocations import trade_most
from stateclear.solver import integer
from stateclear.solver.enumeration import BestFirst
from stateclear.solver.options import Options
from stateclear.solver.pieces import label_pieces
from stateclear.solver.program import FAILURES, Infeasible, OutOfTime, Program, SolverError
from stateclear.solver.session import Session

_PROOF_SECONDS = 60
"""Without a stated time limit, the proof gets this long: it can take for ever, and rarely finds anything late."""


class European(PricingRule):
    """Marginal prices p under which value(x) - p · bought(x) >= 0 for every accepted bid, with its descendants."""

    rejects_losers = True

    def allocate(self, program: Program, options: Options, *, break_ties: bool) -> Allocation:
        return EuropeanRule(self.book, program, self.session).allocate(options, break_ties=break_ties)

    def prices(self, allocation: Allocation, x: Floats, options: Options) -> tuple[Floats, float | None]:
        return EuropeanRule(self.book, self.book.program, self.session).prices(
            allocation, x, options=for_ties(options)
        ), None

    def any_prices(self, allocation: Allocation, x: Floats, options: Options) -> tuple[Floats, float | None]:
        return EuropeanRule(self.book, self.book.program, self.session).prices(allocation, x, central=False), None


class EuropeanRule:
    """For the book's program, or for that with some participants switched off."""

    def __init__(self, book: Book, program: Program, session: Session) -> None:
        self.book, self.program, self.session = book, program, session
        self._decisions = book.decisions
        self._losses = Losses(book, program, session.options)
        self._idle, self._families = self._losses.idle, self._losses.families
        self._ever_lost = np.zeros(self._families.count, bool)

    def allocate(self, options: Options, *, break_ties: bool) -> Allocation:
        """First reject losers until none is left. Then try the better allocations in turn, until none is left."""
        program = self.program
        candidate = allocate(self.book, program, self.session, options.share(0.5), break_ties=break_ties)
        if candidate.is_equilibrium or not len(losers := self._losers(candidate)):
            return candidate
        best = self._reject(candidate, losers, options)
        if self.book.frame.auction.time_limit_s is None:
            options = replace(options, deadline=min(options.deadline, time.time() + _PROOF_SECONDS))
        slack = integer.allowance(best.program, best.x, options.gap)
        behind, finished = program.worth(candidate.x) - program.worth(best.x), True
        islands, missing = self._islands(behind, candidate.bound - candidate.solution.objective, slack)
        slack = (slack - missing) / len(islands)
        for position, island in enumerate(islands):
            own = options.share(min(1.0, 2 / (len(islands) - position)))
            most = (
                best.solution.objective + float(behind[island].sum()) + candidate.bound - candidate.solution.objective
            )
            best, bound, is_proved = self._prove(best, island, most, slack, own)
            missing, finished = missing + max(bound - best.solution.objective, 0.0), finished and is_proved
        if break_ties and finished and program.width <= SMALL_BOOK:
            best = self._trade_most(best, options)
        bound = min(best.solution.objective + missing, candidate.bound)
        is_gap = bound > best.solution.objective + integer.allowance(best.program, best.x, 0.0)
        return replace(best, bound=bound if is_gap else best.solution.objective, finished=finished)

    def _islands(self, behind: Floats, gap: float, slack: float) -> tuple[list[Mask], float]:
        """The columns of each piece of the book in which a bid was found to lose, and the most that the others miss.

        `behind` is what each column is worth less than in the best allocation, which had this gap.
        """
        whole = [np.ones(self.program.width, bool)], 0.0
        if self.program.width <= SMALL_BOOK or self.program.row_curvature is not None:
            return whole
        piece, _ = label_pieces(self.program.matrix)
        islands = [piece == number for number in np.unique(piece[self._families.columns_under(self._ever_lost)])]
        missing = max(gap + float(behind[~np.any(islands, axis=0)].sum()), 0.0)
        return (islands, missing) if len(np.unique(piece[self._decisions])) > 1 and missing <= slack / 2 else whole

    def _prove(
        self, best: Allocation, island: Mask, bound: float, slack: float, options: Options
    ) -> tuple[Allocation, float, bool]:
        """The best fair allocation that differs only in this island, a bound on any, and whether the search ended."""
        program = self.program.fixed(self.program.integer & ~island, best.x)
        search = BestFirst(program, self._decisions, bound, self.session, options)
        with contextlib.suppress(OutOfTime, *FAILURES):
            while found := search.next_above(best.solution.objective + slack, self._worth_changing):
                if not len(self._losers(candidate := with_decisions_of(found, self.program, self.session))):
                    best = candidate
            return best, search.bound, True
        return best, search.bound, False

    def _worth_changing(self, x: Floats) -> Mask:
        """If the best allocation of a branch has no fair prices, then neither has one that only adds bids to it.

        At fair prices of the larger one, dropping the added bids would gain nothing, so it is no worse than the best,
        and those prices would be fair for both (Madani and Van Vyve). That needs every other bid, and the grid, to get
        its best response given its decisions, which a closed guard denies.
        """
        book, changing = self.book, np.ones(self.program.width, bool)
        for number in () if len(book.guards) else np.flatnonzero(book.non_convex):
            columns = book.agents[number].columns
            changing[columns] = x[columns].any()
        return changing

    def prices(self, allocation: Allocation, x: Floats, central: bool = True, options: Options | None = None) -> Floats:
        program, duals = marginal_program(self.book, allocation, self.session)
        options = options or self.session.options.unhurried()
        return supporting_prices(self.book.contracts, program, x, duals, self._losses.none_at(x), central, options)

    def _losers(self, allocation: Allocation) -> Indices:
        """Which of the answering bids lose money even at the kindest supporting prices."""
        wish = self._losses.none_at(allocation.x)
        prices = self.prices(allocation, allocation.x, central=False)[: self.book.contracts.count]
        losing = wish.rows @ prices - wish.limits > 1e-6 + 1e-10 * np.abs(wish.limits)
        self._ever_lost |= losing
        return np.flatnonzero(losing)

    def _reject(self, candidate: Allocation, losers: Indices, options: Options) -> Allocation:
        """The losers that matter least to the relaxation go first: the prices that they depressed may save the rest."""
        program = self.program
        fair_prices = self.session.solve(program, options.unhurried()).duals[: self.book.contracts.count]
        while len(losers):
            wish = self._losses.none_at(candidate.x)
            losers = losers[(wish.limits - wish.rows @ fair_prices)[losers].argsort(kind="stable")]
            program = program.fixed(self._taken(candidate, losers[: 1 + len(losers) // 4]), self._idle)
            try:
                candidate = allocate(self.book, program, self.session, options.share(0.5), break_ties=False)
            except OutOfTime:
                return self._reject_in_haste(candidate, losers)
            losers = self._losers(candidate)
        return candidate

    def _reject_in_haste(self, candidate: Allocation, losers: Indices) -> Allocation:
        """With no time to search, every other decision stays as it is, or else all go."""
        with contextlib.suppress(Infeasible):
            while len(losers):
                rest = candidate.program.fixed(self._taken(candidate, losers), self._idle)
                candidate = allocate(self.book, rest, self.session, self.session.options.unhurried(), break_ties=False)
                losers = self._losers(candidate)
            return candidate
        nobody = candidate.program.fixed(self.book.program.integer, self._idle)
        return allocate(self.book, nobody, self.session, self.session.options.unhurried(), break_ties=False)

    def _taken(self, candidate: Allocation, losers: Indices) -> Mask:
        """The decisions that these bids have taken. The rest of an exclusive group stays in play."""
        taken = self._decisions_of(losers) & (candidate.x.round() != self._idle.round())
        if not taken.any():
            raise SolverError("a bid loses money without having taken any decision")
        return taken

    def _decisions_of(self, answering: Indices | Mask) -> Mask:
        return self._decisions & self._families.columns_under(answering)

    def _trade_most(self, best: Allocation, options: Options) -> Allocation:
        """The tie rule, among the decisions of bids that were never found to lose."""
        settled = self.program.fixed(self._decisions_of(self._ever_lost), best.x)
        x = trade_most(self.book.built, settled, best.solution, options)
        other = with_decisions_of(replace(best.solution, x=x), self.program, self.session)
        return best if len(self._losers(other)) else other
