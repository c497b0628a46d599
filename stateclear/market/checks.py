"""Checks that several parts of a market file share."""

import math
from collections.abc import Collection, Hashable, Iterable
from itertools import islice

from stateclear.errors import InvalidInput, Path


def listed(names: Collection[str]) -> str:
    shown = ", ".join(map(repr, islice(names, 8)))
    return shown if len(names) <= 8 else f"{shown} and {len(names) - 8} more"


def check_known(name: str, known: Collection[str], kind: str, *path: str | int) -> None:
    if name not in known:
        raise InvalidInput(path, f"unknown {kind} {name!r}; use one of {listed(known)}")


def check_unique(names: Iterable[Hashable], kind: str, path: Path, field: Path = ("id",)) -> None:
    seen: dict[Hashable, int] = {}
    for index, name in enumerate(names):
        if seen.setdefault(name, index) != index:
            raise InvalidInput(
                (*path, index, *field), f"duplicate {kind} {name!r}, as at index {seen[name]}; rename one"
            )


def check_distribution(probabilities: Iterable[float], *path: str | int) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > 2e-6:
        raise InvalidInput(path, f"the probabilities sum to {total:.9g}; they must sum to 1")
