"""Results read in slices."""

import pytest

from tests.markets import TWO_STATES, bid, curve
from tests.service import computed, ok, refused


@pytest.fixture(scope="module")
def cleared_auction(local):
    # A node and a bid are named like a state, which a slice must not confuse.
    lines = [
        {"id": "first", "from": "calm", "to": "b", "capacity": 3},
        {"id": "second", "from": "b", "to": "c", "capacity": 2},
    ]
    auction = local.auction(periods=200, nodes=["calm", "b", "c"], lines=lines, states=TWO_STATES)
    seller, buyer = local.enrol(), local.enrol()
    store = {"charge_limit": 1, "discharge_limit": 1, "capacity": 1, "initial_level": 0}
    bids = [
        curve("calm", "sell", (0, {"windy": 9, "calm": 1}), node="calm") | {"participant": seller.id},
        bid("store", "storage", node="b", **store) | {"participant": seller.id},
        curve("load", "buy", (100, 5), node="c") | {"participant": buyer.id},
    ]
    ok(local.admin.post(f"{auction}/bids", json=bids), 201)
    job = ok(local.admin.post(f"{auction}/clear?wait=60"))
    return auction, job, seller, buyer


def test_a_slice_is_that_part_of_the_whole(local, cleared_auction):
    auction, job, seller, buyer = cleared_auction
    whole = job["result"]

    def sliced(**params):
        result = ok(local.admin.get(f"{auction}/result", params=params))
        assert ok(local.admin.get(f"/v1/jobs/{job['id']}", params=params))["result"] == result
        assert result["welfare"] == whole["welfare"]
        return result

    windy = sliced(state="windy")
    assert windy["prices"] == {node: {"windy": series["windy"]} for node, series in whole["prices"].items()}
    bids = windy["participants"][seller.id]["bids"]
    assert list(bids["calm"]["quantity"]) == list(bids["store"]["decisions"]["level"]) == ["windy"]
    at_the_end = sliced(node="calm")
    assert at_the_end["firm_prices"] == {"calm": whole["firm_prices"]["calm"]}
    assert at_the_end["flows"] == {"first": whole["flows"]["first"]}
    assert {name: list(entry["bids"]) for name, entry in at_the_end["participants"].items()} == {seller.id: ["calm"]}
    assert sliced(participant=buyer.id) == whole | {"participants": {buyer.id: whole["participants"][buyer.id]}}
    assert sliced(node=["calm", "b", "c"], state=["calm", "windy"]) == whole


def test_a_slice_of_nothing_is_refused(local, cleared_auction):
    auction, _, seller, buyer = cleared_auction
    for name in ("node", "state", "participant"):
        assert refused(local.admin.get(f"{auction}/result?{name}=none"), 422)["errors"][0]["parameter"] == name
    refused(seller.get(f"{auction}/result", params={"participant": buyer.id}), 403)
    definition = computed(local.admin, "/v1/state-definitions", {"scenarios": [[1]], "count": 1})
    refused(local.admin.get(f"/v1/jobs/{definition['id']}?state=s1"), 422)


def test_a_large_result_is_compressed(local, cleared_auction):
    answer = local.admin.get(f"{cleared_auction[0]}/result")
    assert answer.headers["content-encoding"] == "gzip"
    assert answer.num_bytes_downloaded < len(answer.content) / 3
