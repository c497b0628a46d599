"""The welfare of the market without a participant, which VCG payments rest on."""

import numpy as np

from stateclear.arrays import Floats
from stateclear.clearing.allocation import Allocation
from stateclear.clearing.book import Book
from stateclear.clearing.pricing import rule_of
from stateclear.clearing.records import Removal
from stateclear.clearing.window import Window
from stateclear.progress import Progress
from stateclear.solver.options import Options


def welfare_without(
    window: Window, whole: Allocation, owners: list[str], options: Options, progress: Progress
) -> list[Removal]:
    """For each owner, and for redistribution also for each owner together with everyone who sorts after it."""
    book = window.book
    in_pairs = book.frame.auction.payment == "vcg_redistributed"
    everyone = sorted({entry.bid.participant or "" for entry in book.entries}) if in_pairs else []
    cases = [[owner, *second] for owner in owners for second in ([], *([other] for other in everyone if other > owner))]
    removals = []
    for number, gone in enumerate(cases):
        progress(number / len(cases), "removing participants")
        if len(gone) == 1:
            before = whole
        if _is_idle(book, before, gone[-1]):
            allocation = before
        else:
            program = book.without([agent for owner in gone for agent in book.agents_of(owner)])
            allocation = window.reallocate(program, whole, options, len(cases) - number)
        if len(gone) == 1:
            before = allocation
        removals.append(
            Removal(
                owners=gone,
                welfare=allocation.solution.objective * book.frame.hours,
                bound=allocation.bound * book.frame.hours,
                finished=allocation.finished,
                welfare_if_state=utility_by_state(book, allocation.x),
            )
        )
    return removals


def utility_by_state(book: Book, x: Floats) -> Floats:
    return np.empty(0) if book.utility is None else book.utility[0] @ x - book.utility[1] @ (x * x / 2)


def _is_idle(book: Book, allocation: Allocation, owner: str) -> bool:
    """If it does nothing, the allocation stays best without it. Not so where even a rejected bid limits prices."""
    limits_prices = rule_of(book).rejects_losers
    return not limits_prices and not any(allocation.x[agent.columns].any() for agent in book.agents_of(owner))
