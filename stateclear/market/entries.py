"""Gathers a sparse matrix block by block."""

import numpy as np
from scipy import sparse

from stateclear.arrays import Indices, Numbers


class Entries:
    """The entries of a sparse matrix, gathered from arrays that broadcast together."""

    def __init__(self) -> None:
        self._blocks: list[tuple[Indices, Indices, Numbers]] = []

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def add(self, rows: Indices, coefficient: Numbers, columns: Indices) -> None:
        self._blocks.append((rows, columns, coefficient))

    def matrix(self, height: int, width: int) -> sparse.csc_array:
        spans = [np.broadcast(*block) for block in self._blocks]
        size = sum(span.size for span in spans)
        flat: tuple[np.ndarray, ...] = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
        start = 0
        for block, span in zip(self._blocks, spans, strict=True):
            for target, source in zip(flat, block, strict=True):
                target[start : start + span.size].reshape(span.shape)[...] = source
            start += span.size
        matrix = sparse.csc_array((flat[2], flat[:2]), shape=(height, width))
        matrix.eliminate_zeros()
        return matrix
