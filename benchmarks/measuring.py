"""Timing a real service, and a peer in a process of its own."""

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
from math import inf
from pathlib import Path
from typing import Any

import psutil

from benchmarks.books import Book, make_book
from tests.public_data import DATA
from tests.service import Api

PEERS = Path(__file__).parent / "peers"
MOST_PEER_MEGABYTES = 16_000


class GaveUp(Exception):
    """A peer gave no answer within its time and memory."""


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

    def peer(self, script: str, book: Book | Path, *arguments: str, cap_s: float = inf) -> Run:
        path = book if isinstance(book, Path) else self.folder / "book.json"
        if not isinstance(book, Path):
            path.write_text(json.dumps(book))
        command = [sys.executable if script.startswith("plain") else self.python, PEERS / script, path, *arguments]
        with (
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process,
            peak_memory(process.pid) as peak,
        ):
            printed = _lines_until_cap(process, peak, cap_s)
        if process.returncode:
            raise GaveUp(f"failed, in {peak[0]:,.0f} MB")
        answer = json.loads(printed[-1])
        return Run(answer["seconds"], peak[0], answer)

    @cached_property
    def yardstick(self) -> Run:
        return self.peer("pypsa_book.py", make_book(61, 96, 1))


def _lines_until_cap(process: "subprocess.Popen[str]", peak: list[float], cap_s: float) -> list[str]:
    started = time.perf_counter()
    while True:
        with suppress(subprocess.TimeoutExpired):
            return process.communicate(timeout=0.5)[0].splitlines()
        seconds = time.perf_counter() - started
        if seconds > cap_s or peak[0] > MOST_PEER_MEGABYTES:
            process.kill()
            raise GaveUp(f"no answer after {seconds:.0f} s and {peak[0]:,.0f} MB")


def parser_for(description: str | None, names: list[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder with the public data")
    parser.add_argument("--peers", default=sys.executable, help="the Python that has the peers")
    return parser


def agree(ours: float, theirs: float, tolerance: float) -> None:
    if abs(ours - theirs) > tolerance:
        raise RuntimeError(f"the answers differ: {ours} against {theirs}")
