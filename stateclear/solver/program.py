"""The one kind of problem that bids, grids and whole markets compile to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices, Mask

DUST = 1e-7
"""A column or row this close to a bound counts as being at it."""

PRICE_DUST = 2e-9
"""A reduced cost or dual this small counts as zero."""

WHOLE = 1e-9
"""A column this close to a whole number counts as one."""


class Infeasible(Exception):
    """No point satisfies the program."""


class OutOfTime(Exception):
    """The time limit came before any feasible point."""


class SolverError(Exception):
    """The solver gave up."""


class Unbounded(Exception):
    """The program's value has no limit."""


FAILURES = (Infeasible, SolverError, Unbounded)
"""On a program that is known to have an optimum, each of these means that the numbers defeated the solver."""


@dataclass(frozen=True)
class Program:
    """Maximise `value x - curvature x² / 2` with x between its bounds and `matrix x` between the rows' bounds.

    `row_curvature` takes squares off the rows in the same way; such rows have lower bounds only.
    """

    value: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats
    integer: Mask
    curvature: Floats | None = None
    row_curvature: sparse.csc_array | None = None

    @classmethod
    def linear(
        cls, value: Floats, lower: Floats, upper: Floats, matrix: sparse.sparray, row_lower: Floats, row_upper: Floats
    ) -> "Program":
        return cls(value, lower, upper, sparse.csc_array(matrix), row_lower, row_upper, np.zeros(len(value), bool))

    @property
    def width(self) -> int:
        return len(self.value)

    @property
    def height(self) -> int:
        return len(self.row_lower)

    @cached_property
    def curved(self) -> Mask:
        """The columns that appear squared."""
        curved = np.zeros(self.width, bool) if self.curvature is None else self.curvature > 0
        return curved if self.row_curvature is None else curved | (np.diff(self.row_curvature.indptr) > 0)

    @cached_property
    def leverage(self) -> Floats:
        """Each column's largest coefficient, and at least 1: dust on a 500 MW block's ratio is 500 times the MW."""
        leverage, matrix = np.ones(self.width), self.matrix
        if len(large := np.flatnonzero(np.abs(matrix.data) > 1)):
            np.maximum.at(leverage, matrix.indptr.searchsorted(large, "right") - 1, np.abs(matrix.data[large]))
        return leverage

    @property
    def limiting(self) -> Mask:
        """The rows that have a bound."""
        return np.isfinite(self.row_lower) | np.isfinite(self.row_upper)

    def room(self, x: Floats) -> tuple[Mask, Mask]:
        """The columns that can fall, and those that can rise, by more than dust."""
        dust = (DUST / self.leverage).clip(min=1e-12)
        return x > self.lower + dust, x < self.upper - dust

    def inside(self, x: Floats) -> Mask:
        can_fall, can_rise = self.room(x)
        return can_fall & can_rise

    def worth(self, x: Floats) -> Floats:
        """What each column adds to the objective."""
        return self.value * x if self.curvature is None else (self.value - self.curvature * x / 2) * x

    def objective(self, x: Floats) -> float:
        return float(self.worth(x).sum())

    def activity(self, x: Floats) -> Floats:
        return self.matrix @ x if self.row_curvature is None else self.matrix @ x - self.row_curvature @ (x * x / 2)

    def reduced(self, duals: Floats) -> Floats:
        """What a unit more of each column would gain at these duals, ignoring squares."""
        return self.value - self.matrix.T @ duals

    def bending(self, duals: Floats) -> Floats:
        """Each column's curvature once the rows are priced into the objective."""
        own = np.zeros(self.width) if self.curvature is None else self.curvature
        return own if self.row_curvature is None else own + self.row_curvature.T @ (-duals).clip(min=0)

    def admits(self, x: Floats, tolerance: float = DUST, relative: float = 0.0) -> bool:
        """`relative` adds to a row's tolerance this share of the sizes of its terms."""
        rows, slack = self.activity(x), tolerance + (relative * (abs(self.matrix) @ np.abs(x)) if relative else 0.0)
        return bool(
            np.all((x >= self.lower - tolerance) & (x <= self.upper + tolerance))
            and np.all((rows >= self.row_lower - slack) & (rows <= self.row_upper + slack))
        )

    def fractional(self, x: Floats) -> Indices:
        columns = np.flatnonzero(self.integer)
        return columns[np.abs(x[columns] - np.round(x[columns])) > WHOLE]

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros(self.width, bool)) if self.integer.any() else self

    def fixed(self, columns: Mask | Indices, x: Floats) -> "Program":
        """The program with these columns held at their entries of x."""
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        lower[columns] = upper[columns] = np.where(integer[columns], np.round(x[columns]), x[columns])
        integer[columns] = False
        return replace(self, lower=lower, upper=upper, integer=integer)

    def tangent(self, x: Floats) -> "Program":
        """The linear program that touches this one at x, and so has the same duals there."""
        flat = replace(self, curvature=None, row_curvature=None)
        if self.curvature is not None:
            flat = replace(flat, value=self.value - self.curvature * x)
        if self.row_curvature is not None:
            slopes = self.row_curvature @ sparse.diags_array(x)
            lift = self.row_curvature @ (x * x / 2)
            flat = replace(flat, matrix=sparse.csc_array(self.matrix - slopes), row_lower=self.row_lower - lift)
        return flat

    def take(self, columns: Indices | slice, rows: Indices | slice = slice(None)) -> "Program":
        """These columns and rows alone."""

        def cut(matrix: sparse.csc_array) -> sparse.csc_array:
            part = matrix[:, columns]
            return part if isinstance(rows, slice) and rows == slice(None) else part[rows, :]

        return Program(
            self.value[columns],
            self.lower[columns],
            self.upper[columns],
            cut(self.matrix),
            self.row_lower[rows],
            self.row_upper[rows],
            self.integer[columns],
            None if self.curvature is None else self.curvature[columns],
            None if self.row_curvature is None else cut(self.row_curvature),
        )

    def with_rows(self, matrix: sparse.sparray, lower: Floats, upper: Floats) -> "Program":
        bent = self.row_curvature
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csc"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
            row_curvature=None if bent is None else sparse.vstack([bent, sparse.csc_array(matrix.shape)], format="csc"),
        )

    def with_columns(
        self, value: Floats, lower: Floats, upper: Floats, matrix: sparse.sparray, integer: bool = False
    ) -> "Program":
        bent = self.row_curvature
        return replace(
            self,
            value=np.append(self.value, value),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            matrix=sparse.hstack([self.matrix, sparse.csc_array(matrix)], format="csc"),
            integer=np.append(self.integer, np.full(len(value), integer)),
            curvature=None if self.curvature is None else np.append(self.curvature, np.zeros(len(value))),
            row_curvature=None if bent is None else sparse.hstack([bent, sparse.csc_array(matrix.shape)], format="csc"),
        )


@dataclass(frozen=True)
class Solution:
    """A feasible point, with a proven limit on the best objective."""

    x: Floats
    objective: float
    bound: float
    duals: Floats
    """What one more unit on each row's right side is worth. Empty for an integer program."""
    finished: bool = True
    """False when the time limit came before the accepted gap."""
    basic: Mask | None = None
    """The simplex basis over the columns, then the rows, if the solver gave one."""
