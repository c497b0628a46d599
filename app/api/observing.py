"""Request ids, the access log and metrics."""

import re
import secrets
import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.problems import problem
from app.exchange import upkeep
from app.exchange.context import LANES, Exchange
from app.exchange.logs import log, note, request_id
from app.storage import DatabaseUnavailable
from app.storage.jobs import UNFINISHED

_PLAIN_ID = re.compile(rb"[A-Za-z0-9._-]{1,64}")


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self.requests = Histogram(
            "stateclear_request_seconds", "Time to answer.", ["method", "route", "status"], registry=self._registry
        )

    def render(self, exchange: Exchange) -> bytes:
        return generate_latest(self._registry) + generate_latest(_Queue(exchange))


class _Queue:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange

    def collect(self) -> Iterator[Metric]:
        up = ("stateclear_database_up", "Whether the database answers.")
        try:
            solvers, unfinished = upkeep.load(self._exchange)
        except DatabaseUnavailable:
            yield GaugeMetricFamily(*up, value=0)
            return
        alive = GaugeMetricFamily("stateclear_solvers", "Solver processes of all live workers.", labels=["lane"])
        jobs = GaugeMetricFamily("stateclear_jobs", "Unfinished jobs and parts.", labels=["lane", "status"])
        for lane in LANES:
            alive.add_metric([lane], solvers.get(lane, 0))
            for status in UNFINISHED:
                jobs.add_metric([lane, status], unfinished.get((status, lane), 0))
        yield from (GaugeMetricFamily(*up, value=1), alive, jobs)


class Observed:
    """Logs the route's pattern, never its path: a bid's id is part of the bid."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = next((value for name, value in scope["headers"] if name == b"x-request-id"), b"")
        identity = given.decode() if _PLAIN_ID.fullmatch(given) else secrets.token_hex(8)
        token, started, status = request_id.set(identity), time.perf_counter(), 0

        async def labelled(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", identity.encode()),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            await self._app(scope, receive, labelled)
        except Exception:
            log.exception("request failed")
            if not status:
                await problem(500, "an internal error; the log has it under this request id")(scope, receive, labelled)
        finally:
            seconds, route = time.perf_counter() - started, getattr(scope.get("route"), "path_format", "unknown")
            self._metrics.requests.labels(scope["method"], route, status).observe(seconds)
            note("request", method=scope["method"], route=route, status=status, ms=round(1000 * seconds, 1))
            request_id.reset(token)
