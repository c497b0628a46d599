"""The time limit of a calculation, and its reports along the way."""

import math
import time
from collections.abc import Callable

REPORT_EVERY_S = 0.25


class OutOfTime(Exception):
    """The time limit has passed. Whatever was found until then stands."""


class Clock:
    """Counts down `seconds`. Being asked also calls `report` now and then, which may raise to cancel."""

    def __init__(self, seconds: float, report: Callable[[], None] = lambda: None) -> None:
        self.seconds = seconds
        self.report = report
        self.allowance = math.inf  # a limit on counted work: unlike time, it ends at the same step in every run
        self._started = self._reported = time.monotonic()

    def left(self) -> float:
        now = time.monotonic()
        if now - self._reported >= REPORT_EVERY_S:
            self._reported = now
            self.report()
        return self._started + self.seconds - now

    def spend(self, work: int = 0) -> None:
        """Count work that is about to be done, unless time or the allowance has run out."""
        self.allowance -= work
        if self.left() <= 0 or self.allowance < 0:
            raise OutOfTime

    def share_used(self) -> float:
        return min((time.monotonic() - self._started) / self.seconds, 1.0)

    def part(self, share: float) -> "Clock":
        """A clock for this share of the time that is left."""
        return Clock(max(self.left() * share, 1e-9), self.report)


NO_LIMIT = Clock(math.inf)
