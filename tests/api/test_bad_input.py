"""Bad input gets a problem document that points at the field, and no job."""

import copy
import gzip
import json

import pytest

from app.exchange.jobs.examples import MARKET
from app.exchange.reading import LARGE
from tests.service import everything, ok, refused

REMOVED = object()


def changed(pointer, value):
    document = place = copy.deepcopy(MARKET)
    *steps, last = [int(step) if step.isdigit() else step for step in pointer.split("/")[1:]]
    for step in steps:
        place = place[step]
    if value is REMOVED:
        del place[last]
    else:
        place[last] = value
    return json.dumps(document)


@pytest.mark.parametrize("padding", [0, LARGE], ids=["small", "large"])
@pytest.mark.parametrize(
    ("where", "value", "pointer"),
    [
        ("/auction/states/0/probability", 0.7, "/auction/states"),
        ("/auction/periods", 10**9, None),
        ("/auction/periods", REMOVED, None),
        ("/auction/colour", "blue", None),
        ("/auction/gate_closure", "2030-01-01T12:00:00", None),
        ("/auction", {"periods": 1, "state_definition": "none"}, "/auction/state_definition"),
        ("/bids/0/type", "wish", None),
        ("/bids/0/type", REMOVED, None),
        ("/bids/0/curve", 1, None),
        ("/bids/0/side", REMOVED, None),
        ("/bids/0/node", "atlantis", None),
        ("/bids/0/firm", True, "/bids/0/steps/0/quantity"),
        ("/bids/0/risk", {"measure": "cvar", "tail": 7}, "/bids/0/risk/tail"),
        ("/bids/0/steps/0/price", 4001, None),
        ("/bids/0/steps/0/price", float("nan"), None),
        ("/bids/0/steps/0/price", "12", None),
        ("/bids/0/steps/0/price", 10**400, None),
        ("/bids/0/steps/0/price", [1, 2], None),
        ("/bids/0/steps/0/quantity/calm", [-1], "/bids/0/steps/0/quantity/calm/0"),
        ("/bids/0/steps/0/quantity", {"a/b~": -1}, "/bids/0/steps/0/quantity/a~1b~0"),
        ("/bids/1", MARKET["bids"][0], "/bids/1/id"),
        ("/bids/1", 7, None),
    ],
    ids=lambda value: str(value)[:30] if value is not REMOVED else "removed",
)
def test_the_field_is_named(local, where, value, pointer, padding):
    bidder = local.enrol()
    problem = refused(bidder.post("/v1/clear", content=changed(where, value) + " " * padding), 422)
    assert [fault["pointer"] for fault in problem["errors"]] == [pointer or where]
    assert everything(bidder, "/v1/jobs") == []


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "empty"),
        (b'{"auction": {"periods": 1},\n "bids": [}', "line 2"),
        (b'{"auction": {"periods": 1}, "bids": [], "bids": []}', "duplicate key"),
        (b'{"auction": {"periods": 1, "nodes": ["\\ud800"]}, "bids": []}', "JSON"),
        (b'{"auction": "\xff"}', "JSON"),
        (b"[]", "object"),
        (b"[" * 100_000, "nested"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_json(local, body, cause):
    assert cause in refused(local.admin.post("/v1/clear", content=body), 422)["detail"]


def test_a_market_reads_the_same_however_it_was_saved(local):
    text = changed("/bids/0/id", '[[{"\\' * 20)
    zipped = gzip.compress(text[:50].encode()) + gzip.compress(text[50:].encode())
    for body, headers in (
        (text.encode("utf-8-sig"), {}),
        (text.encode("utf-16"), {}),
        (zipped, {"Content-Encoding": "gzip"}),
    ):
        assert ok(local.admin.post("/v1/clear?wait=60", content=body, headers=headers))["result"]["welfare"] == 850
    for body, encoding, status in ((zipped[:-5], "gzip", 422), (text, "gzip", 422), (text, "br", 415)):
        refused(local.admin.post("/v1/clear", content=body, headers={"Content-Encoding": encoding}), status)


def test_faults_outside_the_body(service):
    admin = service.admin
    for path, name in (("/v1/jobs/a?wait=nan", "wait"), ("/v1/jobs?staus=done", "staus"), ("/v1/jobs/a%00", "job_id")):
        assert refused(admin.get(path), 422)["errors"][0]["parameter"] == name
    refused(admin.get("/v1/nothing"), 404)
    refused(admin.patch("/v1/clear"), 405)
    too_many = refused(admin.post("/v1/state-definitions", json={"scenarios": [[1], [1]], "count": 2}), 422)
    assert too_many["errors"][0]["pointer"] == "/count"
