"""Finds grid terms that no bids could ever satisfy together."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from stateclear.clearing.book import compile_book
from stateclear.errors import InvalidInput
from stateclear.market.auction import Auction
from stateclear.market.frame import Frame
from stateclear.market.grid import Grid
from stateclear.market.grid.checks import check_grid
from stateclear.solver.continuous import solve_continuous
from stateclear.solver.options import Options
from stateclear.solver.program import FAILURES, OutOfTime

_SECONDS = 10


def check_consistent(frame: Frame) -> None:
    """With every node free to buy and sell, no limit may need relief.

    A grid that cannot be checked in time is let through, since relief keeps it from blocking the auction.
    """
    if not _may_force_trade(frame):
        return
    book = compile_book(frame := _with_fewest_states(frame.auction), [])
    is_relief = book.built.volume < 0
    if not is_relief.any():
        return
    free = book.alone(book.agents[-1], np.zeros(book.contracts.count)).relaxed()
    with suppress(OutOfTime, *FAILURES):
        x = solve_continuous(replace(free, value=-1.0 * is_relief), Options().at_most(_SECONDS)).x
        schedule = {name: x[columns] for name, columns in book.flows.items()}
        for label, path, period, megawatts, _ in Grid.of(frame).review(frame, schedule).relieved:
            cause = f"{label} contradicts the grid's other terms: whatever is bid, it is missed"
            raise InvalidInput(path, f"{cause} by {megawatts:.6g} MW in period {period + 1}")


def _may_force_trade(frame: Frame) -> bool:
    auction, grid = frame.auction, Grid.of(frame)
    forces_a_flow = min(grid.forward.min(initial=0), grid.reverse.min(initial=0)) < 0 or grid.power_flow.shift.any()
    return bool(forces_a_flow or auction.grid_limits or auction.domains)


def _with_fewest_states(auction: Auction) -> Frame:
    """One state serves for all, unless some term of the grid is given by state."""
    frame = Frame.of(auction.model_copy(update={"states": None, "stages": []}))
    try:
        check_grid(frame)
    except InvalidInput:
        return Frame.of(auction)
    return frame
