"""What agents would do on their own."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stateclear.arrays import Floats, Mask
from stateclear.clearing.book import Agent, Book
from stateclear.solver import integer
from stateclear.solver.continuous import solve_continuous
from stateclear.solver.duality import regrets
from stateclear.solver.options import Options
from stateclear.solver.program import OutOfTime, Program, Solution
from stateclear.solver.reduction import Reduction
from stateclear.solver.session import Session

_Answer = TypeVar("_Answer")


def best_response(book: Book, agent: Agent, prices: Floats, options: Options) -> Solution:
    """The agent's best schedule at these prices. Its objective is the surplus per hour of a period."""
    own, guards = book.alone(agent, prices), book.guards.within(agent.columns, agent.rows)
    if len(guards):
        reduction = Reduction(guards.opened(own))
        found = reduction.widen(solve_exactly(reduction.program, options))
        if not guards.broken(found.x).any():
            return replace(found, x=guards.settled(found.x))
    return solve_exactly(own, options)


def standstill(book: Book, agent: Agent, options: Options) -> Solution:
    """Trading nothing. It is worth less than 0 only to a bid with obligations, such as a plant that must run."""
    own = book.program.take(agent.columns, agent.rows)
    if own.admits(nothing := np.zeros(own.width)):
        return Solution(nothing, 0.0, 0.0, np.empty(0))
    if (known := book.standstills.get(agent.columns.start)) is None:
        delivery = book.trades_of(agent)
        known = _first_then_best(own.with_rows(delivery, *np.zeros((2, delivery.shape[0]))), options)
        book.standstills[agent.columns.start] = known
    return known


def standstills(book: Book, options: Options) -> Floats:
    """Every column's value when nobody trades."""
    idle = np.zeros(book.program.width)
    for number in np.flatnonzero(obliged(book)):
        idle[book.agents[number].columns] = standstill(book, book.agents[number], options).x
    return idle


def obliged(book: Book) -> Mask:
    """For each agent, whether it must do something even to trade nothing."""
    program = book.program
    columns, rows = (program.lower > 0) | (program.upper < 0), (program.row_lower > 0) | (program.row_upper < 0)
    return book.by_agent(columns) + book.rows_by_agent(rows) > 0


def duty(book: Book, agent: Agent, idle: Solution) -> Floats:
    """Given its standstill, the least that an agent must do if the market takes all of it. Zero without obligations."""
    delivers = np.diff(book.delivery[:, agent.columns].indptr) > 0
    return idle.x * (idle.objective < 0) * ~(delivers & (book.built.volume[agent.columns] < 0))


def duties(book: Book, options: Options) -> Floats:
    x = standstills(book, options)
    for number in np.flatnonzero(obliged(book)):
        agent = book.agents[number]
        if (idle := standstill(book, agent, options)).objective < 0:
            x[agent.columns] = duty(book, agent, idle)
    return x


def most_regret(book: Book, x: Floats, duals: Floats) -> Floats:
    """For each agent, a limit on what it could gain by leaving x. No solve is needed where this is 0."""
    columns, rows = regrets(book.program, x, duals)
    return book.by_agent(columns) + book.rows_by_agent(rows)


def solve_exactly(program: Program, options: Options) -> Solution:
    """To no gap, and with whole numbers that are whole rather than within the solver's tolerance."""
    options = replace(options, gap=0.0, report=None)
    if not program.integer.any():
        return solve_continuous(program, options)
    session = Session(options)
    found = integer.solve(program, options, session)
    if integer.is_exact(program, found.x):
        return found
    exact = session.solve(program.fixed(program.integer, found.x), options.unhurried())
    return replace(exact, bound=exact.objective if found.finished else found.bound, finished=found.finished)


def for_each(numbers: Sequence[int], work: Callable[[int, Options], _Answer], options: Options) -> list[_Answer]:
    """`work` for each agent's number, on the options' threads. No single one may use up the time of those after it."""

    def with_its_share(position: int) -> _Answer:
        left = len(numbers) - position
        return work(numbers[position], replace(options.share(min(1.0, max(3 / (left + 2), 0.1))), threads=1))

    if options.threads == 1 or len(numbers) < 2:
        return [with_its_share(position) for position in range(len(numbers))]
    with ThreadPoolExecutor(options.threads) as pool:
        return list(pool.map(with_its_share, range(len(numbers))))


def _first_then_best(program: Program, options: Options) -> Solution:
    """The best point that the time allows, and any point if it allows none."""
    try:
        return solve_exactly(program, options.overtime(0.5).share(0.1))
    except OutOfTime:
        flat = replace(program.tangent(np.zeros(program.width)), value=np.zeros(program.width))
        decided = program.fixed(program.integer, integer.solve(flat, options.unhurried()).x)
        return solve_continuous(decided, options.unhurried())
