"""A covering LP that is kept in HiGHS between solves, so that each starts from the last basis."""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from stateclear.arrays import Floats


@dataclass(frozen=True)
class Cover:
    """An optimal answer. `shortfall` is how much the limits on the duals let it break the rows."""

    amounts: Floats
    duals: Floats
    budget_dual: float
    shortfall: float
    reduced_costs: Floats


class CoveringProgram:
    """Cover every item once, at least cost, with at most `budget` sets, which may be taken in fractions.

    The items' duals are held within limits, which stops them from swinging while sets are still being added.
    """

    def __init__(self, items: int, budget: int) -> None:
        self._items = items
        self._highs = highs = highspy.Highs()
        for name, value in {
            "output_flag": False,
            "presolve": "off",
            "solver": "simplex",
            "simplex_strategy": 4,  # primal: new sets and new costs both leave the basis feasible
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
        }.items():
            highs.setOptionValue(name, value)
        nothing = np.empty(0, np.int32)
        lower, upper = np.append(np.ones(items), -np.inf), np.append(np.ones(items), budget)
        highs.addRows(items + 1, lower, upper, 0, nothing, nothing, np.empty(0))
        rows = np.arange(items)
        for sign in (1.0, -1.0):
            self._add_columns(np.zeros(items), rows, rows, np.full(items, sign))

    def limit_duals(self, lower: Floats, upper: Floats) -> None:
        columns = np.arange(2 * self._items, dtype=np.int32)
        self._highs.changeColsCost(len(columns), columns, np.concatenate([upper, -lower]))

    def add(self, sets: NDArray[np.bool_], costs: Floats) -> None:
        columns, rows = np.nonzero(np.column_stack([sets, np.ones(len(sets), bool)]))
        self._add_columns(costs, np.searchsorted(columns, np.arange(len(sets))), rows, np.ones(len(rows)))

    def remove(self, sets: NDArray[np.intp]) -> None:
        self._highs.deleteCols(len(sets), (sets + 2 * self._items).astype(np.int32))

    def solve(self, seconds: float) -> Cover | None:
        """None when time runs out or HiGHS fails, also from a fresh start."""
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.0))  # its clock runs on across solves
        highs.run()
        if highs.getModelStatus() not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
            highs.clearSolver()
            highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = highs.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        first = 2 * self._items
        return Cover(values[first:], duals[:-1], -duals[-1], values[:first].sum(), np.array(solution.col_dual)[first:])

    def _add_columns(self, costs: Floats, starts: NDArray[np.intp], rows: NDArray[np.intp], values: Floats) -> None:
        count = len(costs)
        lower, upper = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(
            count, costs, lower, upper, len(rows), starts.astype(np.int32), rows.astype(np.int32), values
        )
