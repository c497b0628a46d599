"""Columns that differ only in price and size, merged into one column with a merit order.

A contract's hundred steps then cost the first-order method as much as one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices, Mask
from stateclear.solver.first_order import kernel
from stateclear.solver.program import Program


@dataclass(frozen=True)
class Merged:
    """A program in which the `curves` columns have, in place of a value, a marginal cost that rises along a line."""

    program: Program
    curves: Indices
    starts: Indices
    """Where each curve's knots start."""
    amounts: Floats
    costs: Floats

    def slopes(self) -> Floats:
        """How far each curve moves for a unit of cost, over the middle half of its knots. 0 if it is flat there."""
        first, count = self.starts[:-1], np.diff(self.starts) - 1
        low, high = first + count // 4, first + count - count // 4
        rise = (self.costs[high] - self.costs[low]).astype(float)
        return (self.amounts[high] - self.amounts[low]) / np.where(rise > 0, rise, np.inf)

    def in_single_precision(self) -> "Merged":
        return replace(self, amounts=self.amounts.astype(np.float32), costs=self.costs.astype(np.float32))

    @classmethod
    def of(cls, program: Program) -> "Merged":
        """With nothing merged."""
        return cls(program, np.empty(0, np.int64), np.zeros(1, np.int64), *np.empty((2, 0), np.float32))

    @classmethod
    def joined(cls, parts: Sequence["Merged"], rows: Sequence[Indices]) -> "Merged":
        """Side by side, with each part's rows at these places. Rows that parts share have the same bounds."""
        programs, height = [part.program for part in parts], 1 + max(int(at.max(initial=0)) for at in rows)
        row_lower, row_upper = np.zeros((2, height))
        for program, at in zip(programs, rows, strict=True):
            row_lower[at], row_upper[at] = program.row_lower, program.row_upper

        def placed(matrices: Sequence[sparse.csc_array | None]) -> sparse.csc_array:
            blocks = [
                sparse.csc_array((height, program.width))
                if m is None
                else sparse.csc_array((m.data, at.astype(np.int32)[m.indices], m.indptr), (height, program.width))
                for m, program, at in zip(matrices, programs, rows, strict=True)
            ]
            return sparse.hstack(blocks, format="csc")

        def chained(name: str) -> Floats:
            values = [getattr(program, name) for program in programs]
            return np.concatenate(
                [np.zeros(p.width) if v is None else v for v, p in zip(values, programs, strict=True)]
            )

        bent = [program.row_curvature for program in programs]
        program = Program(
            *map(chained, ("value", "lower", "upper")),
            matrix=placed([program.matrix for program in programs]),
            row_lower=row_lower,
            row_upper=row_upper,
            integer=chained("integer"),
            curvature=chained("curvature") if any(p.curvature is not None for p in programs) else None,
            row_curvature=placed(bent) if any(matrix is not None for matrix in bent) else None,
        )  # type: ignore[misc]
        columns = np.cumsum([0, *(program.width for program in programs)])
        knots = np.cumsum([0, *(len(part.amounts) for part in parts)])
        return cls(
            program,
            np.concatenate([part.curves + first for part, first in zip(parts, columns, strict=False)]),
            np.concatenate(
                [*(part.starts[:-1] + first for part, first in zip(parts, knots, strict=False)), knots[-1:]]
            ),
            np.concatenate([part.amounts for part in parts]),
            np.concatenate([part.costs for part in parts]),
        )


class Merger:
    """Merges a program's columns, and spreads a point of the merged program over them again."""

    def __init__(self, program: Program) -> None:
        self._program, matrix = program, program.matrix
        first = _first_parallel(program)
        sizes = np.bincount(first, minlength=program.width)
        leaders, self._alone = (_along_diagonals(matrix, np.flatnonzero(kind)) for kind in (sizes > 1, sizes == 1))
        self._groups = np.append(0, sizes[leaders].cumsum())
        members = np.flatnonzero(sizes[first] > 1)
        group = np.empty(program.width, np.int64)
        group[leaders] = np.arange(len(leaders))
        self._members = members[_by_label(group[first[members]], len(leaders))]
        leading_entry = matrix.data[matrix.indptr[self._members]]
        self._scale = leading_entry / leading_entry[self._groups[:-1]].repeat(sizes[leaders])
        self._offers = self._as_offers()

        starts, (amounts, costs) = np.empty(len(leaders) + 1, np.int64), np.empty((2, 2 * len(members)))
        scratch = np.empty((3, 2 * sizes.max())), np.empty(2 * sizes.max(), np.int64)
        kernel.stack(self._groups, self._offers, starts, amounts, costs, *scratch)
        small, curves = program.take(np.append(leaders, self._alone)), np.arange(len(leaders))
        small.lower[curves], small.upper[curves], small.value[curves] = amounts[starts[:-1]], amounts[starts[1:] - 1], 0
        if small.curvature is not None:
            small.curvature[curves] = 0
        self.merged = Merged(small, curves, starts, amounts[: starts[-1]], costs[: starts[-1]])

    def spread(self, x: Floats) -> Floats:
        merged, program = self.merged, self._program
        whole, shares, count = np.empty(program.width), np.empty(len(self._members)), len(merged.curves)
        kernel.share_out(self._groups, self._offers, merged.starts, merged.amounts, merged.costs, x[:count], shares)
        whole[self._members], whole[self._alone] = shares / self._scale, x[count:]
        return whole.clip(program.lower, program.upper, out=whole)

    def gather(self, x: Floats) -> Floats:
        totals = np.add.reduceat(x[self._members] * self._scale, self._groups[:-1]) if len(self._members) else x[:0]
        return np.append(totals, x[self._alone])

    def _as_offers(self) -> Floats:
        """In units of the group's first column."""
        program, members, scale = self._program, self._members, self._scale
        offers, ends = np.empty((4, len(members))), (program.lower[members] * scale, program.upper[members] * scale)
        np.minimum(*ends, out=offers[0])
        np.maximum(*ends, out=offers[1])
        offers[2:] = -program.value[members] / scale
        if program.curvature is not None:
            offers[2:] += offers[:2] * (program.curvature[members] / scale**2)
        return offers


def _first_parallel(program: Program) -> Indices:
    matrix, first = program.matrix, np.empty(program.width, np.int64)
    wanted: Mask = np.isfinite(program.upper - program.lower)
    if program.row_curvature is not None:
        wanted &= np.diff(program.row_curvature.indptr) == 0
    indptr, indices = matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False)
    kernel.label_parallel(indptr, indices, matrix.data, wanted, np.full(program.height, -1), first)
    return first


def _along_diagonals(matrix: sparse.csc_array, columns: Indices) -> Indices:
    """The columns by their shape and then by their first row, which lines their entries up."""
    starts, stops, rows = matrix.indptr[columns], matrix.indptr[columns + 1], np.append(matrix.indices, 0)
    return columns[np.lexsort((rows[starts], rows[stops - 1] - rows[starts], stops - starts))]


def _by_label(labels: Indices, count: int) -> Indices:
    """A stable argsort. SciPy's conversion is a counting sort, several times as fast as NumPy's."""
    entries = np.ones(len(labels), np.int8), labels, np.arange(len(labels) + 1)
    return sparse.csr_array(entries, (len(labels), count)).tocsc().indices.astype(np.int64)
