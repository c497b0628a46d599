"""The solvers that an auction may name."""

from functools import cache

from stateclear.errors import InvalidInput

_ALWAYS = ("auto", "highs", "scip")


def check_installed(solver: str) -> None:
    if solver not in _ALWAYS and solver not in _installed():
        names = ", ".join(dict.fromkeys([*_ALWAYS, *_installed()]))
        raise InvalidInput(("solver",), f"CVXPY finds no mixed-integer solver {solver!r} here; use one of {names}")


@cache
def _installed() -> list[str]:
    from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS  # CVXPY takes a second to import

    return [name.lower() for name in INSTALLED_MI_SOLVERS]
