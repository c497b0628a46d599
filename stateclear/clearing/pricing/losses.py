"""What bids with yes/no decisions lose, as a function of the prices."""

from typing import Any

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices, Mask
from stateclear.clearing.book import Book
from stateclear.clearing.pricing.supporting import Ceilings
from stateclear.clearing.responses import duty, obliged, standstill
from stateclear.solver.options import Options
from stateclear.solver.program import Program


class Families:
    """The bids of agents with decisions. Each answers for itself and its descendants: a child may carry its parent."""

    def __init__(self, book: Book) -> None:
        numbers = [entry for number in np.flatnonzero(book.non_convex) for entry in book.agents[number].entries]
        entries, row_of = [book.entries[n] for n in numbers], {number: row for row, number in enumerate(numbers)}
        self.count = len(entries)
        spans = [np.arange(entry.columns.start, entry.columns.stop) for entry in entries]
        own = np.concatenate([np.empty(0, np.int64), *spans])
        starts = np.cumsum([0, *map(len, spans)])
        self.columns = sparse.csr_array((np.ones(len(own)), own, starts), shape=(self.count, book.program.width))
        children = [row for row, entry in enumerate(entries) if entry.parent is not None]
        parents = [row_of[entry.parent] for entry in entries if entry.parent is not None]
        links = sparse.csr_array((np.ones(len(children)), (parents, children)), shape=(self.count, self.count))
        # Links over 1, 2, 4... generations reach every descendant once, in memory that does not grow with the depth.
        self._leaps = []
        while links.nnz:
            self._leaps.append(links)
            links = links @ links

    @property
    def is_shallow(self) -> bool:
        """Whether a list of each bid's descendants is small."""
        return len(self._leaps) <= 4

    def with_descendants(self, by_bid: Any) -> Any:
        """For a vector, or a sparse matrix with a row for each bid."""
        for leap in self._leaps:
            by_bid = by_bid + leap @ by_bid
        return by_bid

    def columns_under(self, bids: Indices | Mask) -> Mask:
        marked = np.zeros(self.count)
        marked[bids] = 1
        for leap in self._leaps:
            marked = marked + leap.T @ marked
        return self.columns.T @ marked > 0


class Losses:
    """For the book's program, or for that with some participants switched off."""

    def __init__(self, book: Book, program: Program, options: Options) -> None:
        self._book, self.families = book, Families(book)
        self.idle, self._duty = np.zeros((2, book.program.width))
        for number in np.flatnonzero(book.non_convex[:-1] & obliged(book)[:-1]):
            agent = book.agents[number]
            if program.lower[agent.columns].any() or program.upper[agent.columns].any():
                idle = standstill(book, agent, options)
                self.idle[agent.columns], self._duty[agent.columns] = idle.x, duty(book, agent, idle)

    def none_at(self, x: Floats) -> Ceilings:
        """The wish that nobody loses. A bid with obligations answers only for what it does beyond them."""
        book, families = self._book, self.families
        bought = families.with_descendants((families.columns * (x - self._duty)) @ book.delivery.T)
        bought.data[np.abs(bought.data) < 1e-10] = 0
        bought.eliminate_zeros()
        worth = families.columns @ (book.program.worth(x) - book.program.worth(self._duty))
        # What makes a child whole also counts for its ancestors.
        paid = (
            families.with_descendants(sparse.eye_array(families.count, format="csr")) if families.is_shallow else None
        )
        return Ceilings(bought, families.with_descendants(worth), paid)
