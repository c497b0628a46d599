"""From the relaxation's point to whole decisions and to schedules that keep to every limit."""

import contextlib
from functools import cached_property

import numpy as np

from stateclear.arrays import Floats, Indices, Mask
from stateclear.clearing.book import Book
from stateclear.clearing.relaxation import Relaxation
from stateclear.clearing.responses import for_each, standstills
from stateclear.solver.diving import round_freely
from stateclear.solver.options import Options
from stateclear.solver.program import FAILURES, OutOfTime, Program
from stateclear.solver.projection import project

_NEARLY_WHOLE = 0.02
_NEARLY_NOTHING = 0.5
_SAFETY = 3e-4
"""A bid at the margin is made to gain this share of the price, so that no error in that makes it lose."""
_ROUNDS = 25
_STEPS_PER_ROUND = 200
_PRICE_OF_A_MOVE = 0.02
"""A schedule leaves the relaxation's only if it must, or gains this share of the typical price by it."""


class Rounding:
    """With `only_down`, a package that the relaxation takes in part is rejected. What it takes whole loses no money."""

    def __init__(self, book: Book, relaxation: Relaxation, options: Options, *, only_down: bool) -> None:
        self.book, self.relaxation, self._options, self._only_down = book, relaxation, options, only_down
        self._decisions = book.decisions
        self._is_tight = [all(book.entries[n].bid.relaxes_to_hull for n in agent.entries) for agent in book.agents]
        self.is_relaxation_mixed = False
        """Whether a bid had to be rounded whose relaxation is more than the convex hull of its choices."""

    @cached_property
    def idle(self) -> Floats:
        return standstills(self.book, self._options)

    def dive(self, options: Options) -> None:
        """Fix every decision: the undecided ones a few at a time, so that the others can make up for them."""
        if self._only_down:
            fee = _SAFETY * np.abs(self._prices()).mean() * len(self.book.frame.states)
            self.relaxation.charge(fee * self.book.built.volume.clip(min=0))
        for turn in range(_ROUNDS):
            x = self._nearly_whole()
            if not len(undecided := self._undecided(x)) or options.seconds_left <= 0:
                break
            self._decide(undecided[: max(3, len(undecided) * (3 + turn) // 10)], x)
            with contextlib.suppress(OutOfTime):
                self.relaxation.method.run(options, _STEPS_PER_ROUND)
        x = self._nearly_whole()
        self._decide(self._undecided(x), x, for_good=True)
        decisions = np.flatnonzero(self._decisions)
        self.relaxation.fix(decisions, self._nearly_whole()[decisions].round())

    def close_broken_guards(self) -> bool:
        x = self.relaxation.schedules()
        broken = self.book.guards[self.book.guards.broken(x, _NEARLY_NOTHING)]
        if len(broken):
            self.relaxation.fix(broken.lesser(x), 0.0)
            self.is_relaxation_mixed = True
        return bool(len(broken))

    def reject(self, columns: Mask) -> None:
        """These columns do nothing from now on."""
        columns = columns & ~self.book.built.guards
        self.relaxation.fix(np.flatnonzero(columns), self.idle[columns])

    def schedules(self) -> Floats:
        """Once the decisions are fixed: for each agent the nearest schedule that keeps to its limits."""
        book, x = self.book, self.relaxation.schedules()
        program, prices = self.relaxation.narrowed().relaxed(), self._prices()
        activity = program.activity(x)
        missed = np.abs(activity - activity.clip(program.row_lower, program.row_upper)) > 1e-9
        # A column without bounds, such as a risk threshold, has to be at its best as well.
        needy = book.rows_by_agent(missed) + book.by_agent(np.isinf(program.upper - program.lower)) > 0

        def mend(number: int, _: Options) -> None:
            x[book.agents[number].columns] = self._project(program, number, x, prices)

        for_each(np.flatnonzero(needy).tolist(), mend, self._options)
        return book.guards.settled(x)

    def _prices(self) -> Floats:
        return self.relaxation.method.duals[: self.book.contracts.count]

    def _nearly_whole(self) -> Floats:
        return round_freely(self.book.program, self.relaxation.schedules(), _NEARLY_WHOLE / 2)

    def _undecided(self, x: Floats) -> Indices:
        """The agents with a fractional decision, those that trade most first, while smaller ones can make up for it."""
        book = self.book
        is_fractional = self._decisions & (np.abs(x - x.round()) > _NEARLY_WHOLE)
        numbers = np.flatnonzero(book.by_agent(is_fractional))
        return numbers[(-book.by_agent(np.abs(book.built.volume * x))[numbers]).argsort(kind="stable")]

    def _decide(self, numbers: Indices, x: Floats, *, for_good: bool = False) -> None:
        book, narrowed, prices = self.book, self.relaxation.narrowed(), self._prices()

        def decide(number: int, _: Options) -> tuple[Indices, Floats]:
            agent = book.agents[number]
            own, near = self._decisions[agent.columns], x[agent.columns]
            is_whole = own & (np.abs(near - near.round()) <= _NEARLY_WHOLE)
            is_tight = self._is_tight[number]
            self.is_relaxation_mixed |= not is_tight
            if is_tight and self._only_down:
                # Where two packages share a group, the lesser goes and leaves the other its place.
                partial = np.flatnonzero(own & ~is_whole)
                rejected = partial if for_good else partial[near[partial].argmin(0, keepdims=True)]
                return agent.columns.start + rejected, np.zeros(len(rejected))
            schedule = self._project(narrowed, number, x, prices, None if is_tight else is_whole)
            return agent.columns.start + np.flatnonzero(own), schedule[own].round()

        if decided := for_each(numbers.tolist(), decide, self._options):
            self.relaxation.fix(*map(np.concatenate, zip(*decided, strict=True)))

    def _project(self, program: Program, number: int, x: Floats, prices: Floats, keep: Mask | None = None) -> Floats:
        """The agent's nearest schedule, if it can with the decisions in `keep` as they are. Failing all, no trade."""
        book, agent = self.book, self.book.agents[number]
        near, guards = x[agent.columns], book.guards.within(agent.columns, agent.rows)
        own = guards.closed(guards.opened(book.alone(agent, prices, program)), near)
        delivery = abs(book.delivery[:, agent.columns])
        cost = _PRICE_OF_A_MOVE * (delivery.T @ (np.abs(prices) + np.abs(prices).mean()))
        for narrowed in [own] if keep is None else [own.fixed(keep, near), own]:
            with contextlib.suppress(*FAILURES):
                return project(narrowed, near, cost, self._options.unhurried().alone())
        return self.idle[agent.columns]
