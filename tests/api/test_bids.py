"""Placing, amending and withdrawing bids, safe retries and races."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from app.exchange.jobs.examples import AUCTION, LOAD, MARKET, WIND
from tests.service import everything, ok, refused, unique, until


def package(name, **more):
    return {"id": name, "type": "package", "packages": [{"id": "all", "quantity": -1, "price": 5}], **more}


def ids(client, auction):
    return [bid["id"] for bid in everything(client, f"{auction}/bids", limit=500)]


@pytest.mark.parametrize("name", ["plain", "a/b c?#%", "<b>'; DROP TABLE bids; --", "Übersee 风"])
def test_a_bid_is_kept_as_submitted_and_ids_are_per_participant(service, name):
    auction, first, second = service.auction(), service.enrol(name), service.enrol()
    path = f"{auction}/bids/{quote(name, safe='')}"
    ok(first.put(path, json=WIND), 201)
    ok(second.put(path, json=WIND), 201)
    ok(first.put(path, json=LOAD), 200)
    assert ok(first.get(path)) == LOAD | {"id": name, "participant": first.id}
    assert ok(service.admin.get(path, params={"participant": second.id}))["side"] == "sell"
    ok(first.delete(path), 204)
    refused(first.get(path), 404)
    refused(first.delete(path), 404)
    assert [ok(client.get(auction))["bid_count"] for client in (first, second, service.admin)] == [0, 1, 1]


def test_the_body_must_agree_with_the_route_and_the_key(local):
    auction, bidder = local.auction(), local.enrol()
    assert refused(bidder.put(f"{auction}/bids/a", json=WIND | {"id": "b"}), 422)["errors"][0]["pointer"] == "/id"
    refused(bidder.put(f"{auction}/bids/a", json=WIND | {"participant": "other"}), 403)
    refused(bidder.put("/v1/auctions/none/bids/a", json=WIND), 404)
    for bid in (WIND | {"id": "a"}, WIND | {"id": "a", "participant": "nobody"}):
        assert refused(local.admin.post(f"{auction}/bids", json=[bid]), 422)["errors"][0]["pointer"] == "/0/participant"


@pytest.mark.parametrize(
    ("last", "pointer"),
    [
        (WIND | {"id": "a"}, "/1/id"),
        (WIND, "/1/id"),
        (WIND | {"id": "b", "node": "nowhere"}, "/1/node"),
        (package("b", parent="none"), "/1/parent"),
    ],
)
def test_a_list_is_all_or_nothing(service, last, pointer):
    auction, bidder = service.auction(), service.enrol()
    problem = refused(bidder.post(f"{auction}/bids", json=[WIND | {"id": "a"}, last]), 422)
    assert problem["errors"][0]["pointer"] == pointer
    assert ids(bidder, auction) == []


def test_a_long_list_is_kept_whole(service):
    auction, bidder = service.auction(), service.enrol()
    bids = [WIND | {"id": f"b{number:04}"} for number in range(1100)]
    ok(bidder.post(f"{auction}/bids", json=bids[:700]), 201)
    receipt = ok(bidder.post(f"{auction}/bids", json=bids), 201)
    assert (receipt["created"], receipt["replaced"]) == (400, 700)
    assert ids(bidder, auction) == [bid["id"] for bid in bids]


def test_no_change_breaks_a_linked_family(service):
    auction, bidder = service.auction(), service.enrol()
    family = [package("child", parent="parent"), package("parent"), package("grandchild", parent="child")]
    ok(bidder.post(f"{auction}/bids", json=family), 201)
    parent = f"{auction}/bids/parent"
    refused(bidder.delete(parent), 409)
    refused(bidder.put(parent, json=WIND), 409)
    circle = refused(bidder.put(parent, json=package("parent", parent="grandchild")), 422)
    assert circle["errors"][0]["pointer"] == "/parent"
    refused(service.enrol().put(f"{auction}/bids/child", json=family[0]), 422)
    ok(bidder.put(parent, json=package("parent")), 200)
    for name in ("grandchild", "child", "parent"):
        ok(bidder.delete(f"{auction}/bids/{name}"), 204)


def test_a_family_cannot_grow_too_deep_from_either_end(local):
    def chain(name, length):
        links = [{"parent": f"{name}{n - 1}"} if n else {} for n in range(length)]
        return [package(f"{name}{n}", **link) for n, link in enumerate(links)]

    auction, bidder = local.auction(), local.enrol()
    ok(bidder.post(f"{auction}/bids", json=chain("a", 1000) + chain("b", 2)), 201)
    below = refused(bidder.put(f"{auction}/bids/c", json=package("c", parent="a999")), 422)
    assert "the limit is 1,000" in below["errors"][0]["detail"]
    refused(bidder.put(f"{auction}/bids/b0", json=package("b0", parent="a998")), 409)
    ok(bidder.put(f"{auction}/bids/b0", json=package("b0", parent="a997")), 200)


def test_of_clients_with_the_same_etag_only_one_overwrites(service):
    path, bidder = f"{service.auction()}/bids/a", service.enrol()
    refused(bidder.put(path, json=WIND, headers={"If-Match": "*"}), 412)
    read = {"If-Match": bidder.put(path, json=WIND, headers={"If-None-Match": "*"}).headers["etag"]}
    refused(bidder.put(path, json=WIND, headers={"If-None-Match": "*"}), 412)
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: bidder.put(path, json=LOAD, headers=read), range(8)))
    assert sorted(answer.status_code for answer in answers) == [200] + [412] * 7
    refused(bidder.delete(path, headers=read), 412)
    ok(bidder.delete(path, headers={"If-Match": bidder.get(path).headers["etag"]}), 204)


def test_a_retry_with_the_same_idempotency_key_acts_once(service):
    admin, auction, bidder = service.admin, service.auction(), service.enrol()
    for client, path, body, field in (
        (admin, "/v1/participants", {"id": unique("once")}, "api_key"),
        (admin, "/v1/auctions", AUCTION, "id"),
        (bidder, f"{auction}/bids", [WIND | {"id": "a"}], "etag"),
        (bidder, "/v1/clear", MARKET, "id"),
    ):
        headers = {"Idempotency-Key": unique("key")}
        with ThreadPoolExecutor(4) as pool:
            answers = [pool.submit(client.post, path, json=body, headers=headers) for _ in range(4)]
        assert len({answer.result().json()[field] for answer in answers}) == 1
        misused = refused(client.post("/v1/clear", json=MARKET | {"bids": []}, headers=headers), 422)
        assert misused["errors"][0]["parameter"] == "Idempotency-Key"


def test_a_retry_learns_that_its_bid_was_in_time_and_a_refusal_spends_no_key(service):
    auction, bidder, key = service.auction(), service.enrol(), {"Idempotency-Key": "1"}
    refused(bidder.put(f"{auction}/bids/a", json=package("a", parent="none"), headers=key), 422)
    ok(bidder.put(f"{auction}/bids/a", json=WIND, headers=key), 201)
    ok(service.admin.post(f"{auction}/close"))
    ok(bidder.put(f"{auction}/bids/a", json=WIND, headers=key), 201)
    refused(service.enrol().put(f"{auction}/bids/a", json=WIND, headers=key), 409)


def test_a_bid_that_races_the_gate_is_in_the_result_exactly_if_it_was_acknowledged(service):
    auction, bidder = service.auction(), service.enrol()
    urls = [service.url, getattr(service, "twin", service).url]
    acknowledged, numbers, both = [], itertools.count(), threading.Barrier(2)

    def bid_until_refused(url):
        while (name := f"b{next(numbers)}") and (
            answer := bidder.put(f"{url}{auction}/bids/{name}", json=WIND)
        ).status_code == 201:
            acknowledged.append(name)
        refused(answer, 409)

    def clear(url):
        both.wait()
        return ok(service.admin.post(f"{url}{auction}/clear?wait=60"))

    with ThreadPoolExecutor(12) as pool:
        bidders = [pool.submit(bid_until_refused, url) for url in urls * 5]
        try:
            until(lambda: len(acknowledged) > 60)
        finally:
            first, second = pool.map(clear, urls)
    for finished in bidders:
        finished.result()
    assert first == second
    assert sorted(first["result"]["participants"][bidder.id]["bids"]) == sorted(acknowledged)
    assert sorted(ids(bidder, auction)) == sorted(acknowledged)
