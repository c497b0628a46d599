"""Which solvers produced a result."""

from functools import cache
from importlib.metadata import version


@cache
def solver_versions() -> dict[str, str]:
    return {name: version(name) for name in ("cvxpy", "highspy", "pyscipopt")}
