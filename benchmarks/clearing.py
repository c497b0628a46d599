"""Stateclear against its peers, on the same books in one run.

    python -m benchmarks.clearing [--data FOLDER] [--only NAME ...] [--peers PYTHON]

Our time is a whole `POST /v1/clear` on a warm service, and our memory the peak of all its processes together. A peer's
time is building and solving its model. It needs the `test` and `benchmark` extras; the latter may be in another Python.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil

from benchmarks.books import Book, make_book, with_battery, with_blocks, with_cvar, with_rules
from stateclear.formats.grids.pglib_uc import to_market
from tests.public_data import DATA
from tests.service import Api

PEERS = Path(__file__).parent / "peers"
PUBLISHED_COST = 3_729_195


@dataclass
class Run:
    seconds: float
    megabytes: float
    answer: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


@contextmanager
def peak_memory(pid: int) -> Iterator[list[float]]:
    """The list's last entry is the most resident memory, in MB, of the process and its children together."""
    peak, stop = [0.0], threading.Event()

    def watch() -> None:
        with suppress(psutil.Error):
            family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
            while not stop.wait(0.02):
                peak[0] = max(peak[0], sum(member.memory_info().rss for member in family) / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        stop.set()
        watcher.join()


class Bench:
    def __init__(self, folder: Path, data: Path, python: str) -> None:
        self.folder, self.data, self.python = folder, data, python

    def ours(self, book: Book, repeats: int = 1) -> Run:
        """Each book gets a new service, so that no earlier book's memory counts. The time is the median."""
        body, times = json.dumps(book).encode(), []
        with closing(Api(Path(tempfile.mkdtemp(dir=self.folder)), solvers=None)) as api:
            client = api.ready().admin
            client.headers["Content-Type"] = "application/json"
            client.post("/v1/clear?wait=60", json=make_book(4, 4, 2))
            time.sleep(3)  # until every solver process has done its imports
            with peak_memory(api.process.pid) as peak:
                for _ in range(repeats):
                    started = time.perf_counter()
                    answer = client.post("/v1/clear?wait=60", content=body)
                    while answer.status_code == 202:
                        answer = client.get(f"/v1/jobs/{answer.json()['id']}?wait=60")
                    times.append(time.perf_counter() - started)
        job = answer.json()
        if job.get("status") != "done":
            raise RuntimeError(str(job)[:500])
        return Run(statistics.median(times), peak[0], job["result"])

    def peer(self, script: str, book: Book | Path, *arguments: str) -> Run:
        path = book if isinstance(book, Path) else self.folder / "book.json"
        if not isinstance(book, Path):
            path.write_text(json.dumps(book))
        command = [sys.executable if script == "plain_vcg.py" else self.python, PEERS / script, path, *arguments]
        with (
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process,
            peak_memory(process.pid) as peak,
        ):
            answer = json.loads(process.communicate()[0].splitlines()[-1])
        return Run(answer["seconds"], peak[0], answer)

    @cached_property
    def yardstick(self) -> Run:
        return self.peer("pypsa_book.py", make_book(61, 96, 1))

    def one_state(self) -> None:
        compare("61 x 96 x 1", self.ours(make_book(61, 96, 1), 5), "PyPSA", self.yardstick)

    def eight_states(self) -> None:
        book = make_book(61, 24, 8)
        compare("61 x 24 x 8", self.ours(book, 5), "PyPSA", self.peer("pypsa_book.py", book))

    def europe(self) -> None:
        self._against_yardstick("61 x 96 x 96", make_book(61, 96, 96))

    def vcg(self) -> None:
        book = json.loads((self.data / "cases/payments-118-bus.json").read_text())[0]["request"]
        ours, theirs = self.ours(book, 3), self.peer("plain_vcg.py", book)
        for owner, surplus in theirs.answer["surplus"].items():
            agree(ours.answer["participants"][owner]["surplus"] - surplus, 0, 0.01)
        compare("VCG, 118 buses", ours, "CVXPY", theirs)

    def blocks(self) -> None:
        for pricing in ("convex_hull", "marginal", "european"):
            book = with_rules(with_blocks(make_book(61, 96, 4), 1000, 150), pricing=pricing, gap=1e-4)
            self._against_yardstick(f"61 x 96 x 4 with blocks, {pricing}", book)

    def commitment(self) -> None:
        path = self.data / "pglib-uc/rts_gmlc_2020-07-06.json"
        book, theirs = to_market(json.loads(path.read_text())), self.peer("egret_case.py", path, "0.001")
        plants = [bid for bid in book["bids"] if bid["type"] == "thermal"]
        print(f"PGLib-UC: Egret {theirs}, cost {theirs.answer['cost']:,.0f}")
        for pricing in ("marginal", "convex_hull"):
            ours = self.ours(with_rules(book, gap=1e-3, pricing=pricing))
            cost = -sum(ours.answer["participants"][bid["participant"]]["bids"][bid["id"]]["value"] for bid in plants)
            agree(cost, PUBLISHED_COST, 1e-3 * PUBLISHED_COST)
            print(f"PGLib-UC, {pricing}: {ours}, cost {cost:,.0f}; {theirs.seconds / ours.seconds:.2f} times as fast")

    def growth(self) -> None:
        base = self.ours(make_book(61, 24, 4), 3)
        print(f"61 x 24 x 4: {base}")
        for name, book in (
            ("steps", make_book(61, 24, 4, depth=250)),
            ("periods", make_book(61, 240, 4)),
            ("bids", make_book(610, 24, 4)),
        ):
            print(f"ten times the {name}: {relative(self.ours(book, 3), base)}")

    def ties(self) -> None:
        for states in (4, 96):
            book = make_book(61, 96, states)
            base = self.ours(book)
            print(f"61 x 96 x {states}: {base}")
            for name, tie in (("battery", with_battery), ("CVaR bid", with_cvar)):
                print(f"61 x 96 x {states} with one {name}: {relative(self.ours(tie(book)), base)}")

    def _against_yardstick(self, name: str, book: Book) -> None:
        ours = self.ours(book)
        ratio, answer = ours.seconds / self.yardstick.seconds, ours.answer
        print(f"{name}: {ours}, {answer['status']}, gap {answer['gap']:.4%}; {ratio:.1f} times PyPSA's one state")


def compare(name: str, ours: Run, peer: str, theirs: Run) -> None:
    agree(ours.answer["welfare"], theirs.answer["welfare"], 1e-8 * theirs.answer["welfare"])
    ratios = (
        f"{theirs.seconds / ours.seconds:.1f} times as fast, in {ours.megabytes / theirs.megabytes:.2f} of the memory"
    )
    print(f"{name}: {ours}; {peer} {theirs}; {ratios}")


def relative(run: Run, base: Run) -> str:
    return f"{run}; {run.seconds / base.seconds:.1f} times the time, {run.megabytes / base.megabytes:.1f} the memory"


def agree(ours: float, theirs: float, tolerance: float) -> None:
    if abs(ours - theirs) > tolerance:
        raise RuntimeError(f"the answers differ: {ours} against {theirs}")


def main() -> None:
    names = ["one_state", "eight_states", "europe", "vcg", "blocks", "commitment", "growth", "ties"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder with the public data")
    parser.add_argument("--peers", default=sys.executable, help="the Python that has the peers")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), given.data, given.peers)
        for name in given.only:
            if name in ("vcg", "commitment") and not given.data.exists():
                print(f"{name}: skipped, since {given.data} is absent")
            else:
                getattr(bench, name)()
            sys.stdout.flush()


if __name__ == "__main__":
    main()
