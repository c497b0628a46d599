"""A sparse matrix laid out for quick products in single precision.

A market repeats itself over periods and states, so most entries lie on long diagonals. Those need no indices, and the
processor takes many of them at once.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices
from stateclear.solver.first_order import kernel

_SHORTEST_DIAGONAL = 12


@dataclass(frozen=True)
class Product:
    """The matrix, or its transpose, to be multiplied by a vector."""

    size: int
    layout: kernel.Layout
    """Each diagonal's first output, first input and length, and their values. Then the other entries, line by line."""

    def __matmul__(self, vector: Floats) -> Floats:
        product = np.empty(self.size, np.float32)
        kernel.multiply(self.layout, vector.astype(np.float32, copy=False), product)
        return product

    def __abs__(self) -> "Product":
        diagonals, along, lines, starts, indices, rest = self.layout
        return Product(self.size, (diagonals, np.abs(along), lines, starts, indices, np.abs(rest)))


def products(matrix: sparse.csc_array) -> tuple[Product, Product]:
    """For `matrix @ x`, and for `matrix.T @ y`."""
    indptr, indices = matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False)
    data, first, column = matrix.data.astype(np.float32), np.empty_like(indices), np.empty_like(indices)
    kernel.label_diagonals(indptr, indices, first, column)
    lengths = np.bincount(first, minlength=len(first)).astype(np.int32)
    heads = np.flatnonzero(lengths >= _SHORTEST_DIAGONAL)
    is_along, lengths = lengths[first] >= _SHORTEST_DIAGONAL, lengths[heads]
    offset = np.zeros(len(first), np.int32)
    offset[heads] = lengths.cumsum() - lengths - column[heads]
    along = np.empty(lengths.sum(), np.float32)
    along[offset[first[is_along]] + column[is_along]] = data[is_along]
    kept = np.append(0, (~is_along).cumsum(dtype=np.int32))[indptr]
    rest = sparse.csc_array((data[~is_along], indices[~is_along], kept), matrix.shape)

    def product(outputs: Indices, inputs: Indices, rest: sparse.sparray) -> Product:
        lines = np.flatnonzero(np.diff(rest.indptr))
        by_line = (array.astype(np.uint32) for array in (lines, np.append(0, rest.indptr[lines + 1]), rest.indices))
        diagonals = np.column_stack([outputs, inputs, lengths]).astype(np.int64)
        return Product(len(rest.indptr) - 1, (diagonals, along, *by_line, rest.data))  # type: ignore[arg-type]

    return product(indices[heads], column[heads], rest.tocsr()), product(column[heads], indices[heads], rest)
