"""A program together with what the tie rules and the guards need to know of its columns."""

from dataclasses import dataclass, field

import numpy as np

from stateclear.arrays import Floats, Indices, Mask
from stateclear.solver.program import Program


@dataclass(frozen=True)
class Label:
    rows: Indices
    words: str
    period: Indices | None
    """Each entry's; None for a row over the whole day."""


@dataclass(frozen=True)
class Built:
    """The first rows of the program balance the contracts.

    Its objective is money divided by the period's hours, so that the duals of those rows are prices.
    """

    program: Program
    volume: Floats
    """Expected MW per unit of each column, for the tie rules. Negative for relief from an obligation."""
    traded: Mask
    """Ties are broken for more of these columns, and for less of the others that have volume."""
    guards: Mask
    """Integer columns that only forbid something, and are no decision of their own."""
    exclusions: Indices = field(default_factory=lambda: np.empty((5, 0), np.int32))
    """For each guard: the two columns that it keeps apart, its own column and its two rows."""
    possible_volume: Floats | None = None
    """If some state has probability 0: the volume in the others."""
    wearing: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    """The columns of stores, and of lines with losses, which no tie is a reason to use."""
    losses: Floats = field(default_factory=lambda: np.empty(0))
    """For each of those, the MW lost per MW of its volume."""
    risk_premium: Floats | None = None
    """What setting the risk measures aside adds to each column's value."""
    risk_curvature: Floats | None = None
    """The same for its curvature."""
    labels: list[Label] = field(default_factory=list)
