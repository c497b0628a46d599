"""From forecast to settlement, on both set-ups."""

import json
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal

import pytest

from app.exchange.jobs.examples import LOAD, MARKET, WIND
from stateclear.market import Result
from tests.markets import cleared, curve
from tests.service import computed, everything, ok, refused, unique, until


def test_the_papers_example_from_bids_to_settlement(service):
    admin = service.admin
    auction, clients = service.worked_example()
    wind, load, plant = (client.id for client in clients.values())
    refused(admin.get(f"{auction}/result"), 409)
    refused(admin.post(f"{auction}/outcome", json={"state": "calm"}), 409)

    assert ok(admin.post(f"{auction}/close"))["status"] == "closed"
    refused(clients["wind"].put(f"{auction}/bids/late", json=WIND), 409)
    refused(clients["wind"].delete(f"{auction}/bids/wind"), 409)
    result = computed(admin, f"{auction}/clear")
    assert result["prices"] == {"system": {"windy": [10], "calm": [40]}}
    assert ok(admin.get(auction))["status"] == "cleared"
    assert ok(admin.get(f"{auction}/result")) == result
    sealed = Result.model_validate(result).seen_by(wind).model_dump(mode="json")
    assert ok(clients["wind"].get(f"{auction}/result")) == sealed
    assert ok(service.enrol().get(f"{auction}/result"))["participants"] == {}

    refused(admin.get(f"{auction}/settlement"), 409)
    for wrong in ({}, {"state": "stormy"}, {"observation": [3]}, {"state": "calm", "observation": [3]}):
        refused(admin.post(f"{auction}/outcome", json=wrong), 422)
    assert ok(admin.post(f"{auction}/outcome", json={"state": "calm"})) == {"state": "calm"}
    refused(admin.post(f"{auction}/outcome", json={"state": "windy"}), 409)
    statements = {
        wind: {"payment": -300, "delivery": {"system": [-5]}},
        load: {"payment": 350, "delivery": {"system": [6]}},
        plant: {"payment": -50, "delivery": {"system": [-1]}},
    }
    assert ok(admin.get(f"{auction}/settlement")) == {
        "state": "calm",
        "participants": statements,
        "operator_balance": 0,
    }
    own = {"state": "calm", "participants": {load: statements[load]}}
    assert ok(clients["load"].get(f"{auction}/settlement")) == own
    assert ok(admin.get(auction))["status"] == "settled"


def test_an_observation_picks_the_state_of_a_forecast(service):
    admin, seller, buyer = service.admin, service.enrol(), service.enrol()
    forecast = {"scenarios": [[1, 1], [2, 2], [9, 9], [10, 10], [11, 11]], "count": 2}
    definition = computed(admin, "/v1/state-definitions", forecast)
    path = f"/v1/state-definitions/{definition['id']}"
    assert [state["centre"] for state in definition["states"]] == [pytest.approx([c, c]) for c in (1.5, 10)]
    assert ok(seller.get(path)) == definition
    assert definition["id"] in [item["id"] for item in everything(seller, "/v1/state-definitions")]
    assert seller.get(f"{path}/map.svg").headers["content-type"] == "image/svg+xml"
    low, high = (state["id"] for state in definition["states"])
    assert ok(seller.post(f"{path}/locate", json={"observation": [3, 3]})) == {"state": low}
    refused(seller.post(f"{path}/locate", json={"observation": [3]}), 422)

    terms = {"periods": 1, "state_definition": definition["id"]}
    auction = f"/v1/auctions/{ok(admin.post('/v1/auctions', json=terms), 201)['id']}"
    offer = {**WIND, "steps": [{"price": 0, "quantity": {low: 2, high: 8}}]}
    ok(seller.put(f"{auction}/bids/a", json=offer), 201)
    ok(buyer.put(f"{auction}/bids/a", json=LOAD), 201)
    result = computed(admin, f"{auction}/clear")
    assert result["welfare"] == pytest.approx(100 * (0.4 * 2 + 0.6 * 8))

    exported = ok(admin.get(f"{auction}/market"))
    assert cleared(exported) == result
    assert computed(seller, "/v1/clear", exported | {"auction": terms}) == result
    assert ok(admin.post(f"{auction}/outcome", json={"observation": [8, 7]})) == {"state": high}
    assert ok(seller.get(f"{auction}/settlement"))["participants"][seller.id]["delivery"] == {"system": [-8]}


def test_settlement_is_in_whole_cents_that_add_up(service):
    auction, owners = service.auction(), [service.enrol().id for _ in range(4)]
    bids = [curve(name, "sell", (0, 1 / 3)) for name in owners[1:]] + [curve(owners[0], "buy", (100, 2))]
    ok(service.admin.post(f"{auction}/bids", json=bids), 201)
    computed(service.admin, f"{auction}/clear")
    ok(service.admin.post(f"{auction}/outcome", json={"state": "calm"}))
    settlement = json.loads(service.admin.get(f"{auction}/settlement").text, parse_float=Decimal)
    payments = sorted(str(statement["payment"]) for statement in settlement["participants"].values())
    assert payments == ["-33.33", "-33.33", "-33.34", "100.00"]
    assert settlement["operator_balance"] == 0


def test_the_clock_closes_the_gate_and_can_start_the_clearing(service):
    bidder = service.enrol()
    closure = (datetime.now(timezone(timedelta(hours=5, minutes=30))) + timedelta(seconds=1.5)).isoformat()
    by_itself, by_hand = service.auction(gate_closure=closure, auto_clear=True), service.auction(gate_closure=closure)
    ok(bidder.put(f"{by_itself}/bids/a", json=WIND), 201)
    # The record is read because reading the auction would itself close the gate.
    record = {"auction": by_itself.rpartition("/")[2]}
    until(lambda: everything(service.admin, "/v1/events", **record)[-1]["action"] == "auction_cleared")
    refused(bidder.put(f"{by_hand}/bids/a", json=WIND), 409)
    closed = ok(bidder.get(by_hand))
    assert closed["status"] == "closed"
    assert datetime.fromisoformat(closed["closed_at"]) == datetime.fromisoformat(closure).astimezone(UTC)
    assert list(ok(bidder.get(f"{by_itself}/result"))["participants"]) == [bidder.id]


def test_an_empty_book_clears_and_settles_with_no_trade(service):
    auction = service.auction()
    assert computed(service.admin, f"{auction}/clear")["welfare"] == 0
    ok(service.admin.post(f"{auction}/outcome", json={"state": "windy"}))
    assert ok(service.admin.get(f"{auction}/settlement"))["participants"] == {}


def test_a_failed_clearing_leaves_the_auction_clearable_with_other_options(service):
    admin, auction, bidder = service.admin, service.auction(time_limit_s=1e-9), service.enrol()
    block = {"id": "block", "type": "package", "packages": [{"id": "all", "quantity": -8, "price": 20}]}
    ok(bidder.post(f"{auction}/bids", json=[block, LOAD | {"id": "load"}]), 201)
    job = ok(admin.post(f"{auction}/clear?wait=60"))
    assert (job["status"], job["error"]["code"], job["result"]) == ("failed", "calculation_failed", None)
    assert ok(admin.get(auction))["status"] == "closed"

    result = computed(admin, f"{auction}/clear", {"time_limit_s": 30, "gap": 0})
    assert result["welfare"] == 8 * 80
    assert cleared(ok(admin.get(f"{auction}/market")))["provenance"] == result["provenance"]
    refused(admin.post(f"{auction}/clear", json={"gap": 0.5}), 409)


def test_the_record_holds_every_bid_version_and_auctioneer_action(service):
    auction, bidder = service.auction(), service.enrol()
    for bid in (WIND, LOAD):
        bidder.put(f"{auction}/bids/a", json=bid)
    ok(bidder.delete(f"{auction}/bids/a"), 204)
    computed(service.admin, f"{auction}/clear")
    ok(service.admin.post(f"{auction}/outcome", json={"state": "calm"}))
    record = everything(service.admin, "/v1/events", auction=auction.rpartition("/")[2], limit=3)
    assert [(event["role"], event["action"]) for event in record] == [
        ("auctioneer", "auction_created"),
        ("participant", "bid_placed"),
        ("participant", "bid_replaced"),
        ("participant", "bid_withdrawn"),
        ("auctioneer", "gate_closed"),
        ("auctioneer", "clearing_started"),
        ("service", "auction_cleared"),
        ("auctioneer", "outcome_recorded"),
    ]
    named = {"id": "a", "participant": bidder.id}
    assert [event["detail"] for event in record[1:4]] == [WIND | named, LOAD | named, None]


def test_lists_are_paged(service):
    made = [service.auction(id=unique("day")).rpartition("/")[2] for _ in range(5)]
    assert [item["id"] for item in everything(service.admin, "/v1/auctions", limit=4)][:5] == made[::-1]
    refused(service.admin.post("/v1/auctions", json={"periods": 1, "id": made[0]}), 409)
    for cursor in ("nonsense", "WzFd", "WyJhIiwiYiJd"):
        problem = refused(service.admin.get("/v1/auctions", params={"cursor": cursor}), 422)
        assert problem["errors"][0]["parameter"] == "cursor"


def test_a_job_answers_202_until_it_is_done(service):
    bidder = service.enrol()
    started = bidder.post("/v1/clear", json=MARKET)
    if started.status_code == 202:
        assert started.headers["location"] == f"/v1/jobs/{started.json()['id']}"
        assert started.json()["result"] is None
    job = ok(bidder.get(f"/v1/jobs/{started.json()['id']}?wait=60"))
    assert (job["status"], job["progress"]["fraction"], job["result"]["welfare"]) == ("done", 1, 850)
    assert [item["id"] for item in everything(bidder, "/v1/jobs")] == [job["id"]]
    refused(bidder.delete(f"/v1/jobs/{job['id']}"), 409)
