"""Would anyone rather do something else at the published prices, or rather not have come?"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from stateclear.arrays import Floats
from stateclear.clearing.book import Agent, Book
from stateclear.clearing.pricing import rule_of
from stateclear.clearing.responses import best_response, duty, most_regret, standstill
from stateclear.solver.options import Options
from stateclear.solver.program import OutOfTime

_MONEY_DUST = 1e-3
"""Above what the dust of a quantity is worth at the usual cap."""
_LEAST_SECONDS = 20
"""For each best response, even after the time limit. One that needs more is reported by its bound."""


@dataclass
class Incentives:
    """Money per bid."""

    lost_opportunity: Floats
    make_whole: Floats
    unavoidable_loss: Floats
    standstill_loss: Floats
    grid_lost_opportunity: float = 0.0
    violations: list[str] = field(default_factory=list)


def weigh_incentives(
    book: Book, x: Floats, duals: Floats, surplus: Floats, turnover: Floats, options: Options
) -> Incentives:
    found = Incentives(*np.zeros((4, len(book.entries))))
    hours, rule = book.frame.hours, rule_of(book)
    sizes = [turnover[agent.entries.start : agent.entries.stop].sum() for agent in book.agents[:-1]]
    dust = _MONEY_DUST + 1e-9 * np.array([*sizes, turnover.sum()])
    regret = most_regret(book, x, duals) * hours
    doubtful = np.flatnonzero(~(regret <= dust)).tolist()

    def gains_of(number: int) -> Floats:
        return _gains(book, book.agents[number], x, duals, regret[number], options)

    with ThreadPoolExecutor(options.threads) as pool:
        for number, gains in zip(doubtful, pool.map(gains_of, doubtful), strict=True):
            agent, lost = book.agents[number], float(gains.sum())
            if lost <= dust[number]:
                continue
            if agent.entries:
                # Within a family, the loss is shared among the bids that would gain.
                found.lost_opportunity[agent.entries] = lost * gains.clip(min=0) / gains.clip(min=0).sum()
            else:
                found.grid_lost_opportunity = lost
            if rule.supports_convex_bids and not book.non_convex[number]:
                found.violations.append(f"{_name(book, agent)} could gain {lost:.6g} at the published prices")

    checks_standstill = rule.rejects_losers or (book.frame.auction.payment.startswith("vcg") and book.non_convex.any())
    for number, agent in enumerate(book.agents[:-1]):
        root, own = agent.entries.start, slice(agent.entries.start, agent.entries.stop)
        loses = surplus[own].min() < -dust[number]
        if not (loses or (checks_standstill and book.entries[root].bid.ties_periods)):
            continue
        idle = standstill(book, agent, options.unhurried())
        if idle.objective < 0:
            found.unavoidable_loss[root] = max(-(surplus[own] + found.lost_opportunity[own]).sum(), 0.0)
            found.standstill_loss[root] = -idle.objective * hours
        excused = found.unavoidable_loss[root]
        if rule.rejects_losers and idle.objective < 0:
            excused = max(excused, -book.alone(agent, duals).objective(duty(book, agent, idle)) * hours)
        found.make_whole[own] = _losses(book, agent, surplus, excused, dust[number])
        if not rule.pays_make_whole and (loss := found.make_whole[own].sum()):
            found.violations.append(f"{_name(book, agent)} loses {loss:.6g} at the published prices")
    return found


def _gains(book: Book, agent: Agent, x: Floats, duals: Floats, at_most: float, options: Options) -> Floats:
    """What each of the agent's bids would gain in its best response; one number for the grid."""
    own, hours = book.alone(agent, duals), book.frame.hours
    options = replace(options.unhurried(), threads=1) if not own.integer.any() else options.at_least(_LEAST_SECONDS)
    try:
        best = best_response(book, agent, duals, options)
    except OutOfTime:
        return np.array([at_most])
    if len(agent.entries) <= 1:
        return np.array([(best.bound - own.objective(x[agent.columns])) * hours])
    gain = (own.worth(best.x) - own.worth(x[agent.columns])) * hours
    return np.add.reduceat(gain, [book.entries[entry].columns.start - agent.columns.start for entry in agent.entries])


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
