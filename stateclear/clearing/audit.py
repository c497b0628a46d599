"""The audit of one book. Quantities, values and payments are published as the audit finds them."""

from dataclasses import dataclass

import numpy as np

from stateclear.arrays import Floats
from stateclear.clearing.allocation import Allocation
from stateclear.clearing.book import Book
from stateclear.clearing.incentives import Standing, weigh_incentives
from stateclear.clearing.joining import highest_by_node
from stateclear.clearing.records import Cleared
from stateclear.market.contracts import RESERVE_PRODUCTS
from stateclear.market.grid import Grid
from stateclear.market.review import Review
from stateclear.solver.options import Options

CHECKS = [
    "Every contract balances.",
    "Every bid's schedule is feasible as submitted, and has the value that the clearing gave it.",
    "Every flow keeps to its line's limits, to DC power flow, and to the grid's domains, limits and ramps.",
    "Every bid's best response at the published prices was compared with its allocation.",
    "Nobody is worse off than by trading nothing.",
    "Payments at the published prices add up to the congestion rent.",
]


@dataclass(frozen=True)
class Reading:
    """Each bid's schedule read against the bid as submitted, and what they buy of each contract together."""

    reviews: list[Review]
    bought: Floats

    @classmethod
    def of(cls, book: Book, x: Floats) -> "Reading":
        reviews = [entry.bid.review(book.frame, entry.schedule(x)) for entry in book.entries]
        ledger = _Ledger(book, np.zeros(book.contracts.count))
        for entry, review in zip(book.entries, reviews, strict=True):
            ledger.enter(entry.bid.node_index(book.frame), review)
        return cls(reviews, ledger.bought)


def audit(
    book: Book,
    allocation: Allocation,
    x: Floats,
    duals: Floats,
    pricing_gap: float | None,
    options: Options,
    standing: Standing = "optimal",
    reading: Reading | None = None,
) -> Cleared:
    """A book without the grid is only read and weighed. Its trades are balanced by the books that have them `taken`."""
    frame, contracts, hours = book.frame, book.contracts, book.frame.hours
    duals = np.append(duals[: contracts.count].round(10), duals[contracts.count :])
    ledger = _Ledger(book, duals)
    reviews = reading.reviews if reading else [entry.bid.review(frame, entry.schedule(x)) for entry in book.entries]
    value = np.array([entry.bid.value_of(review) for entry, review in zip(book.entries, reviews, strict=True)])
    nodes = [entry.bid.node_index(frame) for entry in book.entries]
    payment = np.array([ledger.enter(node, review) for node, review in zip(nodes, reviews, strict=True)])

    worth = book.program.worth(x) * hours
    turnover = book.by_entry(np.abs(worth)) + np.abs(payment)
    violations, is_inexact = [], allocation.bound > allocation.solution.objective
    for entry, review, error, size in zip(book.entries, reviews, value - book.by_entry(worth), turnover, strict=True):
        # A search that stops early may leave a bid's own variables short of their best.
        review.expect(error >= -0.05 - 1e-7 * size, "is worth less than the clearing assumed")
        review.expect(
            error <= 0.05 + 1e-7 * size or is_inexact,
            "is worth more than the clearing assumed",
        )
        if frame.lookalike is not None:
            for megawatts in (review.quantity, *review.reserve.values()):
                same = np.take_along_axis(megawatts, frame.lookalike, 0)
                review.equal(megawatts, same, "acts on a state before it is known")
        violations += [f"bid {entry.bid.id!r} of {entry.bid.participant!r} {fault}" for fault in review.faults]

    grid, rent = Review.blank(frame), 0.0
    if book.has_grid:
        grid = Grid.of(frame).review(frame, {name: x[columns] for name, columns in book.flows.items()})
        assumed = worth[book.agents[-1].columns]
        error, dust = grid.certain - assumed.sum(), 0.05 + 1e-7 * np.abs(assumed).sum()
        grid.expect(
            error >= -dust and (error <= dust or is_inexact), "the grid's costs are not what the clearing assumed"
        )
        rent = ledger.enter_grid(grid.decisions)
        violations += grid.faults + ledger.imbalances(payment, rent)
    figures = {name: values for name, values in grid.decisions.items() if name.endswith("exports")}
    welfare = float(value.sum()) + grid.certain

    idle = [not np.abs(review.quantity).max() > 1e-7 for review in reviews]
    incentives = weigh_incentives(book, x, duals, value - payment, turnover, options, standing)
    gap = (allocation.bound - allocation.solution.objective) * hours
    if book.taken is not None or not book.has_grid:  # only the prices say what trade with other books could add
        gap = incentives.most_gain
    prices = contracts.by_place(duals)
    day_ahead = contracts.by_schedule(duals) + (prices[: len(frame.nodes)].sum(1) if frame.two_stage else 0)
    plans = {n: _plan(review) for n, review in enumerate(reviews) if review.plan is not None or frame.two_stage}
    balancing = np.zeros((len(reviews), len(frame.states)))
    if frame.two_stage:
        # A state of probability 0 has no real-time price, so departures there trade at the day-ahead price.
        possible = frame.probabilities[:, None] > 0
        for n, (node, review) in enumerate(zip(nodes, reviews, strict=True)):
            real_time = np.where(possible, prices[node] / frame.weights[:, None], day_ahead[node])
            balancing[n] = hours * (real_time * (review.quantity - plans[n])).sum(1)
    return Cleared(
        finished=allocation.finished and pricing_gap is None,
        welfare=welfare,
        bound=welfare + gap,
        cost=-float(worth.clip(max=0).sum()),
        pricing_gap=None if pricing_gap is None else pricing_gap * hours,
        prices=prices,
        day_ahead_prices=day_ahead,
        flows=grid.decisions.get("flow", np.empty(0)),
        day_ahead_flows=grid.decisions["plan"][0] if "plan" in grid.decisions else np.empty((0, frame.periods)),
        congestion_rent=rent,
        grid_lost_opportunity=incentives.grid_lost_opportunity,
        grid_cost=-grid.certain,
        grid_standstill_loss=incentives.grid_standstill_loss,
        grid=figures | {name: duals[rows] for name, rows in book.priced.items()},
        relieved=grid.relieved,
        unserved=highest_by_node(
            (node, np.broadcast_to(review.unserved, frame.shape))
            for node, review in zip(nodes, reviews, strict=True)
            if review.unserved is not None
        ),
        dearest_demand=max([-1e30, *(review.dearest_demand for review in reviews)]),
        quantity=np.array([review.quantity for review in reviews]).reshape(-1, *frame.shape),
        plans=plans,
        reserves={n: review.reserve for n, review in enumerate(reviews) if review.reserve},
        decisions={n: review.decisions for n, review in enumerate(reviews) if review.decisions},
        value=value,
        value_if_state=np.array([review.utility + review.certain for review in reviews]).reshape(balancing.shape),
        payment=payment,
        balancing=balancing,
        lost_opportunity=incentives.lost_opportunity,
        make_whole=incentives.make_whole,
        unavoidable_loss=incentives.unavoidable_loss,
        standstill_loss=incentives.standstill_loss,
        paradoxically_rejected=[n for n in np.flatnonzero(incentives.lost_opportunity).tolist() if idle[n]],
        violations=violations + incentives.violations,
        unproved=incentives.unproved,
    )


class _Ledger:
    """Adds up what is bought of each contract, from the reviews rather than from the program."""

    def __init__(self, book: Book, duals: Floats) -> None:
        self.frame, self.contracts = book.frame, book.contracts
        self.bought, self.gross = np.zeros(self.contracts.count), np.zeros(self.contracts.count)
        self._taken, self._prices = book.taken, duals[: self.contracts.count]
        self._placed = [self.contracts.by_place(values) for values in (self.bought, self.gross, duals)]
        self._planned = [self.contracts.by_schedule(values) for values in (self.bought, self.gross, duals)]

    def enter(self, node: int, review: Review) -> float:
        """Returns the bid's payment."""
        payment = self._book(self._placed, node, review.quantity)
        for direction, megawatts in review.reserve.items():
            payment += self._book(self._placed, self.contracts.place(RESERVE_PRODUCTS[direction], node), megawatts)
        return payment + (self._book(self._planned, node, _plan(review)) if self.frame.two_stage else 0.0)

    def enter_grid(self, figures: dict[str, Floats]) -> float:
        """Returns the congestion rent."""
        nodes = len(self.frame.nodes)
        payment = self._book(self._placed, slice(nodes), figures["net positions"].swapaxes(0, 1))
        if self.frame.two_stage:
            payment += self._book(self._planned, slice(nodes), figures["plan net positions"][0])
        return -payment

    def imbalances(self, payments: Floats, rent: float) -> list[str]:
        """Once the bids and the grid are entered."""
        taken = np.zeros(len(self.bought)) if self._taken is None else self._taken
        excess, paid = np.abs(self.bought + taken), np.append(payments, self._prices @ taken * self.frame.hours)
        faults = []
        if not (excess <= 1e-5 + 1e-10 * self.gross).all():
            faults.append(f"a contract is out of balance by {excess.max():.3g} MW")
        if not abs(paid.sum() - rent) <= 1e-3 + 1e-8 * np.abs(paid).sum():
            faults.append(f"payments differ from the congestion rent by {paid.sum() - rent:.3g}")
        return faults

    def _book(self, accounts: list[Floats], place: int | slice, megawatts: Floats) -> float:
        bought, gross, prices = accounts
        bought[place] += megawatts
        gross[place] += np.abs(megawatts)
        return float((prices[place] * megawatts).sum()) * self.frame.hours


def _plan(review: Review) -> Floats:
    return review.frame.probabilities @ review.quantity if review.plan is None else review.plan
