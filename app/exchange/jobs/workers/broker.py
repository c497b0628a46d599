"""With a broker: Celery tasks run the jobs.

A task names a lane, not a job, and goes to every worker. Those with an idle solver claim jobs from the database.
So no bid passes through the broker, no job waits behind a busy worker, and a lost message is simply sent again.
"""

import logging
import threading
import uuid
from collections import Counter
from collections.abc import Callable
from typing import Any

from celery import Celery
from kombu.common import Broadcast

from app.exchange.context import LANES, Lane
from app.exchange.jobs.workers.crew import Crew
from app.exchange.logs import note
from app.settings import Settings

_TASK = "stateclear.run_jobs"
_MOST_AT_ONCE = 8


class BrokerDispatcher:
    """Sends from a thread of its own, so that no request waits for a broker that is down."""

    def __init__(self, settings: Settings) -> None:
        self.healthy = False
        self._settings = settings
        self._celery = _celery(settings)
        self._unsent: Counter[Lane] = Counter()
        self._changed = threading.Condition()
        self._closed = False
        threading.Thread(target=self._send_forever, name="broker", daemon=True).start()

    def announce(self, lane: Lane, jobs: int = 1) -> None:
        with self._changed:
            self._unsent[lane] = min(self._unsent[lane] + jobs, _MOST_AT_ONCE)
            self._changed.notify()

    def check(self, job_id: str, kind: str, body: bytes) -> None:
        return None

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _send_forever(self) -> None:
        while not self._closed:
            try:
                with self._celery.connection_for_write() as connection:
                    connection.ensure_connection(max_retries=0)
                    self._send_on(connection)
            except Exception as error:  # each transport has errors of its own
                self.healthy = False
                note("broker unavailable", logging.WARNING, error=type(error).__name__)
                with self._changed:
                    self._changed.wait_for(lambda: self._closed, 2 * self._settings.pulse_s)

    def _send_on(self, connection: Any) -> None:
        producer = self._celery.amqp.Producer(connection, auto_declare=False)
        exchange = self._celery.conf.task_queues[0].exchange
        while not self._closed:
            with self._changed:
                unsent, self._unsent = self._unsent, Counter()
            # With no lane the task does nothing, but shows whether the broker is there.
            for lane in [*unsent.elements()] if unsent else [None]:
                message = self._celery.amqp.as_task_v2(uuid.uuid4().hex, _TASK, [lane], ignore_result=True)
                producer.publish(
                    message.body,
                    _TASK,
                    exchange=exchange,
                    declare=[exchange],
                    headers=message.headers,
                    serializer="json",
                )
            self.healthy = True
            with self._changed:
                self._changed.wait_for(lambda: self._unsent or self._closed, 2)


def consume(settings: Settings, crew: Crew, on_stop: Callable[[], None]) -> None:
    """Be a Celery worker until SIGTERM or SIGINT."""
    from celery import signals

    celery = _celery(settings)

    @celery.task(name=_TASK)
    def run_jobs(lane: Lane | None) -> None:
        if lane in LANES:
            crew.work(lane)

    signals.setup_logging.connect(lambda **_: None, weak=False)  # keeps our log format
    # Celery then waits for its tasks, so they must be told to end. This is called inside a signal handler.
    signals.worker_shutting_down.connect(lambda **_: threading.Thread(target=on_stop).start(), weak=False)
    celery.Worker(
        hostname=f"stateclear-{uuid.uuid4().hex[:8]}",
        pool_cls="threads",  # a task only supervises a solver process
        concurrency=sum(crew.sizes.values()) + 2,  # spare threads turn tasks away while all solvers are busy
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        quiet=True,
        redirect_stdouts=False,
    ).start()


def _celery(settings: Settings) -> Celery:
    celery = Celery("stateclear", broker=settings.broker_url, set_as_current=False)
    name = f"{settings.broker_prefix}.jobs"
    celery.conf.update(
        task_queues=[Broadcast(name, queue=f"{name}.{uuid.uuid4().hex}", routing_key=_TASK)],
        task_ignore_result=True,
        accept_content=["json"],
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=0,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
    )
    return celery
