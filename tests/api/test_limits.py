"""Limits, on a service whose memory is capped."""

import gzip
import os
import signal
import socket
from contextlib import ExitStack, closing

import psutil
import pytest

from app.exchange.jobs.examples import MARKET, WIND
from app.settings import Limits
from tests.service import Api, gone, ok, refused, until

MEGABYTE = 2**20
DASHBOARD = "https://dashboard.example"


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    """The sizes of a request are the default ones."""
    limits = {"max_bids_per_participant": 2, "max_steps_per_participant": 100, "max_expanded_steps": 150}
    limits |= {"max_jobs_per_key": 2, "max_requests_per_minute": 100, "overrun_s": 0.5}
    with closing(Api(tmp_path_factory.mktemp("tight"), official_solvers=0, cors_origins=DASHBOARD, **limits)) as api:
        api.ready("/health/api")
        until(lambda: 'stateclear_solvers{lane="general"} 1' in api.anyone.get("/metrics").text)
        parent = psutil.Process(api.process.pid)
        for process in (parent, *parent.children()):
            if hasattr(process, "rlimit"):
                process.rlimit(psutil.RLIMIT_DATA, (1024 * MEGABYTE,) * 2)
        yield api


def test_a_body_is_counted_as_it_streams_and_after_decompression(tight):
    too_many = Limits().max_body_bytes // MEGABYTE + 1
    refused(tight.admin.post("/v1/clear", content=(b" " * MEGABYTE for _ in range(too_many))), 413)
    refused(tight.admin.post("/v1/clear", content=b" " * too_many * MEGABYTE), 413)
    four_gigabytes = gzip.compress(b" " * 8 * MEGABYTE) * 512
    refused(tight.admin.post("/v1/clear", content=four_gigabytes, headers={"Content-Encoding": "gzip"}), 413)


def test_documents_that_would_swell_in_memory_are_refused(tight):
    path, bidder = f"{tight.auction()}/bids", tight.enrol()
    refused(bidder.post(path, content=b"[" + b"{}," * 20_000_000 + b"{}]"), 413)
    step = b'{"type":"curve","side":"buy","steps":[{"price":1,"quantity":[%b-1]}]}' % (b"-1," * 7_000_000)
    assert refused(bidder.put(f"{path}/a", content=step), 422)["errors"][0]["pointer"] == "/steps/0/quantity/0"
    assert "contracts" in refused(tight.admin.post("/v1/auctions", json={"periods": 10**9}), 422)["detail"]
    assert "steps" in refused(bidder.post("/v1/clear", json=MARKET | {"auction": {"periods": 10**6}}), 422)["detail"]


def test_one_key_has_only_a_few_large_uploads_under_way(tight):
    bidder, path, size = tight.enrol(), f"{tight.auction()}/bids", Limits().max_body_bytes
    head = f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: {bidder.headers['authorization']}\r\n"
    with ExitStack() as stack:
        for _ in range(4):
            unfinished = stack.enter_context(socket.create_connection(("127.0.0.1", bidder.base_url.port)))
            unfinished.sendall(f"{head}Content-Length: {size}\r\n\r\n".encode() + b" " * (size - 1))
        until(lambda: bidder.put(f"{path}/a", content=" " * 10).status_code == 429)
        ok(tight.enrol().post(path, json=[]))
    until(lambda: bidder.put(f"{path}/a", json=WIND).status_code == 201)


def test_a_book_has_limited_room_which_withdrawals_free(tight):
    path, first, second = f"{tight.auction()}/bids", tight.enrol(), tight.enrol()

    def steps(count):
        return WIND | {"steps": WIND["steps"] * (count // 2)}  # there are two states

    ok(first.put(f"{path}/a", json=steps(90)), 201)
    assert "100 steps" in refused(first.put(f"{path}/b", json=steps(12)), 422)["detail"]
    ok(first.put(f"{path}/b", json=steps(2)), 201)
    assert "2 bids" in refused(first.put(f"{path}/c", json=steps(2)), 422)["detail"]
    ok(first.put(f"{path}/b", json=steps(10)), 200)
    assert "150 steps" in refused(second.put(f"{path}/a", json=steps(60)), 422)["detail"]
    ok(first.delete(f"{path}/b"), 204)
    ok(second.put(f"{path}/a", json=steps(60)), 201)


def test_requests_are_limited_per_key(tight):
    greedy = tight.enrol()
    answers = [greedy.get("/v1/me") for _ in range(130)]
    assert all(answer.status_code == 200 for answer in answers[:100])
    assert next(answer for answer in answers if answer.status_code == 429).headers["retry-after"] == "1"
    ok(tight.enrol().get("/v1/me"))


def test_only_the_named_origins_may_call_from_a_browser(tight, local):
    def allowed(api, origin):
        asking = {
            "Origin": origin,
            "Access-Control-Request-Method": "PUT",
            "Access-Control-Request-Headers": "If-Match",
        }
        return api.anyone.options("/v1/me", headers=asking).headers.get("access-control-allow-origin")

    assert allowed(tight, DASHBOARD) == DASHBOARD
    assert allowed(tight, "https://other.example") is None
    assert allowed(local, DASHBOARD) is None


def test_jobs_are_limited_per_key_and_a_stuck_solver_is_killed_past_its_time_limit(tight):
    bidder, stuck = tight.enrol(), tight.endless_job(seconds=1)
    _, solver = tight.running(stuck)
    os.kill(solver, signal.SIGSTOP)
    waiting = [ok(bidder.post("/v1/clear", json=MARKET), 202)["id"] for _ in range(2)]
    refused(bidder.post("/v1/clear", json=MARKET), 429)
    ok(bidder.delete(f"/v1/jobs/{waiting[0]}"))
    ok(bidder.post("/v1/clear", json=MARKET), 202)
    assert tight.ended(stuck)["error"]["code"] == "time_limit"
    assert gone(solver)
