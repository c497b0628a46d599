"""A coupled grid through the API: from its tables to slices, the summary, spreads and exports."""

import io
from contextlib import closing

import pytest
from openpyxl import load_workbook

from tests.api.test_files import rows
from tests.files import sample
from tests.markets import curve
from tests.service import Api, computed, ok, refused
from tests.storage.test_first_schema import write_first_schema


@pytest.fixture(scope="module")
def coupled(local):
    """A domain lets 60 MW from a to b, and a limit 10 MW on to c. When it is calm, a has nothing to export."""
    table = "name,a,b,ram\ntight,0.5,0,30\n"
    converted = ok(local.admin.post("/v1/imports/market", content=table))
    assert converted["format"] == "domains"
    auction = local.auction(
        nodes=["a", "b", "c", "d"],
        domains=converted["market"]["auction"]["domains"],
        lines=[{"id": "bc", "from": "b", "to": "c", "capacity": 99}],
        grid_limits=[{"id": "border", "lines": {"bc": 1}, "upper": 10, "ramp": 99}],
    )
    seller, buyer = local.enrol(), local.enrol()
    bids = [
        curve("wind", "sell", (10, {"windy": 300, "calm": 0}), node="a") | {"participant": seller.id},
        curve("gas", "sell", (50, 300), node="b") | {"participant": seller.id},
        curve("city", "buy", (500, 100), node="b") | {"participant": buyer.id},
        curve("village", "buy", (4000, 20), node="c") | {"participant": buyer.id},
    ]
    ok(local.admin.post(f"{auction}/bids", json=bids), 201)
    refused(buyer.get(f"{auction}/spread?from=a&to=b&state=windy"), 409)
    return auction, computed(local.admin, f"{auction}/clear"), buyer


def test_slices_cut_the_grids_results(local, coupled):
    auction, whole, _ = coupled
    at_a = ok(local.admin.get(f"{auction}/result?node=a&state=windy"))
    assert (at_a["net_positions"], at_a["volumes"]) == ({"a": {"windy": [60]}}, {"a": {"windy": [0]}})
    domain = {"exports": {"a": {"windy": [60]}}, "shadow_prices": {"tight": {"windy": [48]}}}
    assert (at_a["domains"], at_a["grid_limits"]) == ({"main": domain}, {})
    at_c = ok(local.admin.get(f"{auction}/result?node=c&state=calm"))
    limit = {"shadow_prices": {"calm": [1580]}, "ramp_shadow_prices": {"calm": [0]}}
    assert (at_c["domains"], at_c["grid_limits"], at_c["warnings"]) == ({}, {"border": limit}, whole["warnings"])


def test_a_participant_sees_what_binds_and_how_it_makes_a_spread(coupled):
    auction, _, buyer = coupled
    summary = ok(buyer.get(f"{auction}/summary"))
    assert [(use["id"], use["binding"], use["cost"]) for use in summary["constraints"]] == [
        ("border", 1, 39_500),
        ("tight", 0.6, 1440),
    ]
    assert [warning["code"] for warning in summary["warnings"]] == ["unserved_demand"]
    assert summary["untraded_periods"] == {"d": [1]}
    spread = ok(buyer.get(f"{auction}/spread?from=a&to=c&state=windy"))
    assert (spread["from"], spread["route"], spread["spread"], spread["remainder"]) == ("a", ["a", "b", "c"], 2394, 0)
    assert [(part["id"], part["factor"], part["amount"]) for part in spread["parts"]] == [
        ("border", 1, 2370),
        ("tight", 0.5, 24),
    ]
    assert ok(buyer.get(f"{auction}/spread?from=a&to=d&state=calm"))["route"] == []
    for query, parameter in (("from=x&to=a&state=calm", "from"), ("from=a&to=b", "state"), ("from=a", "to")):
        assert refused(buyer.get(f"{auction}/spread?{query}"), 422)["errors"][0]["parameter"] == parameter


def test_the_grids_exports(coupled):
    auction, _, buyer = coupled
    binding = rows(buyer, auction, "constraints", node="a")
    assert [(row["constraint"], row["state"], row["shadow_price"], row["cost"]) for row in binding] == [
        ("tight", "windy", "48.0", "1440.0")
    ]
    parts = rows(buyer, auction, "spreads", node=["c", "b"], state="calm")
    assert [(row["from"], row["to"], row["kind"], row["amount"]) for row in parts] == [
        ("c", "b", "grid_limit", "-1580.0")
    ]
    assert [row["traded"] for row in rows(buyer, auction, "prices", node="a")] == ["yes", "no"]
    book = load_workbook(io.BytesIO(buyer.get(f"{auction}/exports/net_positions?format=xlsx&node=b").content))
    assert list(book["net_positions"].values)[1:] == [
        ("b", "windy", 1, None, -50, 100),
        ("b", "calm", 1, None, 10, 100),
    ]
    for query in ("node=x", "state=x", f"participant={buyer.id}"):
        refused(buyer.get(f"{auction}/exports/spreads?{query}"), 422)


def test_a_table_of_lines_must_fill_the_day_that_is_named(local):
    def send(**options):
        return local.admin.post("/v1/imports/market", content=sample("lines.csv"), params=options)

    assert ok(send(periods=2, period_minutes=5))["format"] == "lines"
    assert "no row for period 3" in refused(send(delivery_day="2026-03-29", timezone="UTC"), 422)["detail"]
    assert "timezone" in refused(send(delivery_day="2026-03-29"), 422)["detail"]


def test_a_result_that_the_first_release_stored_is_sliced_summed_up_and_exported(tmp_path):
    write_first_schema(url := f"sqlite:///{tmp_path}/old.db")
    with closing(Api(tmp_path, database_url=url)) as api:
        wind, auction = api.ready().client("key-of-wind"), "/v1/auctions/cleared"
        assert ok(wind.get(f"{auction}/result?node=system&state=calm"))["prices"] == {"system": {"calm": [40]}}
        summary = ok(wind.get(f"{auction}/summary"))
        assert (summary["warnings"], summary["constraints"], summary["untraded_periods"]) == ([], [], {})
        assert ok(wind.get(f"{auction}/curves?state=calm"))["traded"] is None
        assert [(row["price"], row["traded"]) for row in rows(wind, auction, "prices")] == [("10.0", ""), ("40.0", "")]
        assert rows(wind, auction, "constraints") == rows(wind, auction, "spreads") == []
        refused(wind.get(f"{auction}/exports/net_positions"), 409)
