"""The dashboard: static pages that call the public API."""

from functools import cache
from importlib.metadata import distribution
from pathlib import Path

_STATIC = Path(__file__).parent / "static"


@cache
def files() -> dict[str, Path]:
    """Everything that is served, by its name below /dashboard/. The chart library comes from the `plotly` package."""
    own = {
        path.relative_to(_STATIC).as_posix(): path
        for kind in ("html", "css", "js", "svg")
        for path in _STATIC.rglob(f"*.{kind}")
    }
    return own | {"plotly.js": Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))}
