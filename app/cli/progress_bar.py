"""Progress on a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from stateclear.progress import Progress


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Draws on standard error, and only if that is a terminal."""
    from tqdm import tqdm

    with tqdm(total=1.0, disable=None, leave=False, bar_format="{percentage:3.0f}% |{bar:30}| {elapsed} {desc}") as bar:

        def show(fraction: float, stage: str, /, **figures: float) -> None:
            if not bar.disable:
                words = [stage, *(f"{name} {value:,.6g}" for name, value in figures.items())]
                bar.set_description_str(", ".join(words), refresh=False)
                bar.update(min(max(fraction, 0.0), 1.0) - bar.n)

        bar.miniters = 0  # redraw by the clock, also while the fraction stands still
        yield show
