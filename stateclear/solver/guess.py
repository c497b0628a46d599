"""Deep order books, solved from a quick guess at their prices.

Each column is blurred from a step into a ramp, which makes the rows' imbalance a continuous function of the duals. A
few Newton steps with ever steeper ramps come within a step or two of the prices. Only speed depends on the guess.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from stateclear.arrays import Floats
from stateclear.solver.options import Options
from stateclear.solver.program import Program, Solution
from stateclear.solver.simplex import Simplex, Start, worth_sifting

_BLURS = (1.0, 0.4, 0.2, 0.1, 0.05, 0.03, 0.02, 0.02)
"""The half-width of a ramp, as a share of the typical price."""
_TRUST = 0.15
"""The guess is first taken to be right within this share of the typical price."""


def is_order_book(program: Program) -> bool:
    """Many bounded columns for each row, and rows that balance."""
    return bool(
        worth_sifting(program)
        and np.array_equal(program.row_lower, program.row_upper)
        and np.isfinite(program.upper - program.lower).all()
        and np.count_nonzero(program.value) > program.width / 2
    )


def solve_from_guess(program: Program, options: Options) -> Solution:
    """Rows may at first trade with nobody, at a little worse than the guess, so that a poor guess stays feasible."""
    duals, typical = guess_duals(program)
    width, height = program.width, program.height
    nobody = sparse.hstack([sparse.eye_array(height, format="csc"), -sparse.eye_array(height, format="csc")])
    value = np.append(duals, -duals) - np.tile(_TRUST * typical, 2)
    elastic = program.with_columns(value, np.zeros(2 * height), np.full(2 * height, np.inf), nobody)
    simplex = Simplex(elastic, Start(duals, needed=np.arange(elastic.width) >= width))
    found = simplex.solve(options)
    if found.x[width:].any():
        found = simplex.solve(options, replace(elastic, upper=np.append(program.upper, np.zeros(2 * height))))
    x, basic = found.x[:width], found.basic
    if basic is not None:
        basic = np.append(basic[:width], basic[width:].reshape(3, height).any(0))
    objective = program.objective(x)
    return Solution(x, objective, objective, found.duals, basic=basic)


def guess_duals(program: Program) -> tuple[Floats, Floats]:
    """The duals, and the typical size of a price in each row. Single precision is plenty, and twice as fast."""
    single = np.float32
    matrix = sparse.csc_array(
        (program.matrix.data.astype(single), program.matrix.indices, program.matrix.indptr), program.matrix.shape
    )
    sizes = sparse.csc_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
    value, half = program.value.astype(single), (program.upper - program.lower).astype(single) / 2
    centred = (program.matrix @ (program.lower + program.upper) / 2 - program.row_lower).astype(single)
    reach = (sizes.T @ np.ones(program.height, single)).clip(min=1e-6)
    share = (value != 0) / reach
    say = share / reach  # a column that spans many rows says little about each
    typical = (sizes @ (say * np.abs(value) / reach)) / (sizes @ say).clip(min=1e-30)
    typical[typical == 0] = typical[typical > 0].mean() if typical.any() else 1
    steepness = 1 / (sizes.T @ typical).clip(min=1e-12)
    damping, slopes = 0.02 * (sizes @ (half * share)) / typical + 1e-6, half * steepness

    duals = np.zeros(program.height, single)
    for blur in _BLURS:
        ramp = (value - matrix.T @ duals) * steepness
        on_ramp = np.flatnonzero(np.abs(ramp) < blur)
        excess = centred + matrix @ (half * ramp.clip(-blur, blur, out=ramp)) / blur
        step = _newton_step(matrix[:, on_ramp], slopes[on_ramp] / blur, damping, excess)
        duals += np.nan_to_num(step).clip(-2 * blur * typical, 2 * blur * typical)
    return duals.astype(float), typical.astype(float)


def _newton_step(matrix: sparse.csc_array, slopes: Floats, damping: Floats, excess: Floats) -> Floats:
    """A few steps of conjugate gradients on `(matrix slopes matrix' + damping) step = excess`."""
    shared = np.diff(matrix.indptr) > 1
    squares = sparse.csc_array((matrix.data**2, matrix.indices, matrix.indptr), matrix.shape)
    own, diagonal = damping + squares @ (slopes * ~shared), damping + squares @ slopes
    matrix, slopes = matrix[:, np.flatnonzero(shared)], slopes[shared]
    transposed, shape = matrix.T, (len(excess), len(excess))
    operator = LinearOperator(shape, lambda v: own * v + matrix @ (slopes * (transposed @ v)), dtype=np.float32)
    scaling = LinearOperator(shape, lambda v: v / diagonal, dtype=np.float32)
    step: Floats = cg(operator, excess, M=scaling, rtol=0.05, maxiter=15)[0]
    return step
