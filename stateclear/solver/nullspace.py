"""Which variables a set of equations leaves free."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from stateclear.arrays import Floats, Indices, Mask
from stateclear.solver.program import SolverError


def factorised(symmetric: sparse.sparray) -> SuperLU:
    """For a matrix that is definite, or definite in two blocks, and so needs no pivoting."""
    settings = {"diag_pivot_thresh": 0, "relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}
    try:
        return splu(sparse.csc_array(symmetric), permc_spec="MMD_AT_PLUS_A", **settings)
    except RuntimeError as error:
        raise SolverError("a system of equations was singular") from error


def free_directions(equations: sparse.sparray) -> Floats:
    """Two random solutions of `equations z = 0`, as columns.

    A variable that the equations pin is 0 in both. Variables that can only move together have proportional pairs.
    """
    equations = sparse.csr_array(equations)
    directions = np.zeros((equations.shape[1], 2))
    open_ = _not_plainly_pinned(equations)
    directions[open_] = np.random.default_rng(0).standard_normal((open_.sum(), 2))
    rest = equations[:, np.flatnonzero(open_)]
    rest = rest[np.flatnonzero(np.diff(rest.indptr))]
    if not rest.nnz:
        return directions
    rest = sparse.diags_array(1 / np.sqrt((rest * rest).sum(1))) @ rest
    # Each pass keeps the part of z that solves the equations, and all but wipes out the rest.
    height, width = rest.shape
    system = sparse.block_array([[sparse.eye_array(width), rest.T], [rest, -1e-11 * sparse.eye_array(height)]])
    solver, z = factorised(system), directions[open_]
    for _ in range(3):
        z = z + solver.solve(np.vstack([np.zeros_like(z), -(rest @ z)]))[:width]
    directions[open_] = z * (np.abs(z).max(1, keepdims=True) > 1e-9)
    return directions


def is_free(directions: Floats) -> Mask:
    return (directions != 0).any(1)


def group_equal(values: Floats, within: Indices, tolerance: float) -> Indices:
    """For each value, the first position in the same group of `within` whose value is the same but for noise."""
    order = np.lexsort((values, within))
    starts = (np.diff(values[order], prepend=-np.inf) > tolerance) | (np.diff(within[order], prepend=-1) != 0)
    first = np.empty(len(values), np.int64)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(starts))[starts.cumsum() - 1]
    return first


def _not_plainly_pinned(equations: sparse.csr_array) -> Mask:
    """An equation with one open variable pins it. That settles most of a market without any algebra."""
    pattern = sparse.csr_array((np.ones(equations.nnz), equations.indices, equations.indptr), equations.shape)
    open_ = np.ones(equations.shape[1], bool)
    for _ in range(50):
        pinned = open_ & (pattern.T @ (pattern @ open_ == 1) > 0)
        if not pinned.any():
            break
        open_ &= ~pinned
    return open_
