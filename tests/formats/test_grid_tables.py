"""Lines and flow-based domains as tables."""

import csv
from datetime import date

import numpy as np
import pytest
from pytest import approx

from app.exchange import files
from app.exchange.refusals import Refusal
from stateclear.errors import InvalidInput
from stateclear.formats.options import MarketOptions
from stateclear.insight.spreads import spread_between
from stateclear.market import Auction, Market, MarketLimits
from tests.files import read, sample, workbook
from tests.markets import TWO_STATES, cleared, curve
from tests.public_data import public_data

LINES, DOMAIN = "from,to,capacity", "period,a,b,ram"


def terms(data, onto=None, **options):
    data = data.encode() if isinstance(data, str) else data
    reading = files.read_market(data, MarketOptions(**options), None, onto)
    reading.admit(MarketLimits())
    return reading.market.auction.model_dump(mode="json", exclude_unset=True)


def test_the_sample_lines():
    auction = terms(sample("lines.csv"))
    assert (auction["periods"], auction["nodes"]) == (2, ["fjord", "north", "south", "island"])
    cable = {"id": "cable", "from": "fjord", "to": "north", "capacity": 100, "reverse_capacity": 100}
    tie = {"id": "tie", "from": "south", "to": "island", "capacity": [40, 0], "reverse_capacity": [20, 0]}
    assert auction["lines"] == [cable | {"loss": 0.02, "tariff": 0.5}, tie]


def test_every_field_of_a_line_as_a_spreadsheet_has_it():
    text = "Grid of 2026\nFrom;To;Capacity (GW);Reactance;Shift;Firm;Loss (%);Minutes;Owner\n"
    text += "A;b;1,5;0,1;-20;;;;x\nB;c;0,25;;;yes;2,5;60;y\n"
    assert terms(text, period_minutes=5, periods=12)["lines"] == [
        {"id": "A-b", "from": "A", "to": "b", "capacity": 1500, "reactance": 0.1, "shift": -20},
        {"id": "b-c", "from": "b", "to": "c", "capacity": 250, "firm": True, "loss": 0.025, "minutes": 60},
    ]
    assert "Columns that were not read: 'Owner'" in read(text)[1]


def test_lines_by_hour_and_state_are_added_to_an_auction():
    text = f"{LINES},hour,state\na,b,10,1,\na,b,20,2,windy\na,b,0,2,Calm\n"
    own = {"id": "old", "from": "z", "to": "a", "capacity": 1}
    onto = Auction(periods=4, period_minutes=30, nodes=["z", "a"], lines=[own], states=TWO_STATES, pricing="european")
    auction = terms(text, onto)
    assert (auction["nodes"], auction["pricing"], auction["lines"][0]) == (["z", "a", "b"], "european", own)
    assert auction["lines"][1]["capacity"] == {"windy": [10, 10, 20, 20], "calm": [10, 10, 0, 0]}
    with pytest.raises(InvalidInput, match=r"row 2, column 'probability': the state 'calm' has the probability 0\.5"):
        terms(f"{LINES},state,probability\na,b,0,calm,10%\na,b,5,windy,90%\n", onto)


def test_times_are_laid_on_the_day_that_the_options_name():
    text = f"{LINES},time\na,b,10,00:00 - 08:00\na,b,20,08:00 - 24:00\n"
    auction = terms(text, delivery_day=date(2026, 3, 29), timezone="Europe/Berlin")
    assert auction["lines"][0]["capacity"] == [10] * 7 + [20] * 16


def test_several_domains_with_marked_columns_and_states():
    text = "domain,name,state,PTDF a,ptdf_b,c (PTDF),Fmax,RAM (MW)\n"
    text += "west,x,ok,0.5,0,,900,30\nwest,x,out,0.8,0,,900,-5\neast,y,,,0.1,-0.2,900,40\neast,z,out,,1,0,900,7\n"
    west, east = terms(text)["domains"]
    assert west["constraints"] == [{"id": "x", "ptdf": {"a": {"ok": 0.5, "out": 0.8}}, "ram": {"ok": 30, "out": -5}}]
    assert (west["nodes"], east["nodes"]) == (["a", "b"], ["b", "c"])
    assert [each["ptdf"] for each in east["constraints"]] == [{"b": 0.1, "c": -0.2}, {"b": {"ok": 0, "out": 1}}]
    assert "not read: 'Fmax'" in read(text)[1]


def test_a_workbook_with_both_tables_needs_to_be_told_which():
    book = workbook(ntc=[LINES.split(","), [1, 2, 50]], fb=[DOMAIN.split(","), [1, 0.5, 0, 30]])
    with pytest.raises(InvalidInput, match="name the `sheet` or the `format`"):
        terms(book)
    assert terms(book, format="lines")["lines"] == [{"id": "1-2", "from": "1", "to": "2", "capacity": 50}]
    constraint = {"id": "constraint-1", "ptdf": {"a": 0.5}, "ram": 30, "period": 1}
    assert terms(book, sheet="fb")["domains"] == [{"id": "main", "nodes": ["a", "b"], "constraints": [constraint]}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to\na,b", "row 1: there is no column for capacity"),
        (f"{LINES},tarif\na,b,1,2", "row 1, column 'tarif': unknown column; if it is `tariff`"),
        (f"{LINES}\na,b,much", "row 2, column 'capacity': 'much' is not a number"),
        (f"{LINES}\na,,1", "row 2, column 'to': it is empty"),
        (f"{LINES}\na,b,1\nc,c,1", "row 3, to: a line joins two different nodes"),
        (f"{LINES}\na,b,1\na,b,2", "row 3: row 2 already gives the line 'a-b'"),
        (f"{LINES}\na,b,1\nb,a,2", "row 3: row 2 joins these nodes the other way"),
        (f"{LINES},period\na,b,1,1\na,b,1,3", "row 2: the line 'a-b' has no row for period 2"),
        (f"{LINES},period,loss\na,b,1,1,0.1\na,b,1,2,0.2", "row 3, column 'loss': the line 'a-b' has another in row 2"),
        (f"{LINES},loss\na,b,1,2", "row 2, column 'loss': 2 is no share"),
        (f"{LINES},tariff\na,b,1,-2", "row 2, tariff"),
        (f"{LINES},shift (deg)\na,b,1,5", "column 'shift (deg)': 'deg' is no known unit"),
        (f"{LINES} (MWh)\na,b,1", "this is energy"),
        (f"{DOMAIN}\n1,0.5,,30\n1,0.5,0,30", "row 2, column 'b': it is empty"),
        (f"{DOMAIN},fmax\n1,0.5,0,30,900", "row 2, column 'fmax': 900 is no PTDF"),
        (f"{DOMAIN}\n1,0.5,0,30\n3,0.5,0,30", "has no row for period 2"),
        (f"{DOMAIN},A\n1,0.5,0,30,1", "row 1, column 'A': 'a' already gives this zone"),
        (f"{DOMAIN},name\n1,0.5,0,30,x\n1,-0.5,0,30,x", "row 3, column 'name': row 2 already gives 'x' in period 1"),
        (f"{DOMAIN},name\n1,0.5,0,30,x\nall,-0.5,0,30,x", "row 3, column 'period': 'x' is also in row 2"),
        (f"{DOMAIN},date\n1,0.5,0,30,2026-01-01\n2,0.5,0,30,2026-01-02", "row 3, column 'date'"),
        ("period,a,,b,ram\n1,0.5,0.1,0,30", "row 2, column '3': this column has no header"),
        ("period,a,ram\n1,0.5,30", "needs PTDFs for two zones"),
        ("from,to,side,price,quantity\n08:00,09:00,buy,1,1", "there is no column for period"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(text, message):
    with pytest.raises((InvalidInput, Refusal)) as refusal:
        terms(text)
    assert message in str(refusal.value)


def test_five_minute_periods_are_taken_from_the_option_or_from_a_run_of_times():
    header = "participant,side,period,price,quantity\n"
    assert read(f"{header}a,buy,12,1,1", period_minutes=5)[0].auction.period_minutes == 5
    auction = read(header + "".join(f"a,buy,08:{minute:02},1,1\n" for minute in (0, 5, 10)))[0].auction
    assert (auction.periods, auction.period_minutes) == (3, 5)
    with pytest.raises(InvalidInput, match="5, 15, 30 or 60"):
        read(f"{header}a,buy,12,1,1", period_minutes=10)


def test_real_domains_clear_with_spreads_of_ptdfs_times_shadow_prices():
    """Central Western Europe on 6 August 2016, with synthetic bids. PTDFs are read here without the product."""
    path = public_data("flow-based/cwe-2016-08-06.csv")
    rows, zones = list(csv.DictReader(path.read_text().splitlines(), delimiter=";")), ["BE", "DE", "FR", "NL"]
    bids = []
    for zone, cost in zip(zones, (60, 10, 25, 45), strict=True):
        bids.append(curve(f"supply-{zone}", "sell", *((cost + 3 * step, 2000) for step in range(10)), node=zone))
        bids.append(curve(f"load-{zone}", "buy", (3000, [7000 + 100 * hour for hour in range(24)]), node=zone))
    document = {"auction": terms(path.read_bytes()), "bids": bids}
    result, frame = cleared(document), Market.model_validate(document).frame

    prices, exports = (np.array([result[name][zone]["all"] for zone in zones]) for name in ("prices", "net_positions"))
    hub, shadow = prices.copy(), result["domains"]["main"]["shadow_prices"]
    for number, row in enumerate(rows, 1):
        period, ptdf = int(row["Period"]) - 1, np.array([float(row[zone]) for zone in zones])
        price = shadow.get(f"constraint-{number}", {"all": [0] * 24})["all"][period]
        room = float(row["RAM"]) - ptdf @ exports[:, period]
        assert room > -1e-4 and price * room == approx(0, abs=1e-2)
        hub[:, period] += price * ptdf
    assert np.ptp(prices, axis=0).min() > 1 and np.ptp(hub, axis=0).max() < 1e-5
    spread = spread_between(frame, result, "DE", "BE", 12, "all")
    assert sum(part.amount for part in spread.parts) == approx(prices[0, 11] - prices[1, 11])
