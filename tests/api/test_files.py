"""Files in and out, and explanations, through the API."""

import csv
import io
import json
import zipfile

import pytest
from openpyxl import load_workbook

from app.exchange.jobs.examples import MARKET
from tests.files import sample, workbook
from tests.service import computed, everything, ok, refused, unique

HEADER = "participant,side,period,state,price,quantity\n"


def test_a_converted_file_clears_and_a_converted_forecast_gives_states(local):
    converted = ok(local.admin.post("/v1/imports/market", content=sample("three-buses.m")))
    assert converted["format"] == "matpower" and converted["notes"]
    assert computed(local.admin, "/v1/clear", converted["market"])["firm_prices"] == {"1": [10], "2": [30], "3": [50]}
    answer = sample("open-meteo.json")
    hours = ok(local.admin.post("/v1/imports/forecast/contents", content=answer))["times"]
    request = ok(local.admin.post("/v1/imports/forecast", params={"at": hours[1]}, content=answer))["forecast"]
    assert computed(local.admin, "/v1/state-definitions", request | {"count": 1})["states"][0]["centre"] == [
        8.625,
        8.375,
    ]
    assert "--data-binary" in refused(local.admin.post("/v1/imports/market", files={"file": answer}), 422)["detail"]
    refused(local.admin.post("/v1/imports/market?decimals=comma", content=sample("bids.csv")), 422)


def test_an_import_is_all_or_nothing_and_a_dry_run_is_nothing(service):
    auction, old, new = service.auction(), service.enrol().id, unique("new")
    table = f"{HEADER}{old},sell,1,windy,0,10\n{new},buy,1,,100,11\n"

    def send(content=table, **options):
        return service.admin.post(f"{auction}/imports", content=content, params=options)

    assert new in refused(send(), 422)["detail"]
    assert "row 4, price: 9000 is above" in refused(send(f"{table}{old},buy,1,,9000,1", enrol=True), 422)["detail"]
    rehearsal = ok(send(enrol=True, dry_run=True))
    assert (rehearsal["created"], rehearsal["enrolled"]) == (2, [new])
    assert everything(service.admin, f"{auction}/bids") == []
    assert everything(service.admin, "/v1/events", participant=new) == []

    assert ok(send(enrol=True)) == rehearsal | {"dry_run": False}
    assert ok(send())["replaced"] == 2
    newcomer = service.client(ok(service.admin.post(f"/v1/participants/{new}/key"))["api_key"])
    assert ok(newcomer.get(f"{auction}/bids/buy"))["steps"] == [{"price": 100, "quantity": 11, "period": 1}]
    ok(service.admin.post(f"{auction}/close"))
    refused(send(dry_run=True), 409)


def test_a_participant_imports_only_its_own_bids(local):
    auction, bidder, rival = local.auction(), local.enrol(), local.enrol()
    route, own = f"{auction}/imports", "side,period,price,quantity\nsell,1,5,5\n"
    refused(bidder.post(route, content=f"{HEADER}{rival.id},sell,1,,5,5"), 403)
    refused(bidder.post(route, content=json.dumps(MARKET)), 403)
    refused(bidder.post(route, content=own, params={"participant": rival.id}), 403)
    refused(bidder.post(route, content=own, params={"enrol": True}), 403)
    for _ in range(2):
        assert ok(bidder.post(route, content=own, headers={"Idempotency-Key": "k"}))["created"] == 1
    refused(bidder.post(f"{route}?decimal=comma", content=own, headers={"Idempotency-Key": "k"}), 422)
    assert [bid["participant"] for bid in everything(local.admin, f"{auction}/bids")] == [bidder.id]


def test_a_workbook_may_not_unpack_or_spread_beyond_the_limits(local):
    packed = io.BytesIO(workbook(bids=[["side"]]))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/blank", bytes(65 * 2**20))
    assert "unpacks" in refused(local.admin.post("/v1/imports/market", content=packed.getvalue()), 413)["detail"]
    sparse = workbook(bids=[{"XFD": 1}] * 200)
    assert "values" in refused(local.admin.post("/v1/imports/forecast", content=sparse), 413)["detail"]


@pytest.fixture(scope="module")
def settled(local):
    auction, clients = local.worked_example()
    refused(local.admin.get(f"{auction}/summary"), 409)
    computed(local.admin, f"{auction}/clear")
    refused(local.admin.get(f"{auction}/exports/settlement"), 409)
    ok(local.admin.post(f"{auction}/outcome", json={"state": "calm"}))
    return auction, clients


def rows(client, auction, table, **params):
    answer = client.get(f"{auction}/exports/{table}", params=params)
    assert answer.headers["content-disposition"].endswith(f'-{table}.csv"')
    return list(csv.DictReader(io.StringIO(answer.text)))


def test_exports_hold_the_papers_figures(local, settled):
    auction, clients = settled
    assert [(row["state"], row["price"]) for row in rows(local.admin, auction, "prices")] == [
        ("windy", "10.0"),
        ("calm", "40.0"),
    ]
    assert len(rows(local.admin, auction, "allocations", state="calm")) == 3
    assert sorted(row["payment"] for row in rows(local.admin, auction, "settlement")) == ["-300.00", "-50.00", "350.00"]
    book = load_workbook(io.BytesIO(clients["wind"].get(f"{auction}/exports/settlement?format=xlsx").content))
    assert list(book["settlement"].values)[1:] == [(clients["wind"].id, "calm", -300, 0, 5)]
    assert list(book["deliveries"].values)[1:] == [(clients["wind"].id, "energy", "system", 1, None, -5)]


@pytest.mark.parametrize("table", ["allocations", "payments", "settlement", "deliveries"])
def test_a_participants_exports_are_sealed(settled, table):
    auction, clients = settled
    assert {row["participant"] for row in rows(clients["plant"], auction, table)} == {clients["plant"].id}


def test_curves_cross_for_the_auctioneer_and_are_sealed_for_a_participant(local, settled):
    auction, clients = settled
    whole, own = (ok(client.get(f"{auction}/curves?state=calm")) for client in (local.admin, clients["wind"]))
    assert (whole["price"], whole["supply"]["points"]) == (40, [[0, 0], [5, 0], [5, 40], [10, 40]])
    assert whole["demand"] == {"points": [[0, 40], [11, 40]], "fixed": 0, "grid": 0, "accepted": 6}
    assert (own["scope"], own["supply"]["points"], own["supply"]["accepted"]) == ("own", [[0, 0], [5, 0]], 5)
    assert own["demand"] == {"points": [], "fixed": 0, "grid": 0, "accepted": 0}
    assert refused(local.admin.get(f"{auction}/curves"), 422)["errors"][0]["parameter"] == "state"


def test_summaries_and_explanations_are_sealed(local, settled):
    auction, clients = settled
    wind, plant = clients["wind"], clients["plant"]
    assert [gain["surplus"] for gain in ok(local.admin.get(f"{auction}/summary"))["participants"]] == [550, 300, 0]
    assert [gain["participant"] for gain in ok(wind.get(f"{auction}/summary"))["participants"]] == [wind.id]
    why = ok(plant.get(f"{auction}/explanations/plant?state=calm"))
    assert (why["verdict"], why["traded_mwh"], why["offered_mwh"]) == ("cut", 1, 5)
    assert why["steps"] == [
        {"step": 0, "quantity": 5, "limit": 50, "limit_end": 50, "price": 50, "standing": "breaks_even"}
    ]
    assert (
        ok(local.admin.get(f"{auction}/explanations/plant", params={"state": "calm", "participant": plant.id})) == why
    )
    refused(wind.get(f"{auction}/explanations/plant"), 404)
    refused(wind.get(f"{auction}/explanations/plant", params={"participant": plant.id}), 403)


def test_a_linked_block_is_explained_with_its_family(local):
    auction, clients = local.worked_example()

    def block(name, **terms):
        return {"id": name, "type": "package", "packages": [{"id": "p", "quantity": -1, "price": 5}], **terms}

    ok(clients["plant"].post(f"{auction}/bids", json=[block("a"), block("b", parent="a"), block("c", parent="b")]), 201)
    computed(local.admin, f"{auction}/clear")
    reasons = " ".join(ok(clients["plant"].get(f"{auction}/explanations/b"))["reasons"])
    assert "its parent 'a'" in reasons and "Its child 'c'" in reasons


def test_ids_that_no_url_can_hold_are_refused_with_the_cause(local):
    auction, bidder = local.auction(), local.enrol()
    detail = refused(local.admin.post("/v1/auctions", json={"id": "day one", "periods": 1}), 422)["detail"]
    assert "use only A-Z, a-z, 0-9" in detail
    for name in (".", ".."):
        bid = {"id": name, "type": "curve", "side": "buy", "steps": [{"price": 1, "quantity": 1}]}
        for response in (
            local.admin.post("/v1/participants", json={"id": name}),
            local.admin.post(f"{auction}/imports?enrol=true", content=f"{HEADER}{name},sell,1,,5,5"),
            bidder.post(f"{auction}/bids", json=[bid]),
            bidder.post(f"{auction}/imports", content=f"bid,side,period,price,quantity\n{name},sell,1,5,5"),
        ):
            assert "cannot be part of a URL" in refused(response, 422)["detail"]
    assert everything(local.admin, f"{auction}/bids") == []
