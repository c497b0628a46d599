"""What agents would do on their own."""

from dataclasses import replace

import numpy as np

from stateclear.arrays import Floats
from stateclear.clearing.book import Agent, Book
from stateclear.solver import integer
from stateclear.solver.duality import regrets
from stateclear.solver.options import Options
from stateclear.solver.program import Program, Solution
from stateclear.solver.session import Session


def best_response(book: Book, agent: Agent, prices: Floats, options: Options) -> Solution:
    """The agent's best schedule at these prices. Its objective is the surplus per hour of a period."""
    return solve_exactly(book.alone(agent, prices), options)


def standstill(book: Book, agent: Agent, options: Options) -> Solution:
    """Trading nothing. It is worth less than 0 only to a bid with obligations, such as a plant that must run."""
    own = book.program.take(agent.columns, agent.rows)
    if own.admits(nothing := np.zeros(own.width)):
        return Solution(nothing, 0.0, 0.0, np.empty(0))
    delivery = book.trades_of(agent)
    return solve_exactly(own.with_rows(delivery, *np.zeros((2, delivery.shape[0]))), options)


def duty(book: Book, agent: Agent, idle: Solution) -> Floats:
    """Given its standstill, the least that an agent must do if the market takes all of it. Zero without obligations."""
    delivers = np.diff(book.delivery[:, agent.columns].indptr) > 0
    return idle.x * (idle.objective < 0) * ~(delivers & (book.built.volume[agent.columns] < 0))


def most_regret(book: Book, x: Floats, duals: Floats) -> Floats:
    """For each agent, a limit on what it could gain by leaving x. No solve is needed where this is 0."""
    columns, rows = regrets(book.program, x, duals)
    return book.by_agent(columns) + np.array([rows[agent.rows].sum() for agent in book.agents])


def solve_exactly(program: Program, options: Options) -> Solution:
    """To no gap, and with whole numbers that are whole rather than within the solver's tolerance."""
    options = replace(options, gap=0.0, report=None)
    session = Session(options)
    found = integer.solve(program, options, session)
    if integer.is_exact(program, found.x):
        return found
    exact = session.solve(program.fixed(program.integer, found.x), options.unhurried())
    return replace(exact, bound=exact.objective if found.finished else found.bound, finished=found.finished)
