"""How long calculations say where they are."""

from typing import Protocol


class Progress(Protocol):
    """Takes the share done (0 to 1), the stage in words, and figures such as `incumbent` and `bound`.

    It may be called from any thread, and may raise to cancel the calculation.
    """

    def __call__(self, fraction: float, stage: str, /, **figures: float) -> None: ...


def silent(fraction: float, stage: str, /, **figures: float) -> None:
    """Report nothing."""
