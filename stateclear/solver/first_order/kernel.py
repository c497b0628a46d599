"""The loops that NumPy cannot do quickly, compiled by Numba. None holds the interpreter lock."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from stateclear.arrays import Floats, Indices, Mask

Layout = tuple[Indices, Floats, Indices, Indices, Indices, Floats]

_FLAT = 1e-9
"""A segment whose price changes by less than this is a step."""


def _compiled(function: Callable[..., Any]) -> Any:
    settings = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nnan", "nsz"}}
    try:
        return numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # no folder can be written to
        return numba.njit(**settings)(function)


@_compiled
def label_parallel(
    indptr: Indices, indices: Indices, data: Floats, wanted: Mask, last: Indices, first: Indices
) -> None:
    """Set `first` to the first wanted column that each is a multiple of. `last` is -1 for each row."""
    earlier = first.copy()
    for column in range(len(wanted)):
        start, length = indptr[column], indptr[column + 1] - indptr[column]
        first[column] = column
        if not wanted[column] or length == 0:
            continue
        other = last[indices[start]]
        for _ in range(16):  # a row with more kinds of column than this is no order book
            if other < 0:
                break
            theirs = indptr[other]
            same, entry = indptr[other + 1] - theirs == length, 1
            while same and entry < length:
                same = indices[start + entry] == indices[theirs + entry]
                same &= data[start + entry] * data[theirs] == data[theirs + entry] * data[start]
                entry += 1
            if same:
                first[column] = other
                break
            other = earlier[other]
        if first[column] == column:
            earlier[column], last[indices[start]] = last[indices[start]], column


@_compiled
def stack(
    groups: Indices, offers: Floats, starts: Indices, amounts: Floats, costs: Floats, events: Floats, order: Indices
) -> None:
    """Add up each group's offers to one merit order. An offer is its least and most amount, and the cost at each."""
    knot, sorted_before = 0, 0
    for group in range(len(groups) - 1):
        starts[group] = knot
        count, amount = 0, 0.0
        for offer in range(groups[group], groups[group + 1]):
            width, rise = offers[1, offer] - offers[0, offer], offers[3, offer] - offers[2, offer]
            amount += offers[0, offer]
            events[0, count], events[1, count], events[2, count] = offers[2, offer], width, 0.0
            if rise > _FLAT:
                events[1, count], events[2, count] = 0.0, width / rise
                count += 1
                events[0, count], events[1, count], events[2, count] = offers[3, offer], 0.0, -width / rise
            count += 1
        # Shell sort, from the last group's order: the next state's curve is often the same.
        gap = 0
        for position in range(count):
            if count != sorted_before:
                order[position] = position
            if position and events[0, order[position]] < events[0, order[position - 1]]:
                gap = count
        sorted_before = count
        while gap > 1:
            gap = gap * 3 // 10 | 1
            for position in range(gap, count):
                moving, place = order[position], position
                while place >= gap and events[0, order[place - gap]] > events[0, moving]:
                    order[place] = order[place - gap]
                    place -= gap
                order[place] = moving
        slope, cost, segments = 0.0, 0.0, 0
        for position in range(count):
            event = order[position]
            amount += slope * (events[0, event] - cost)
            cost = events[0, event]
            segments += (events[2, event] > 0) - (events[2, event] < 0)
            slope = max(slope + events[2, event], 0.0) if segments > 0 else 0.0
            amounts[knot], costs[knot] = amount, cost
            knot += 1
            if events[1, event] > 0:
                amount += events[1, event]
                amounts[knot], costs[knot] = amount, cost
                knot += 1
    starts[-1] = knot


@_compiled
def share_out(
    groups: Indices, offers: Floats, starts: Indices, amounts: Floats, costs: Floats, totals: Floats, shares: Floats
) -> None:
    """Each offer's amount when its merit order gives `totals`. Steps at the margin share pro rata."""
    for group in range(len(groups) - 1):
        knot, total = starts[group], totals[group]
        while knot < starts[group + 1] - 1 and amounts[knot + 1] <= total:
            knot += 1
        cost = costs[knot]
        if knot < starts[group + 1] - 1 and total > amounts[knot]:
            cost += (costs[knot + 1] - cost) * (total - amounts[knot]) / (amounts[knot + 1] - amounts[knot])
        marginal = 0.0
        for offer in range(groups[group], groups[group + 1]):
            least, most, rise = offers[0, offer], offers[1, offer], offers[3, offer] - offers[2, offer]
            if cost <= offers[2, offer]:
                shares[offer] = least
            elif cost >= offers[3, offer] or rise <= _FLAT:
                shares[offer] = most
            else:
                shares[offer] = least + (most - least) * (cost - offers[2, offer]) / rise
            if rise <= _FLAT and cost == offers[2, offer]:
                marginal += most - least
            total -= shares[offer]
        if marginal > 0 and total > 1e-11:
            for offer in range(groups[group], groups[group + 1]):
                if cost == offers[2, offer] and offers[3, offer] - cost <= _FLAT:
                    shares[offer] += (offers[1, offer] - offers[0, offer]) * min(total / marginal, 1.0)


@_compiled
def label_diagonals(indptr: Indices, indices: Indices, first: Indices, column_of: Indices) -> None:
    """For each entry, its column and the first entry of the unbroken diagonal that it lies on."""
    for column in range(len(indptr) - 1):
        before = indptr[max(column - 1, 0)]
        for entry in range(indptr[column], indptr[column + 1]):
            while before < indptr[column] and indices[before] < indices[entry] - 1:
                before += 1
            continues = before < indptr[column] and indices[before] == indices[entry] - 1
            first[entry], column_of[entry] = first[before] if continues else entry, column


@_compiled
def multiply(layout: Layout, vector: Floats, product: Floats) -> None:
    """Unsigned indices spare Numba's test for negative ones, which would cost as much as the sum."""
    diagonals, along, lines, starts, indices, rest = layout
    for line in range(len(product)):
        product[line] = 0
    one, done = np.uint64(1), 0
    for number in range(len(lines)):
        total, entry, stop = np.float32(0), np.uint64(starts[number]), np.uint64(starts[number + 1])
        while entry + one < stop:
            total += rest[entry] * vector[indices[entry]] + rest[entry + one] * vector[indices[entry + one]]
            entry += one + one
        if entry < stop:
            total += rest[entry] * vector[indices[entry]]
        product[lines[number]] = total
    for number in range(len(diagonals)):
        outputs, inputs, values = product[diagonals[number, 0] :], vector[diagonals[number, 1] :], along[done:]
        for place in range(diagonals[number, 2]):
            outputs[place] += values[place] * inputs[place]
        done += diagonals[number, 2]


@_compiled
def iterate(
    first: int,
    stop: int,
    by_column: Layout,
    by_row: Layout,
    columns: Floats,
    rows: Floats,
    curves: tuple[Indices, Indices, Floats, Floats],
    pieces: Floats,
    knots: Indices,
    anchors: Floats,
) -> None:
    """Reflected Halpern steps on the changes since the last restart. `pdhg.py` lays out the arrays."""
    x, reflected, moved, step = columns[0], columns[1], columns[2], columns[3]
    slope, offset, lower, upper = columns[4], columns[5], columns[6], columns[7]
    y, moved_y, change, step_y, below, above, zero = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6]
    curved, starts, amounts, costs = curves
    for count in range(first, stop):
        pull = np.float32((count + 1) / (count + 2))
        multiply(by_column, y, moved)
        for column in range(len(x)):
            moved[column] = x[column] - step[column] * moved[column]
        # On one piece of a merit order the step is linear, so only a curve that leaves its piece is looked up.
        for curve in range(len(curved)):
            column = curved[curve]
            if pieces[0, curve] <= moved[column] <= pieces[1, curve]:
                continue
            size, knot, low, high = np.float64(step[column]), knots[curve], starts[curve], starts[curve + 1] - 1
            at, price = anchors[0, curve], anchors[1, curve]
            while knot >= low and moved[column] < amounts[knot] - at + size * (costs[knot] + price):
                knot -= 1
            while knot < high and moved[column] >= amounts[knot + 1] - at + size * (costs[knot + 1] + price):
                knot += 1
            least, most = amounts[max(knot, low)] - at, amounts[min(knot + 1, high)] - at
            left = least + size * (costs[knot] + price) if knot >= low else -1e30
            right = most + size * (costs[knot + 1] + price) if knot < high else 1e30
            rate = (most - least) / (right - left)
            knots[curve], pieces[0, curve], pieces[1, curve] = knot, left, right
            slope[column], offset[column] = rate, least - rate * left
        for column in range(len(x)):
            moved[column] = min(max(slope[column] * moved[column] + offset[column], lower[column]), upper[column])
            reflected[column] = moved[column] + moved[column] - x[column]
            x[column] = pull * reflected[column]
        multiply(by_row, reflected, change)
        for row in range(len(y)):
            pushed = y[row] + step_y[row] * change[row]
            moved_y[row] = min(max(zero[row], pushed - above[row]), pushed - below[row])
            change[row] = moved_y[row] - y[row]
            y[row] = pull * (moved_y[row] + change[row])
