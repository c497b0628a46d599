"""Members' limits, and named keys."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from app.exchange.jobs.examples import LOAD, WIND
from tests.service import computed, everything, ok, refused


def buy(price, quantity, **fields):
    return LOAD | {"steps": [{"price": price, "quantity": quantity}], **fields}


def limited(service, **limits):
    bidder = service.enrol()
    ok(service.admin.put(f"/v1/participants/{bidder.id}/limits", json=limits))
    return bidder


def credit_used(bidder):
    return ok(bidder.get(f"/v1/participants/{bidder.id}/limits"))["credit_used"]


def test_nodes_and_megawatts_count_over_all_its_bids(local):
    auction, bidder = local.auction(nodes=["a", "b"]), limited(local, nodes=["a"], max_sell=12, max_buy=0)
    assert refused(bidder.put(f"{auction}/bids/1", json=WIND | {"node": "b"}), 422)["errors"][0]["pointer"] == "/node"
    wind = WIND | {"node": "a"}
    ok(bidder.put(f"{auction}/bids/1", json=wind), 201)
    ok(bidder.put(f"{auction}/bids/1", json=wind))
    assert (
        "sell 20 MW in period 1 and state 'windy'" in refused(bidder.put(f"{auction}/bids/2", json=wind), 422)["detail"]
    )
    refused(local.admin.post(f"{auction}/bids", json=[buy(1, 1, id="3", node="a", participant=bidder.id)]), 422)
    refused(bidder.post(f"{auction}/imports", content="side,node,price,quantity\nsell,a,5,3\n"), 422)
    assert len(everything(bidder, f"{auction}/bids")) == 1


@pytest.mark.parametrize(
    ("bid", "megawatts", "worth"),
    [
        ({"type": "package", "packages": [{"id": str(n), "quantity": 10 * n, "price": 9} for n in (1, 3)]}, 30, 270),
        ({"type": "storage", "charge_limit": 7, "discharge_limit": 7, "capacity": 20}, 7, 0),
        ({"type": "thermal", "steps": [{"price": -2, "quantity": 40}], "min_output": 10, "must_run": True}, 40, 80),
        ({"type": "linear", "variables": [{"id": "v", "upper": 3, "quantity": 5, "price": 11}]}, 15, 33),
    ],
)
def test_every_bid_type_has_its_size_and_worth(local, bid, megawatts, worth):
    auction = local.auction()
    refused(limited(local, max_buy=megawatts - 1, max_sell=megawatts - 1).put(f"{auction}/bids/a", json=bid), 422)
    bidder = limited(local, max_buy=megawatts, max_sell=megawatts, credit=worth)
    ok(bidder.put(f"{auction}/bids/a", json=bid), 201)
    assert credit_used(bidder) == worth


def test_credit_counts_worth_then_the_payment_then_nothing(service):
    (today, clients), tomorrow = service.worked_example(), service.auction()
    load, admin = clients["load"], service.admin
    assert ok(admin.put(f"/v1/participants/{load.id}/limits", json={"credit": 1200}))["credit_used"] == 1100
    assert "use 1,100.00" in refused(load.put(f"{tomorrow}/bids/a", json=buy(100, 2)), 422)["detail"]
    payment = computed(admin, f"{today}/clear")["participants"][load.id]["payment"]
    ok(load.put(f"{tomorrow}/bids/a", json=buy(100, 2)), 201)
    assert credit_used(load) == payment + 200
    ok(admin.post(f"{today}/outcome", json={"state": "calm"}))
    ok(admin.patch(tomorrow, json={"period_minutes": 30}))
    assert credit_used(load) == 100
    assert ok(admin.put(f"/v1/participants/{load.id}/limits", json={"credit": 10}))["warnings"]
    ok(load.put(f"{tomorrow}/bids/a", json=buy(100, 1)))
    ok(admin.post(f"{tomorrow}/cancel", json={"reason": "Not needed."}))
    assert credit_used(load) == 0


def test_racing_bids_in_several_auctions_and_processes_share_one_credit(service):
    bidder, auctions = limited(service, credit=500), [service.auction() for _ in range(4)]
    urls = [service.url, getattr(service, "twin", service).url]
    paths = [f"{urls[n % 2]}{auctions[n // 2 % 4]}/bids/{n}" for n in range(16)]
    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(lambda path: bidder.put(path, json=buy(100, 1)).status_code, paths))
    assert sorted(answers) == [201] * 5 + [422] * 11


def test_named_keys_are_recorded_listed_rotated_and_revoked(service):
    auction, bidder, admin = service.auction(), service.enrol(), service.admin
    request = {"name": "night desk", "role": "participant", "participant": bidder.id}
    issued = [ok(admin.post("/v1/keys", json=request, headers={"Idempotency-Key": bidder.id}), 201) for _ in range(2)]
    assert issued[0] == issued[1]
    desk, staff = (
        service.client(issued[0]["api_key"]),
        ok(admin.post("/v1/keys", json={"name": "Kim", "role": "auctioneer"}), 201),
    )
    ok(desk.put(f"{auction}/bids/w", json=WIND), 201)
    ok(service.client(staff["api_key"]).post(f"{auction}/cancel", json={"reason": "Twice."}))
    events = everything(admin, "/v1/events", auction=auction.rpartition("/")[2])
    assert [(each["key_name"], each["role"]) for each in events[1:]] == [
        ("night desk", "participant"),
        ("Kim", "auctioneer"),
    ]

    renewed = service.client(ok(desk.post("/v1/me/key"))["api_key"])
    refused(desk.get("/v1/me"), 401)
    assert ok(renewed.get("/v1/me"))["name"] == "night desk"
    assert [key["id"] for key in everything(bidder, "/v1/keys")] == [issued[0]["id"]]
    ok(admin.delete(f"/v1/participants/{bidder.id}/key"), 204)
    refused(renewed.get("/v1/me"), 401)
    rotated = service.client(ok(admin.post(f"/v1/keys/{staff['id']}/rotate"))["api_key"])
    ok(rotated.get("/v1/events"))
    ok(admin.delete(f"/v1/keys/{staff['id']}"), 204)
    refused(rotated.get("/v1/me"), 401)
    refused(admin.post(f"/v1/keys/{staff['id']}/rotate"), 409)
    refused(admin.post("/v1/keys", json={"name": "x", "role": "observer", "participant": bidder.id}), 422)
