"""The most that one bid could trade, and the most that it could be worth to its owner."""

from dataclasses import dataclass
from math import inf

import numpy as np

from stateclear.arrays import Floats
from stateclear.clearing.book import compile_book
from stateclear.market import Auction, Bid
from stateclear.market.frame import Frame
from stateclear.solver.continuous import solve_continuous
from stateclear.solver.options import Options
from stateclear.solver.program import FAILURES, OutOfTime

_SECONDS = 10


@dataclass(frozen=True)
class Exposure:
    worth: float
    """Its best value if everything were free. No payment rule charges more."""
    megawatts: Floats
    """Of energy, bought and then sold, as (2, state, period). Infinite where a variable has no bound of its own."""


def exposure_of(auction: Auction, bid: Bid) -> Exposure:
    """For a bid that was admitted. Yes/no decisions are relaxed, which can only raise the figures."""
    frame = Frame.of(auction)
    book = compile_book(frame, [bid.model_copy(update={"parent": None}) if bid.parent_id else bid], grid=False)
    own = book.alone(book.agents[0], np.zeros(book.contracts.count)).relaxed()
    try:
        worth = max(solve_continuous(own, Options().at_most(_SECONDS)).objective * frame.hours, 0.0)
    except (OutOfTime, *FAILURES):
        worth = inf
    entries, cells = book.delivery.tocoo(), int(np.prod(frame.shape))
    first = bid.node_index(frame) * cells
    trades = (entries.row >= first) & (entries.row < first + cells) & (book.built.volume[entries.col] >= 0)
    cell, column, size = entries.row[trades] - first, entries.col[trades], entries.data[trades]
    ends, megawatts = np.array([size * own.lower[column], size * own.upper[column]]), np.zeros((2, cells))
    join = np.maximum if bid.can_be_parent else np.add  # a group's packages exclude each other
    join.at(megawatts[0], cell, ends.max(0, initial=0))
    join.at(megawatts[1], cell, -ends.min(0, initial=0))
    return Exposure(worth, megawatts.reshape(2, *frame.shape))
