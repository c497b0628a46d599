"""The best audited result so far, and a search that can be left behind at the deadline."""

import logging
import threading
import time
import traceback
from collections.abc import Callable
from math import inf

from stateclear.clearing.records import Cleared
from stateclear.errors import CalculationFailed
from stateclear.progress import Progress
from stateclear.solver.program import FAILURES

_THREAD_NAME = "stateclear search"
_log = logging.getLogger("stateclear")


class Incumbent:
    def __init__(self, progress: Progress) -> None:
        self.best: Cleared | None = None
        self._progress, self._bound, self._lock = progress, inf, threading.Lock()
        self._failure: CalculationFailed | None = None

    @property
    def is_final(self) -> bool:
        return self.best is not None and self.best.finished

    def offer(self, cleared: Cleared) -> bool:
        """False if it failed its audit. Otherwise its bound counts, even if the result is not the best."""
        if violations := cleared.violations:
            cause = f"the result failed its audit in {len(violations)} places"
            self._failure = self._failure or CalculationFailed(cause, tuple(violations[:100]))
            return False
        with self._lock:
            best, self._bound = self.best, min(self._bound, cleared.bound)
            if best is None or (not best.finished and (cleared.finished or cleared.welfare >= best.welfare - 1e-6)):
                best = cleared
            bound = best.bound if best.finished and best.bound == best.welfare else max(self._bound, best.welfare)
            self.best = best.model_copy(update={"bound": bound})
        self._progress(0.9 if best.finished else 0.25, "holding a valid result", incumbent=best.welfare, bound=bound)
        return True

    def note(self, error: BaseException) -> None:
        if isinstance(error, FAILURES):
            cause = str(error) or f"it found the market {type(error).__name__.lower()}"
            failure = CalculationFailed(f"the solver failed: {cause}. Numbers of very different size can cause this")
        else:
            place = traceback.extract_tb(error.__traceback__)[-1]  # the message might show a bid
            _log.error("a way to clear failed with %s in %s", type(error).__name__, place.name)
            cause = "ran out of memory" if isinstance(error, MemoryError) else "met an internal error"
            failure = CalculationFailed(f"the calculation {cause}", (repr(error)[:1000],))
        self._failure = self._failure or failure

    def result(self, time_limit_s: float) -> Cleared:
        """Raises CalculationFailed if there is none."""
        if (best := self.best) is None:
            cause = f"the time limit of {time_limit_s:g} s came before a feasible allocation; allow more time"
            raise self._failure or CalculationFailed(cause)
        if self._failure is None or best.finished or "ties_idle" not in best.shortfalls:
            return best
        return best.model_copy(update={"shortfalls": sorted({*best.shortfalls, "bids_set_aside"})})


class Search:
    """Runs on a thread of its own, since a solver in a presolve or a factorisation does not look at the clock."""

    def __init__(self, work: Callable[[], None]) -> None:
        self._work = work
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, name=_THREAD_NAME, daemon=True)
        self._thread.start()

    def wait(self, deadline: float) -> None:
        """Until it ends, or the deadline passes. Raises what it raised."""
        self._thread.join(min(max(deadline - time.time(), 0), threading.TIMEOUT_MAX))
        if self._error is not None:
            raise self._error

    def _run(self) -> None:
        try:
            self._work()
        except BaseException as error:
            self._error = error


def searches_left_behind() -> bool:
    """Whether a search still runs. It ends when its solver next looks at the clock, or with the process."""
    return any(thread.name == _THREAD_NAME for thread in threading.enumerate())
