"""How a program is to be solved."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Options:
    solver: Literal["auto", "highs", "scip"] = "auto"
    deadline: float = math.inf
    """In seconds of the epoch, so that it means the same to every worker."""
    gap: float = 0.0
    """The accepted gap of an integer program, over its `stake`."""
    threads: int = 1
    nodes: int | None = None
    """A limit on branching that, unlike time, gives the same answer on every run."""
    report: Callable[[float, float], None] | None = None
    """Told of each better objective, with the bound."""

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.time()

    def share(self, fraction: float) -> "Options":
        """With this share of the time that is left."""
        return replace(self, deadline=time.time() + fraction * self.seconds_left)

    def at_least(self, seconds: float) -> "Options":
        return replace(self, deadline=max(self.deadline, time.time() + seconds))

    def unhurried(self) -> "Options":
        """For the work that turns an allocation into a result, which a time limit must not cut short."""
        return replace(self, deadline=math.inf, report=None)


DEFAULT = Options()
