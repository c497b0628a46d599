"""Pairs of columns of which only one may be used, such as a store's charging and discharging.

Using both only burns energy, which pays only at a negative price. So a large program leaves its guards open, and
closes a pair once an answer breaks it.
"""

from dataclasses import dataclass, replace

import numpy as np

from stateclear.arrays import Floats, Indices, Mask
from stateclear.solver.program import DUST, Program


@dataclass(frozen=True)
class Guards:
    """One entry for each pair."""

    first: Indices
    second: Indices
    switch: Indices
    """The integer column that is 1 to allow the first, and 0 to allow the second."""
    rows: Indices
    """The two rows that say so."""

    @classmethod
    def of(cls, exclusions: Indices) -> "Guards":
        return cls(exclusions[0], exclusions[1], exclusions[2], exclusions[3:])

    def __len__(self) -> int:
        return len(self.switch)

    def __getitem__(self, pairs: Mask | slice) -> "Guards":
        return Guards(self.first[pairs], self.second[pairs], self.switch[pairs], self.rows[:, pairs])

    def within(self, columns: slice, rows: slice) -> "Guards":
        """An agent's pairs, numbered as in its own program."""
        own = self[slice(*self.switch.searchsorted(np.array([columns.start, columns.stop], self.switch.dtype)))]
        start = columns.start
        return Guards(own.first - start, own.second - start, own.switch - start, own.rows - rows.start)

    def opened(self, program: Program) -> Program:
        """The program without these guards, in the same shape."""
        if not len(self):
            return program
        row_upper = program.row_upper.copy()
        row_upper[self.rows] = np.inf
        return replace(program.fixed(self.switch, np.zeros(program.width)), row_upper=row_upper)

    def broken(self, x: Floats, tolerance: float = DUST / 10) -> Mask:
        return np.minimum(x[self.first], x[self.second]) > tolerance

    def lesser(self, x: Floats) -> Indices:
        """The column of each pair that x uses less."""
        return np.where(x[self.first] >= x[self.second], self.second, self.first)

    def closed(self, program: Program, x: Floats) -> Program:
        """The program in which each pair can only go the way that it mostly goes in x."""
        return program.fixed(self.lesser(x), np.zeros(program.width)) if len(self) else program

    def settled(self, x: Floats) -> Floats:
        """x with each switch set the way that its pair goes."""
        if len(self):
            x = x.copy()
            x[self.switch] = x[self.first] >= x[self.second]
        return x
