"""Branch and bound on a kept basis, for a few decisions in a deep book.

HiGHS spends seconds on presolve and cuts over the steps, where a node here costs a few pivots.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from stateclear.arrays import Floats
from stateclear.solver.enumeration import BestFirst
from stateclear.solver.options import Options
from stateclear.solver.program import FAILURES, OutOfTime, Program, Solution
from stateclear.solver.session import Session

_LEAST_COLUMNS, _COLUMNS_PER_DECISION, _MOST_DECISIONS = 5_000, 20, 300
_MOST_NODES = 2_000


def suits(program: Program, options: Options) -> bool:
    decisions = int((program.integer & (program.lower < program.upper)).sum())
    is_deep = program.width > max(_LEAST_COLUMNS, _COLUMNS_PER_DECISION * decisions)
    return options.solver == "auto" and is_deep and decisions <= _MOST_DECISIONS and not program.curved.any()


def branch(program: Program, options: Options, allowed: float, best: Solution, session: Session) -> Solution:
    """Improves on `best`. The answer is not `finished` if the nodes or a third of the time run out."""
    search = BestFirst(program, program.integer, best.bound, session, replace(options.share(0.3), nodes=_MOST_NODES))

    def nothing(x: Floats) -> np.ndarray:
        return np.zeros(program.width, bool)  # no other point of its branch is better

    finished = False
    with suppress(OutOfTime, *FAILURES):
        while found := search.next_above(best.objective + allowed, nothing):
            best = replace(found, duals=np.empty(0), basic=None)
        finished = True
    return replace(best, bound=max(best.objective, search.bound), finished=finished)
