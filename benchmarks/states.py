"""How soon states are proved least, against the MIQP on SCIP, and where proofs end.

    python -m benchmarks.states [--data DIR] [--only baseline|reach]

DIR holds wind/scen_zone1.out, wind/scen_zone2.out and clustering/iris.txt. Without them the wind is synthetic and
Iris is left out. The baseline takes six minutes. The exit status is 1 if a target is missed.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from stateclear.states import StateDefinition, StateRequest, define_states
from stateclear.states.forecast import Floats

BASELINE_LIMIT_S = 120.0
HOURS, MEMBERS = 43, 100
HOUR = 22  # counted from 0


def load_wind(folder: Path) -> tuple[str, Floats]:
    """A name, and wind power by hour, scenario and zone."""
    files = [folder / "wind" / f"scen_zone{zone}.out" for zone in (1, 2)]
    if not all(file.exists() for file in files):
        return "synthetic wind", np.random.default_rng(0).beta(4, 2, (HOURS, MEMBERS, 2))
    columns = range(1, MEMBERS + 1)
    return "wind", np.dstack([np.loadtxt(f, delimiter=",", skiprows=1, max_rows=HOURS, usecols=columns) for f in files])


def timed(scenarios: Floats, count: int, **fields: object) -> tuple[float, StateDefinition]:
    request = StateRequest.model_validate({"scenarios": scenarios.tolist(), "count": count, **fields})
    started = time.perf_counter()
    definition = define_states(request)
    return time.perf_counter() - started, definition


def outcome(definition: StateDefinition) -> str:
    return "proved" if definition.optimal else f"gap {definition.gap:.2%}"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def baseline(name: str, wind: Floats) -> bool:
    row(f"States (39 {name} scenarios)", "auto", "miqp", "Sooner by")
    met = True
    for count in (2, 3, 4):
        ours, proved = timed(wind[HOUR, :39], count)
        theirs, miqp = timed(wind[HOUR, :39], count, method="miqp", time_limit_s=BASELINE_LIMIT_S)
        row(count, f"{ours:.2f} s, {outcome(proved)}", f"{theirs:.1f} s, {outcome(miqp)}", f"{theirs / ours:.0f} x")
        met &= proved.optimal and theirs / ours >= (30 if theirs >= 30 else 1)
    return met


def every_hour(name: str, wind: Floats, members: int, counts: tuple[int, ...]) -> bool:
    runs = [timed(hour[:members], count) for hour in wind for count in counts]
    seconds, proved = [each for each, _ in runs], sum(definition.optimal for _, definition in runs)
    result = f"{proved} of {len(runs)} proved; median {np.median(seconds):.2f} s, slowest {max(seconds):.2f} s"
    row(f"{name}, all {HOURS} hours", f"{members} x 2", ", ".join(map(str, counts)), result)
    return proved == len(runs)


def reach(name: str, wind: Floats, folder: Path) -> bool:
    row("Forecast", "Scenarios x variables", "States", "Result")
    met = every_hour(name, wind, 39, (2, 3, 4))
    met &= every_hour(name, wind, 51, (2, 3, 4, 5, 6, 7, 8))
    every_hour(name, wind, 51, (16,))
    every_hour(name, wind, 100, (2, 4, 8, 16))
    five = np.hstack(wind[[5, 17, 29]])[:, :5]
    forecasts = [(name, five[:51], (2, 8, 16)), (name, five, (2, 8, 16))]
    if (iris := folder / "clustering" / "iris.txt").exists():
        forecasts.append(("Iris", np.loadtxt(iris), (2, 3, 5, 10)))
    for shape, counts in {
        (100, 5): (4, 16),
        (200, 5): (4, 16),
        (300, 5): (8,),
        (300, 2): (8, 96),
        (1000, 2): (4, 16, 96),
        (10_000, 1): (96,),
        (10_000, 2): (4, 96),
        (10_000, 5): (96,),
    }.items():
        forecasts.append(("synthetic normal", np.random.default_rng(0).normal(size=shape), counts))
    for label, scenarios, counts in forecasts:
        runs = (timed(scenarios, count) for count in counts)
        results = "; ".join(f"{outcome(definition)} in {seconds:.1f} s" for seconds, definition in runs)
        row(label, "{:,} x {}".format(*scenarios.shape), "; ".join(map(str, counts)), results)
    many = np.random.default_rng(0).normal(size=(10_000, 2))
    least = timed(many, 96, method="kmeans")
    row("synthetic normal, `kmeans`", "10,000 x 2", 96, f"no bound, in {least[0]:.1f} s")
    seconds, hurried = timed(many, 96, time_limit_s=0.5)
    result = f"{hurried.size / least[1].size - 1:.2%} larger than that, in {seconds:.2f} s"
    row("synthetic normal, limit of 0.5 s", "10,000 x 2", 96, result)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    default = os.environ.get("STATECLEAR_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--data", type=Path, default=default)
    parser.add_argument("--only", choices=["baseline", "reach"])
    arguments = parser.parse_args()
    name, wind = load_wind(arguments.data)
    for method in ("auto", "miqp"):
        timed(wind[HOUR, :5], 2, method=method)  # loads the solvers, as a warm worker has
    met = arguments.only == "baseline" or reach(name, wind, arguments.data)
    met &= arguments.only == "reach" or baseline(name, wind)
    print("Targets met." if met else "A target was missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
