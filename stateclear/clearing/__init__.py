"""Allocate, price, pay and audit."""

from stateclear.clearing.parts import Runner, plan_parts, run_on_threads
from stateclear.clearing.report import report
from stateclear.market import Market, Result
from stateclear.progress import Progress, silent


def clear(market: Market, progress: Progress = silent, runner: Runner | None = None) -> Result:
    """Clear a market that `admit_market` has taken. Raises CalculationFailed rather than give an unaudited result."""
    parts = plan_parts(market, for_workers=runner is not None)
    results = list((runner or run_on_threads)(market, parts, progress))
    progress(1.0, "writing the result")
    windows = [result.cleared for result in results if result.cleared is not None]
    return report(market, windows, [removal for result in results for removal in result.removals])
