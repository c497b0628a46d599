"""Without a broker: the API's own crew runs the jobs."""

import threading

from app.exchange.context import Lane
from app.exchange.jobs.calculations import Checked
from app.exchange.jobs.workers.crew import Crew


class LocalDispatcher:
    healthy = True

    def __init__(self, crew: Crew) -> None:
        self._crew = crew

    def announce(self, lane: Lane, jobs: int = 1) -> None:
        for _ in range(min(jobs, self._crew.sizes[lane])):
            threading.Thread(target=self._crew.work, args=(lane,), name=lane, daemon=True).start()

    def check(self, job_id: str, kind: str, body: bytes) -> Checked | None:
        return self._crew.check(job_id, kind, body)

    def close(self) -> None:
        pass
