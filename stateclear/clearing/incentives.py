"""Would anyone rather do something else at the published prices, or rather not have come?"""

import contextlib
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from stateclear.arrays import Floats
from stateclear.clearing.book import Agent, Book
from stateclear.clearing.pricing import RULES, rule_of
from stateclear.clearing.responses import best_response, duty, for_each, most_regret, obliged, standstill
from stateclear.solver.continuous import solve_continuous
from stateclear.solver.options import Options
from stateclear.solver.program import FAILURES, OutOfTime

_MONEY_DUST = 1e-3
"""Above what the dust of a quantity is worth at the usual cap."""
_RESIDUE = 100
"""A miss of up to this many times the dust is the solvers' noise. It is reported, or made whole, and is no fault."""
NO_BOUND = 1e30
"""Stands for a gain on which no limit could be proved."""

Standing = Literal["optimal", "near", "idle"]
"""How the schedules came about: as the optimum at these prices, as a point near it, or by trading nothing."""


@dataclass
class Incentives:
    """Money per bid."""

    lost_opportunity: Floats
    make_whole: Floats
    unavoidable_loss: Floats
    standstill_loss: Floats
    grid_lost_opportunity: float = 0.0
    grid_standstill_loss: float = 0.0
    violations: list[str] = field(default_factory=list)
    unproved: list[int] = field(default_factory=list)
    """The bids whose lost opportunity is only a limit."""
    most_gain: float = 0.0
    """A limit on what all agents together could gain, dust included."""


def weigh_incentives(
    book: Book,
    x: Floats,
    duals: Floats,
    surplus: Floats,
    turnover: Floats,
    options: Options,
    standing: Standing = "optimal",
) -> Incentives:
    found, hours = Incentives(*np.zeros((4, len(book.entries)))), book.frame.hours
    rule = rule_of(book) if standing == "optimal" else RULES[book.frame.auction.pricing]
    sizes = [turnover[agent.entries.start : agent.entries.stop].sum() for agent in book.agents[:-1]]
    dust = _MONEY_DUST + 1e-9 * np.array([*sizes, turnover.sum()])
    regret = most_regret(book, x, duals) * hours
    doubtful = np.flatnonzero(~(regret <= dust)).tolist()

    def gains_of(number: int, options: Options) -> tuple[Floats, bool]:
        return _gains(book, book.agents[number], x, duals, regret[number], options)

    for number, (gains, proved) in zip(doubtful, for_each(doubtful, gains_of, options), strict=True):
        agent, lost = book.agents[number], float(gains.sum())
        regret[number] = lost
        if lost <= dust[number]:
            continue
        if agent.entries:
            # Within a family, the loss is shared among the bids that would gain.
            found.lost_opportunity[agent.entries] = lost * gains.clip(min=0) / gains.clip(min=0).sum()
            found.unproved += [] if proved else agent.entries
        else:
            found.grid_lost_opportunity = lost
        is_owed_its_best = standing == "optimal" and rule.supports_convex_bids and not book.non_convex[number]
        if is_owed_its_best and proved and lost > _RESIDUE * dust[number]:
            found.violations.append(f"{_name(book, agent)} could gain {lost:.6g} at the published prices")
    found.most_gain = float(regret.clip(min=0).sum())

    checks_standstill = rule.rejects_losers or book.frame.auction.payment.startswith("vcg")
    *bids_obliged, grid_is_obliged = obliged(book)
    if grid_is_obliged and book.frame.auction.payment.startswith("vcg"):
        found.grid_standstill_loss = -standstill(book, book.agents[-1], options).objective * hours
    for number, (agent, is_obliged) in enumerate(zip(book.agents[:-1], bids_obliged, strict=True)):
        root, own = agent.entries.start, slice(agent.entries.start, agent.entries.stop)
        loses, excused = surplus[own].min() < -dust[number], 0.0
        if is_obliged and (loses or checks_standstill) and (idle := standstill(book, agent, options)).objective < 0:
            excused = found.unavoidable_loss[root] = max(-(surplus[own] + found.lost_opportunity[own]).sum(), 0.0)
            found.standstill_loss[root] = -idle.objective * hours
            if rule.rejects_losers:
                least = idle.x if standing == "idle" else duty(book, agent, idle)
                excused = max(excused, -book.alone(agent, duals).objective(least) * hours)
        if loses:
            found.make_whole[own] = _losses(book, agent, surplus, excused, dust[number])
        is_final = book.taken is None or standing == "optimal"  # otherwise the caller looks at the whole day
        if not rule.pays_make_whole and is_final and (loss := found.make_whole[own].sum()) > _RESIDUE * dust[number]:
            found.violations.append(f"{_name(book, agent)} loses {loss:.6g} at the published prices")
    return found


def most_gain(book: Book, x: Floats, duals: Floats, options: Options) -> float:
    """A limit on what all agents together could gain at these duals. With the welfare of x it bounds any other's."""
    regret = most_regret(book, x, duals) * book.frame.hours
    for number in np.flatnonzero(~np.isfinite(regret)).tolist():
        regret[number] = relaxed_gain(book, book.agents[number], x, duals, options)
    return float(regret.clip(min=0).sum())


def _gains(book: Book, agent: Agent, x: Floats, duals: Floats, at_most: float, options: Options) -> tuple[Floats, bool]:
    """What each of the agent's bids would gain in its best response, and whether that is proved or only a limit."""
    count = max(len(agent.entries), 1)
    if agent.rows.start == agent.rows.stop and count == 1 and np.isfinite(at_most):
        return np.array([at_most]), True  # each column is on its own, so the limit is reached
    if options.seconds_left > 0:
        with contextlib.suppress(OutOfTime, *FAILURES):
            best, own = best_response(book, agent, duals, options), book.alone(agent, duals)
            gain = (own.worth(best.x) - own.worth(x[agent.columns])) * book.frame.hours
            starts = [book.entries[entry].columns.start - agent.columns.start for entry in agent.entries]
            gains = np.add.reduceat(gain, starts or [0])
            gains[0] += min((best.bound - best.objective) * book.frame.hours, max(at_most - gains.sum(), 0.0))
            return gains, best.finished
    if not np.isfinite(at_most):
        at_most = relaxed_gain(book, agent, x, duals, options)
    return np.full(count, at_most / count), False


def relaxed_gain(book: Book, agent: Agent, x: Floats, duals: Floats, options: Options) -> float:
    """A limit from one linear program, for an agent with unbounded columns, on which the duals set none."""
    flat = book.alone(agent, duals).tangent(x[agent.columns])
    try:
        best = solve_continuous(flat, options.unhurried().share(0.5))
    except (OutOfTime, *FAILURES):
        return NO_BOUND
    return (best.objective - flat.objective(x[agent.columns])) * book.frame.hours


def _losses(book: Book, agent: Agent, surplus: Floats, excused: float, dust: float) -> Floats:
    """What each of the agent's bids loses. Children come first, since what a child earns counts towards its parent."""
    root = agent.entries.start
    carried, losses = surplus[agent.entries], np.zeros(len(agent.entries))
    carried[0] += excused
    for entry in reversed(agent.entries):
        if carried[entry - root] < -dust:
            losses[entry - root] = -carried[entry - root]
        elif (parent := book.entries[entry].parent) is not None:
            carried[parent - root] += carried[entry - root]
    return losses


def _name(book: Book, agent: Agent) -> str:
    if not agent.entries:
        return "the grid"
    bid = book.entries[agent.entries.start].bid
    return f"bid {bid.id!r} of {bid.participant!r}"
