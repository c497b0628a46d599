"""A solver process, seen from outside."""

import multiprocessing
from typing import Any

from app.exchange.jobs.workers import child
from app.settings import Limits


class SolverLost(Exception):
    """The process died."""


class SolverProcess:
    def __init__(self, limits: Limits, niceness: int) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=child.serve, args=(theirs, limits, niceness), daemon=True)
        self._process.start()
        theirs.close()
        self.holds: str | None = None
        """The job whose request it has parsed."""

    @property
    def pid(self) -> int | None:
        return self._process.pid

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def send(self, message: Any) -> None:
        try:
            self._pipe.send(message)
        except OSError:
            raise self._lost() from None

    def receive(self, timeout_s: float) -> tuple[Any, ...] | None:
        try:
            return self._pipe.recv() if self._pipe.poll(timeout_s) else None
        except (EOFError, OSError):
            raise self._lost() from None

    def kill(self) -> None:
        self._process.kill()
        self._process.join()

    def _lost(self) -> SolverLost:
        self._process.join(1)
        self.kill()
        return SolverLost(f"its solver process died with exit code {self._process.exitcode}")
