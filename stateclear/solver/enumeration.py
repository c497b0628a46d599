"""The whole-number points of a program, roughly from the best down, for a caller that must test each one itself."""

import heapq
from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from stateclear.arrays import Floats, Indices, Mask
from stateclear.solver.diving import round_freely
from stateclear.solver.options import Options
from stateclear.solver.program import Infeasible, OutOfTime, Program, Solution
from stateclear.solver.session import Session

Narrowing = tuple[int, float, float, "Narrowing"] | None
"""A column with its new bounds, then the earlier narrowings, which branches share to save memory."""


class BestFirst:
    """Branch and bound that goes on below a whole-number point, among those that differ in a `telling` column."""

    def __init__(self, program: Program, telling: Mask, bound: float, session: Session, options: Options) -> None:
        self._program, self._session, self._options, self._ceiling = program, session, options, bound
        self._telling = np.flatnonzero(telling & program.integer)
        self._order, self._nodes = count(), 0
        self._open: list[tuple[float, int, Narrowing]] = [(-np.inf, 0, None)]

    @property
    def bound(self) -> float:
        """No point that is still to come is better."""
        return min(self._ceiling, -self._open[0][0]) if self._open else -np.inf

    def next_above(self, least: float, worth_changing: Callable[[Floats], Mask] | None = None) -> Solution | None:
        """For a point, `worth_changing` gives columns of which the later points of its branch must change one."""
        while self.bound > least:
            self._nodes += 1
            if self._nodes > (self._options.nodes or np.inf):
                raise OutOfTime
            narrowing = self._open[0][2]
            lower, upper = self._program.lower.copy(), self._program.upper.copy()
            earlier = narrowing
            while earlier is not None:
                column, low, high, earlier = earlier
                lower[column], upper[column] = max(low, lower[column]), min(high, upper[column])
            try:
                found = self._session.solve(replace(self._program, lower=lower, upper=upper), self._options)
            except Infeasible:
                found = None
            heapq.heappop(self._open)  # only now, so that the bound stays true if time runs out
            if found is None:
                continue
            x = round_freely(self._program, found.x)
            if found.objective <= least:
                self._push(found.objective, narrowing)
            elif len(fractional := self._program.fractional(x)):
                column = fractional[np.abs(x[fractional] - x[fractional].round()).argmax()]
                self._push(found.objective, (column, lower[column], np.floor(x[column]), narrowing))
                self._push(found.objective, (column, np.ceil(x[column]), upper[column], narrowing))
            else:
                telling = self._telling if worth_changing is None else self._telling[worth_changing(x)[self._telling]]
                self._push_others(found, narrowing, x.round(), telling, lower, upper)
                return replace(found, x=x)
        return None

    def _push_others(
        self, found: Solution, narrowing: Narrowing, x: Floats, telling: Indices, lower: Floats, upper: Floats
    ) -> None:
        """Every other point is in exactly one branch: that of the first column in which it differs from x.

        A column's reduced cost is the least that its change costs. The dearest come first, to be fixed in the rest.
        """
        telling = telling[lower[telling] < upper[telling]]
        costs = np.abs(self._program.tangent(found.x).reduced(found.duals)[telling])
        for position in (-costs).argsort(kind="stable"):
            column = telling[position]
            for low, high in ((lower[column], x[column] - 1), (x[column] + 1, upper[column])):
                if low <= high:
                    self._push(found.objective - costs[position], (column, low, high, narrowing))
            narrowing = (column, x[column], x[column], narrowing)

    def _push(self, bound: float, narrowing: Narrowing) -> None:
        heapq.heappush(self._open, (-bound, -next(self._order), narrowing))
