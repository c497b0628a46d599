"""HiGHS without a modelling layer, for the many small solves on which CVXPY's overhead would be most of the time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import highspy
import numpy as np

from stateclear.arrays import Floats
from stateclear.solver.options import Options
from stateclear.solver.program import Infeasible, OutOfTime, Program, Solution, SolverError, Unbounded

Status = highspy.HighsModelStatus
_COLUMNWISE, _MAXIMISE, _FEASIBLE = 1, -1, 2


def load(program: Program, **settings: Any) -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "small_matrix_value": 1e-12, **settings}.items():
        highs.setOptionValue(name, value)
    matrix = program.matrix
    status = highs.passModel(
        *(program.width, program.height, matrix.nnz, _COLUMNWISE, _MAXIMISE, 0.0),
        *(program.value, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the program, whose numbers are too large")
    return highs


def run(highs: Any, options: Options) -> Any:
    if options.seconds_left <= 0:
        raise OutOfTime
    highs.setOptionValue("time_limit", highs.getRunTime() + options.seconds_left)  # its clock runs on between solves
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # Another use of HiGHS on this thread has left a pool of another size, and HiGHS will not run until it is gone.
        highs.resetGlobalScheduler(True)
        highs.run()
    return highs.getModelStatus()


def failure(status: Any) -> Exception:
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Infeasible()
    if status == Status.kUnbounded:
        return Unbounded()
    if status in (Status.kTimeLimit, Status.kSolutionLimit):
        return OutOfTime()
    return SolverError(f"HiGHS ended with status {status.name}")


def branch_and_cut(program: Program, options: Options, allowance: float, start: Floats | None) -> Solution:
    """Solve an integer program to within `allowance` of its best objective."""
    highs = load(program, mip_rel_gap=0.0, mip_abs_gap=allowance, mip_feasibility_tolerance=1e-7)
    if options.nodes is not None:
        highs.setOptionValue("mip_max_nodes", options.nodes)
    if start is not None:
        highs.setSolution(program.width, np.arange(program.width, dtype=np.int32), start)
    raised: list[BaseException] = []
    if options.report is not None:
        highs.cbMipImprovingSolution += partial(_pass_on, options.report, raised)
    status = run(highs, options)
    if raised:
        raise raised[0]
    info = highs.getInfo()
    if info.primal_solution_status != _FEASIBLE or status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        raise failure(status)
    x = np.array(highs.getSolution().col_value)
    return Solution(x, program.objective(x), info.mip_dual_bound, np.empty(0), status == Status.kOptimal)


def _pass_on(report: Callable[[float, float], None], raised: list[BaseException], event: Any) -> None:
    """An exception stops HiGHS, which then keeps it to itself."""
    try:
        report(event.data_out.objective_function_value, event.data_out.mip_dual_bound)
    except BaseException as error:
        raised.append(error)
        raise
