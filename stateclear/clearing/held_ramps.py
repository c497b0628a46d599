"""The grid's ramps tie the day together. With each ramped sum held near a path, the day falls into pieces again."""

from dataclasses import replace

import numpy as np

from stateclear.arrays import Floats, Indices
from stateclear.clearing.book import Book
from stateclear.clearing.incentives import relaxed_gain
from stateclear.clearing.records import Cleared
from stateclear.solver.options import Options
from stateclear.solver.program import Program


def rows_of(book: Book, name: str) -> Indices:
    """The rows of `ramps` or of `ramped sums`, as (series, period)."""
    found = [rows.reshape(-1, book.frame.periods) for key, rows in book.priced.items() if key.endswith(name)]
    return np.concatenate([np.empty((0, book.frame.periods), np.int64), *found])


def in_corridors(day: Book, sums: Floats) -> Program:
    """The day's program with its ramps replaced by bounds around these sums, within which no ramp can be broken."""
    program, ramps, levels = day.program, rows_of(day, "ramps"), rows_of(day, "ramped sums")
    fall, rise = program.row_lower[ramps], program.row_upper[ramps]
    # Bounds a hair away from a corner would stall the first-order method, so the path is in tenths of a MW.
    path = np.trunc(10 * sums + 0.02 * np.sign(sums)) / 10
    for period in range(day.frame.periods):
        before = path[:, period - 1] if period else 0.0
        path[:, period] = path[:, period].clip(before + fall[:, period], before + rise[:, period])
    change, open_end = np.diff(path, prepend=0.0), np.full((len(path), 1), np.inf)
    # Neighbours share the room that the change between them has left.
    up, down = (rise - change).clip(min=0) / 2, (change - fall).clip(min=0) / 2
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row_lower[ramps], row_upper[ramps] = -np.inf, np.inf
    row_lower[levels] = path - np.minimum(down, np.hstack([up[:, 1:], open_end]))
    row_upper[levels] = path + np.minimum(up, np.hstack([down[:, 1:], open_end]))
    return replace(program, row_lower=row_lower, row_upper=row_upper)


def let_go(span: Book, x: Floats, cleared: Cleared, options: Options) -> Cleared:
    """A span holds the ramped sums still. What the grid could gain without those rows counts in the bound."""
    held, row_lower, row_upper = (
        rows_of(span, "ramped sums"),
        span.program.row_lower.copy(),
        span.program.row_upper.copy(),
    )
    row_lower[held], row_upper[held] = -np.inf, np.inf
    free = replace(span.program.relaxed(), row_lower=row_lower, row_upper=row_upper)
    prices = span.contracts.duals(cleared.prices, cleared.day_ahead_prices)
    gain = relaxed_gain(replace(span, built=replace(span.built, program=free)), span.agents[-1], x, prices, options)
    lost = max(gain, cleared.grid_lost_opportunity)
    return cleared.model_copy(update={"bound": cleared.bound + max(gain, 0.0), "grid_lost_opportunity": lost})
