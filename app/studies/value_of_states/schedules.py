"""What an auction leaves for the day itself."""

from dataclasses import dataclass

from app.arrays import Floats
from app.clearing.allocation import SMALL_BOOK
from app.clearing.book import Book, compile_book
from app.clearing.tied_allocations import break_ties
from app.clearing.window import Window
from app.errors import CalculationFailed
from app.market import Market
from app.market.builder import Named
from app.market.review import Schedule
from app.progress import Progress
from app.solver.options import Options

_DEFAULT_GAP = 1e-4


@dataclass(frozen=True)
class Schedules:
    """Bids are in the order of the book."""

    decisions: list[Schedule]
    """Each bid's named columns, then the grid's."""
    quantity: Floats
    """As (bid, state, period)."""
    utility: Floats
    """As (bid, state)."""
    prices: Floats
    """Per MWh if the state occurs, as (bid, state, period)."""
    make_whole: float
    finished: bool


def named_columns(book: Book) -> list[Named]:
    return [*(entry.named for entry in book.entries), book.flows]


def schedule(market: Market, deadline: float, progress: Progress) -> Schedules:
    """Clear and audit as any auction is, but keep every decision, which a published result does not."""
    frame, auction = market.frame, market.auction
    book = compile_book(frame, market.sorted_bids())
    default_gap = 0.0 if book.program.width <= SMALL_BOOK else _DEFAULT_GAP
    options = Options(auction.solver, deadline, default_gap if auction.gap is None else auction.gap)
    window = Window(book, options, progress)
    allocation = window.allocate(book.program, options, first=True)
    cleared = window.publish(allocation, options)
    if cleared.violations:
        raise CalculationFailed("an auction's result failed its audit", tuple(cleared.violations[:100]))
    x = break_ties(book.built, allocation.program, allocation.solution)
    nodes = [entry.bid.node_index(frame) for entry in book.entries]
    return Schedules(
        decisions=[{name: x[columns] for name, columns in named.items()} for named in named_columns(book)],
        quantity=cleared.quantity,
        utility=cleared.value_if_state,
        prices=cleared.prices[nodes] / frame.probabilities[:, None],
        make_whole=float(cleared.make_whole.sum()),
        finished=cleared.finished and cleared.pricing_gap is None,
    )
