"""What studies made of many solves share: one time limit, one progress bar and plain failures."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stateclear.errors import CalculationFailed
from stateclear.market import Market
from stateclear.progress import Progress
from stateclear.solver import integer
from stateclear.solver.program import Infeasible, OutOfTime, Program, Solution, SolverError, Unbounded
from stateclear.solver.session import Session


class Budget:
    def __init__(self, seconds: float) -> None:
        self.seconds, self.deadline = seconds, time.time() + seconds

    @property
    def left(self) -> float:
        return self.deadline - time.time()

    def share(self, fraction: float = 1.0) -> float:
        """Seconds for the next solve. Raises OutOfTime if there are none."""
        if (left := self.left) <= 0:
            raise OutOfTime
        return fraction * left


@contextmanager
def failures_explained(goal: str) -> Iterator[None]:
    """`goal` completes "the time limit came before ..."."""
    try:
        yield
    except OutOfTime:
        raise CalculationFailed(f"the time limit came before {goal}; allow more time") from None
    except (Infeasible, Unbounded, SolverError) as error:
        cause = str(error) or f"it found a program {type(error).__name__.lower()}"
        raise CalculationFailed(f"the solver failed: {cause}. Numbers of very different size can cause this") from None


def solved_exactly(program: Program, session: Session) -> Solution:
    """From the session's basis, with whole numbers that are whole rather than within the solver's tolerance."""
    found = integer.solve(program, session.options, session)
    if not found.finished:
        raise OutOfTime
    if integer.is_exact(program, found.x):
        return found
    return session.solve(program.fixed(program.integer, found.x))


def stretch(progress: Progress, start: float, stop: float, stage: str) -> Progress:
    """Reports one step's progress as this stretch of the whole."""

    def report(fraction: float, _: str, /, **figures: float) -> None:
        progress(start + fraction * (stop - start), stage)

    return report


def under(market: Market, **terms: Any) -> Market:
    """The same bids in an auction with other terms."""
    return Market(auction=market.auction.model_copy(update=terms), bids=market.bids)


def rounded(amount: Any) -> float:
    return round(float(amount), 6) + 0.0  # adding 0 turns -0 into 0
