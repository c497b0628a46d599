"""MATPOWER and PGLib-UC cases, against costs worked out by hand or published."""

import json

import pytest

from stateclear.clearing import clear
from stateclear.errors import InvalidInput
from stateclear.formats.grids.matpower import read_matpower
from stateclear.formats.grids.pglib_uc import to_market
from stateclear.market import Market
from tests.files import cleared, read, sample
from tests.public_data import public_data

CASE = sample("three-buses.m").decode()
DEAR_UNIT, DEAR_COST, TIGHT_LINE = "2\t0\t0\t0\t0\t1\t100\t1\t200\t0;", "2\t0\t0\t2\t30\t0;", "80\t0\t0\t0\t0\t1"


def dispatch(data):
    """MATPOWER's cost per hour, the buses' prices and the notes."""
    grid = read_matpower(data.encode() if isinstance(data, str) else data)
    result = clear(Market.model_validate(grid.market))
    units = [account for name, account in result.participants.items() if name.startswith("gen-")]
    cost = grid.cost_offset - sum(bid.value for account in units for bid in account.bids.values())
    return cost, [day[0] for day in result.firm_prices.values()], "\n".join(grid.notes)


@pytest.mark.parametrize(
    ("old", "new", "cost", "prices", "noted"),
    [
        ("", "", 90 * 10 + 60 * 30, [10, 30, 50], "DC power flow"),
        (DEAR_COST, "2 0 0 3 0.1 30 7;", 900 + 0.1 * 60**2 + 1800 + 7, [10, 42, 74], "Fixed, start-up"),
        (DEAR_COST, "1 0 0 3 0 0 50 1000 100 3000;", 900 + 1000 + 10 * 40, [10, 40, 70], "DC power flow"),
        (DEAR_UNIT, DEAR_UNIT.replace("200\t0;", "200\t100;"), 500 + 3000, [10, 10, 10], "Minimum outputs"),
        (TIGHT_LINE, "80 0 0 0 0 0", 1500, [10, 10, 10], "Out of service and left out: line-3"),
        (TIGHT_LINE, "0 0 0 0 5 1", 1500, [10, 10, 10], "Phase shifts were not carried over: line-3"),
        (TIGHT_LINE, "80 0 0 2 0 1", 1500, [10, 10, 10], "tap ratio"),
    ],
    ids=["linear", "quadratic", "piecewise", "minimum", "outage", "no rating", "tap"],
)
def test_three_buses(old, new, cost, prices, noted):
    found = dispatch(CASE.replace(old, new))
    assert found[:2] == (pytest.approx(cost), pytest.approx(prices))
    assert noted in found[2]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CASE + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;", "line 31: .* is MATLAB code"),
        (CASE.removesuffix("];\n"), "`branch` is never closed"),
        (CASE.replace("\t150\t", "\t15O\t"), "line 10, column 3: '15O' is not a number"),
        (CASE.replace("\t150\t", "\t150,5\t"), "line 10: this row of `bus` has 14 columns"),
        (CASE.replace("\t2\t3\t0\t0.1", "\t2\t9\t0\t0.1"), "there is no bus 9"),
        (CASE.replace(DEAR_COST, ""), "`gencost` has 1 rows for 2 generators"),
    ],
    ids=range(6),
)
def test_a_damaged_case_is_refused(data, message):
    with pytest.raises(InvalidInput, match=message):
        read(data)


def test_comments_may_be_in_any_code_page():
    assert dispatch(f"% Три узла\n{CASE}".encode("cp1251"))[1] == [10, 30, 50]


def test_the_grid_alone():
    market, _ = read(CASE.encode("utf-16"), grid_only=True)
    assert (market.bids, len(market.auction.lines)) == ([], 3)


@pytest.mark.parametrize(
    ("name", "cost", "within"),
    [
        ("5_pjm", 17_479.90, 0.005),
        ("24_ieee_rts", 61_001, 0.5),
        ("118_ieee", 93_132.68, 0.005),
        ("1354_pegase", 1_218_200, 200),
    ],
)
def test_real_grids_cost_what_is_published(name, cost, within):
    found, prices, _ = dispatch(public_data(f"pglib-opf/pglib_opf_case{name}.m").read_bytes())
    assert found == pytest.approx(cost, abs=within)
    assert name != "5_pjm" or prices == pytest.approx([16.98, 26.38, 30, 39.94, 10], abs=0.005)


def test_a_unit_commitment_case_costs_what_it_does_by_hand():
    result = cleared(sample("unit-commitment.json"))
    coal, gas = 1400 + 2200, 300 + 1200 + 20 * 50
    assert -sum(result.participants[name].bids[name].value for name in ("coal", "gas")) == pytest.approx(coal + gas)


def test_a_unit_commitment_case_is_checked_and_its_unknown_fields_reported():
    case = json.loads(sample("unit-commitment.json"))
    assert "not read: storage" in read(json.dumps(case | {"storage": {}}))[1]
    with pytest.raises(InvalidInput, match="demand: it has 1 numbers"):
        to_market(case | {"demand": [1]})
    del case["thermal_generators"]["gas"]["ramp_up_limit"]
    with pytest.raises(InvalidInput, match=r"thermal_generators\.gas\.ramp_up_limit: this field is required"):
        to_market(case)


def test_the_real_unit_commitment_case_is_carried_over_whole():
    market = to_market(json.loads(public_data("pglib-uc/rts_gmlc_2020-07-06.json").read_bytes()))
    assert (sum(bid["type"] == "thermal" for bid in market["bids"]), Market(**market).auction.periods) == (73, 48)
