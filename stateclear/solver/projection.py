"""A feasible point near one that misses its rows, or its whole numbers, by a little."""

from dataclasses import replace

import numpy as np

from stateclear.arrays import Floats
from stateclear.solver import highs
from stateclear.solver.continuous import solve_continuous
from stateclear.solver.options import Options
from stateclear.solver.program import Program
from stateclear.solver.reduction import Reduction


def project(program: Program, near: Floats, cost: Floats, options: Options) -> Floats:
    """Maximise `value x - Σ cost |x - near|`."""
    near = near.clip(program.lower, program.upper)
    if not program.curved.any():
        return _project_linear(program, near, cost, options)
    x = _project_linear(program.tangent(near), near, cost, options)
    # The tangent overrates a row with squares, which the columns that cost nothing make up for.
    reduction = Reduction(program.fixed(program.curved | program.integer | (cost > 0), x))
    return reduction.widen(solve_continuous(reduction.program, options)).x


def _project_linear(program: Program, near: Floats, cost: Floats, options: Options) -> Floats:
    """A column between its bounds can only rise from where it is, and gets a twin that can only fall."""
    has_cost = (cost > 0) & (program.lower < program.upper)
    inside = np.flatnonzero(has_cost & (near > program.lower) & (near < program.upper) & ~program.integer)
    is_high = np.where(program.integer, near - program.lower > program.upper - near, near >= program.upper)
    certainty = np.where(program.integer, np.abs(1 - 2 * (near - program.lower).clip(max=1)), 1.0)
    lower = program.lower.copy()
    lower[inside] = near[inside]
    split = replace(program, value=program.value + np.where(is_high, cost, -cost) * certainty, lower=lower)
    falls = np.zeros(len(inside)), (near - program.lower)[inside]
    split = split.with_columns(-program.value[inside] - cost[inside], *falls, -program.matrix[:, inside])
    reduction = Reduction(split)
    if reduction.program.integer.any():
        brief = replace(options, nodes=20, report=None)
        found = highs.branch_and_cut(reduction.program, brief, 1e-3 * float(cost @ np.abs(near)), None)
    else:
        found = solve_continuous(reduction.program, options, basis=True)
    x, fallen = np.split(reduction.widen(found).x, [program.width])
    x[inside] -= fallen
    return x.clip(program.lower, program.upper)
