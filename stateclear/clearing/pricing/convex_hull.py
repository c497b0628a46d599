"""Convex hull prices: those that leave the least lost opportunity.

They are the duals of the market in which each bid may mix its schedules. Dropping integrality allows at least that
much, so it is tried first. Only a bid that then does something fractional is replaced by a mix of its best responses,
which are generated as the prices move (Dantzig-Wolfe).
"""

import contextlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats
from stateclear.clearing.allocation import Allocation
from stateclear.clearing.book import Book
from stateclear.clearing.pricing.base import PricingRule, for_ties
from stateclear.clearing.pricing.supporting import supporting_prices
from stateclear.clearing.responses import best_response, most_regret
from stateclear.solver import integer
from stateclear.solver.diving import round_freely
from stateclear.solver.options import Options
from stateclear.solver.program import FAILURES, OutOfTime, Program, Solution
from stateclear.solver.session import Session

_STEADINESS = (0.8, 0.4, 0.0)
"""Raw duals swing wildly, so responses are first sought this much nearer to the best prices so far."""


class ConvexHull(PricingRule):
    """The prices p that minimise Σ over agents of max_x [value(x) - p · bought(x)]."""

    pays_make_whole = True
    supports_convex_bids = False
    search_share = 0.75

    def prices(self, allocation: Allocation, x: Floats, options: Options) -> tuple[Floats, float | None]:
        return convex_hull_prices(self.book, x, self.session, options.share(0.7))

    def any_prices(self, allocation: Allocation, x: Floats, options: Options) -> tuple[Floats, float | None]:
        duals = allocation.solution.duals
        return duals, min(float(most_regret(self.book, x, duals).sum()), 1e30)


def convex_hull_prices(book: Book, x: Floats, session: Session, options: Options) -> tuple[Floats, float | None]:
    """Duals for the book's rows, and, if time ran out, how much less lost opportunity other prices might leave."""
    program = book.program.relaxed()
    relaxed = session.solve(program, options.unhurried())
    if relaxed.objective <= program.objective(x) + integer.allowance(program, x, 0.0):
        return supporting_prices(book.contracts, program, x, relaxed.duals, options=for_ties(options)), None
    master = _Master(book, x, options)
    if not master.outside_hull(relaxed.x):
        return supporting_prices(book.contracts, program, relaxed.x, relaxed.duals, options=for_ties(options)), None
    return master.search(relaxed, session.renewed())


class _Master:
    """The relaxed market, with a row per non-convex agent for the weights of its schedules."""

    def __init__(self, book: Book, x: Floats, options: Options) -> None:
        self.book, self.x, self.options = book, x, options
        # The grid has no entries, and is never mixed: its own rows must keep their shadow prices.
        is_tight = [all(book.entries[entry].bid.relaxes_to_hull for entry in agent.entries) for agent in book.agents]
        loose = np.flatnonzero(book.non_convex & ~np.array(is_tight)).tolist()
        self.row_of = {number: book.program.height + row for row, number in enumerate(loose)}
        self.mixing: list[int] = []
        self.seen: set[tuple[int, bytes]] = set()

    def outside_hull(self, x: Floats) -> list[int]:
        program = self.book.program
        fractional = np.zeros(program.width, bool)
        fractional[program.fractional(round_freely(program, self._settled(x[: program.width])))] = True
        return [number for number in self.row_of if fractional[self.book.agents[number].columns].any()]

    def _settled(self, x: Floats) -> Floats:
        guards = self.book.guards
        return guards[~guards.broken(x)].settled(x)

    def search(self, relaxed: Solution, session: Session) -> tuple[Floats, float | None]:
        book, extra = self.book, len(self.row_of)
        height, welfare = book.program.height, book.program.objective(self.x)
        master = book.program.relaxed().with_rows(sparse.csc_array((extra, book.program.width)), *np.zeros((2, extra)))
        found = replace(relaxed, duals=np.append(relaxed.duals, np.zeros(extra)))
        best, least_lost, lower = relaxed.duals, relaxed.objective - welfare, 0.0
        with contextlib.suppress(OutOfTime, *FAILURES):
            while True:
                if newcomers := self.outside_hull(found.x):
                    master = self._start_mixing(master, newcomers, best)
                    found = session.solve(master, self.options)
                    continue
                lower, schedules = found.objective - welfare, {}
                for steadiness in _STEADINESS:
                    trial = steadiness * best + (1 - steadiness) * found.duals[:height]
                    responses = self._respond(self.mixing, trial)
                    if (lost := self._lost_opportunity(trial, responses)) < least_lost:
                        best, least_lost = trial, lost
                    if schedules := self._improving(responses, found.duals):
                        break
                else:
                    duals = supporting_prices(book.contracts, master, found.x, found.duals, options=self.options)
                    if not (schedules := self._improving(self._respond(self.mixing, duals), duals)):
                        return duals[:height], None
                master = self._with_schedules(master, schedules)
                found = session.solve(master, self.options)
        return best, max(least_lost - lower, 0.0)

    def _start_mixing(self, master: Program, newcomers: list[int], prices: Floats) -> Program:
        agents = self.book.agents
        master = self.book.without([agents[number] for number in newcomers], master)
        rows = [self.row_of[number] for number in newcomers]
        master.row_lower[rows] = master.row_upper[rows] = 1.0
        self.mixing += newcomers
        # The allocation's own schedules keep the master feasible.
        master = self._with_schedules(master, {number: self.x[agents[number].columns] for number in newcomers})
        return self._with_schedules(master, self._respond(newcomers, prices))

    def _respond(self, numbers: list[int], prices: Floats) -> dict[int, Floats]:
        def respond(number: int) -> Floats:
            found = best_response(self.book, self.book.agents[number], prices, replace(self.options, threads=1))
            if not found.finished:
                raise OutOfTime
            return found.x

        with ThreadPoolExecutor(self.options.threads) as pool:
            return dict(zip(numbers, pool.map(respond, numbers), strict=True))

    def _column(self, number: int, schedule: Floats) -> tuple[float, Floats]:
        """A schedule's value, and what it buys."""
        columns, curvature = self.book.agents[number].columns, self.book.program.curvature
        value = float(self.book.program.value[columns] @ schedule)
        bought = self.book.delivery[:, columns] @ schedule
        return value - (0 if curvature is None else float(curvature[columns] @ schedule**2) / 2), bought * (
            np.abs(bought) > 1e-10
        )

    def _surplus(self, number: int, schedule: Floats, prices: Floats) -> float:
        value, bought = self._column(number, schedule)
        return float(value - bought @ prices[: len(bought)])

    def _lost_opportunity(self, duals: Floats, responses: dict[int, Floats]) -> float:
        lost = most_regret(self.book, self.x, duals)
        for number, schedule in responses.items():
            allocated = self.x[self.book.agents[number].columns]
            lost[number] = self._surplus(number, schedule, duals) - self._surplus(number, allocated, duals)
        return float(lost.sum())

    def _improving(self, responses: dict[int, Floats], duals: Floats) -> dict[int, Floats]:
        return {
            number: schedule
            for number, schedule in responses.items()
            if (number, schedule.round(7).tobytes()) not in self.seen
            and self._surplus(number, schedule, duals) > (has := duals[self.row_of[number]]) + 1e-6 + 1e-10 * abs(has)
        }

    def _with_schedules(self, master: Program, schedules: dict[int, Floats]) -> Program:
        values, columns = [], []
        for number, schedule in schedules.items():
            self.seen.add((number, schedule.round(7).tobytes()))
            value, bought = self._column(number, schedule)
            column = np.append(bought, np.zeros(master.height - len(bought)))
            column[self.row_of[number]] = 1.0
            values.append(value)
            columns.append(sparse.csc_array(column[:, None]))
        count = len(values)
        return master.with_columns(np.array(values), np.zeros(count), np.full(count, np.inf), sparse.hstack(columns))
