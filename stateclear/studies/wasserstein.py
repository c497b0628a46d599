"""The distance between two finite distributions of prices."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from stateclear.arrays import Floats
from stateclear.solver.continuous import solve_continuous
from stateclear.solver.options import Options
from stateclear.solver.program import Program


def wasserstein_distance(
    points: Floats, weights: Floats, others: Floats, other_weights: Floats, options: Options
) -> float:
    """The least mean Euclidean way over which one distribution can be moved onto the other. Points are rows."""
    ways = cdist(points, others)
    rows, columns = ways.shape
    if min(rows, columns) == 1:
        return float(weights @ ways @ other_weights)
    leaving = sparse.kron(sparse.eye_array(rows), np.ones((1, columns)))
    arriving = sparse.kron(np.ones((1, rows)), sparse.eye_array(columns))
    # The last row follows from the others, and rounding could make it contradict them.
    matrix, masses = sparse.vstack([leaving, arriving], format="csr")[:-1], np.append(weights, other_weights)[:-1]
    program = Program.linear(-ways.ravel(), np.zeros(ways.size), np.ones(ways.size), matrix, masses, masses)
    return max(-solve_continuous(program, options).objective, 0.0)
