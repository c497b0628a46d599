"""What a pricing rule decides."""

from dataclasses import replace
from typing import ClassVar

from stateclear.arrays import Floats
from stateclear.clearing.allocation import Allocation, allocate, marginal_program
from stateclear.clearing.book import Book
from stateclear.clearing.pricing.supporting import supporting_prices
from stateclear.solver.options import Options
from stateclear.solver.program import Program
from stateclear.solver.session import Session


class PricingRule:
    """The allocation with the most welfare, priced by the duals of its balances.

    With convex bids alone that is an equilibrium. Each rule says where it departs from this.
    """

    pays_make_whole: ClassVar[bool] = False
    """Otherwise no bid may lose money at the prices."""
    supports_convex_bids: ClassVar[bool] = True
    """Bids without yes/no decisions, and the grid, get their best response."""
    rejects_losers: ClassVar[bool] = False
    """The allocation gives up welfare so that no bid loses money."""
    search_share: ClassVar[float] = 1.0
    """The share of the time that the search for an allocation may take."""

    def __init__(self, book: Book, session: Session) -> None:
        self.book, self.session = book, session

    def allocate(self, program: Program, options: Options, *, break_ties: bool) -> Allocation:
        """`program` is the book's, perhaps with some participants switched off."""
        return allocate(self.book, program, self.session, options, break_ties=break_ties)

    def prices(self, allocation: Allocation, x: Floats, options: Options) -> tuple[Floats, float | None]:
        """Duals for the book's rows, and how far from the rule's own they may be if time ran out."""
        program, duals = marginal_program(self.book, allocation, self.session)
        return supporting_prices(self.book.contracts, program, x, duals, options=for_ties(options)), None

    def any_prices(self, allocation: Allocation, x: Floats, options: Options) -> tuple[Floats, float | None]:
        """The same without the tie rules, which take time and can fail."""
        return allocation.solution.duals, None


def for_ties(options: Options) -> Options:
    """The tie rules may run a little past the deadline, but leave time for the audit."""
    return replace(options.overtime(0.4), solver="auto", threads=1)
