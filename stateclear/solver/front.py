"""Programs handed whole to a chosen solver, through CVXPY."""

import math
import threading
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from stateclear.solver.options import Options
from stateclear.solver.program import PRICE_DUST, Infeasible, OutOfTime, Program, Solution, SolverError, Unbounded

_NOT_THREAD_SAFE = threading.Lock()


def solve_linear(program: Program, options: Options) -> Solution:
    """Always on HiGHS: SCIP's duals are not reliable through CVXPY."""
    with _NOT_THREAD_SAFE:
        problem, x, sides = _problem(program.relaxed())
        settings = {"time_limit": options.seconds_left, "dual_feasibility_tolerance": PRICE_DUST / 2}
        _solve(problem, options, solver=cp.HIGHS, **settings)
    if problem.status != cp.OPTIMAL:
        raise OutOfTime
    duals = np.zeros(program.height)
    for rows, sign, constraint in sides:
        duals[rows] += sign * constraint.dual_value
    found = x.value.clip(program.lower, program.upper)
    return Solution(found, program.objective(found), program.objective(found), duals)


def branch_and_cut(program: Program, options: Options, allowance: float) -> Solution:
    """Solve an integer program to within `allowance`. Only SCIP takes squares together with integers."""
    with _NOT_THREAD_SAFE:
        problem, x, _ = _problem(program)
        if options.solver == "scip" or program.curved.any():
            limits = {"limits/time": min(max(options.seconds_left, 0), 1e9), "limits/absgap": allowance}
            _solve(problem, options, solver=cp.SCIP, scip_params=limits | {"limits/nodes": options.nodes or -1})
            model = problem.solver_stats.extra_stats["model"]
            gap, finished = model.getPrimalbound() - model.getDualbound(), model.getStatus() in ("optimal", "gaplimit")
        else:
            limits = {"time_limit": options.seconds_left, "mip_rel_gap": 0.0, "mip_abs_gap": allowance}
            _solve(problem, options, solver=cp.HIGHS, mip_max_nodes=options.nodes or 2**31 - 1, **limits)
            info = problem.solver_stats.extra_stats
            if info.primal_solution_status != 2:  # without an incumbent CVXPY hands back zeros
                raise OutOfTime
            gap, finished = info.objective_function_value - info.mip_dual_bound, problem.status == cp.OPTIMAL
    found = x.value.clip(program.lower, program.upper)
    objective = program.objective(found)
    return Solution(found, objective, objective + abs(gap) if abs(gap) < 1e19 else math.inf, np.empty(0), finished)


def _problem(program: Program) -> tuple[Any, Any, list[tuple[Any, float, Any]]]:
    whole = (np.flatnonzero(program.integer),) if program.integer.any() else False
    x = cp.Variable(program.width, bounds=[program.lower, program.upper], integer=whole)
    objective, activity = program.value @ x, program.matrix @ x
    if len(curved := np.flatnonzero(program.curved)):
        # Squares of numbers near 1 keep SCIP's tolerances meaningful.
        size = np.maximum(np.abs(program.lower[curved]), np.abs(program.upper[curved])).clip(min=1e-6)
        squares = cp.square(cp.multiply(1 / size, x[curved]))
        if program.curvature is not None:
            objective -= (program.curvature[curved] * size**2 / 2) @ squares
    lower, upper = program.row_lower, program.row_upper
    sides = []
    if (rows := lower == upper).any():
        sides.append((rows, 1.0, activity[rows] == upper[rows]))
    if (rows := (lower < upper) & np.isfinite(upper)).any():
        sides.append((rows, 1.0, activity[rows] <= upper[rows]))
    if (rows := (lower < upper) & np.isfinite(lower)).any():
        bent = activity[rows]
        if program.row_curvature is not None and len(curved):
            bent -= (program.row_curvature[:, curved][rows] @ sparse.diags_array(size**2 / 2)) @ squares
        sides.append((rows, -1.0, bent >= lower[rows]))
    return cp.Problem(cp.Maximize(objective), [constraint for _, _, constraint in sides]), x, sides


def _solve(problem: Any, options: Options, **settings: Any) -> None:
    if options.seconds_left <= 0:
        raise OutOfTime
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # CVXPY calls every stop at a limit inaccurate
            problem.solve(**settings)
    except cp.SolverError as error:
        raise OutOfTime if options.seconds_left <= 0 or options.nodes else SolverError(str(error)) from error
    if problem.status == cp.UNBOUNDED:
        raise Unbounded
    if problem.status in (cp.INFEASIBLE, cp.settings.INFEASIBLE_OR_UNBOUNDED):
        raise Infeasible
    if problem.value is None:
        raise OutOfTime
