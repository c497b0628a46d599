"""Other people's files on the command line."""

import json
from pathlib import Path

import pytest
from openpyxl import load_workbook

from app.exchange.jobs.examples import MARKET
from tests.files import SAMPLES

BIDS = str(SAMPLES / "bids.csv")


@pytest.mark.parametrize(
    ("name", "price"),
    [
        ("bids.csv", 25.25),
        ("bids-by-state.csv", 50),
        ("three-buses.m", 10),
        ("omie.txt", 85.1),
        ("unit-commitment.json", 20),
    ],
)
def test_each_kind_of_file_is_recognised_whatever_its_name(run, name, price):
    Path("upload").write_bytes((SAMPLES / name).read_bytes())
    status, output, errors = run("clear", "upload")
    assert (status, next(iter(json.loads(output)["firm_prices"].values()))[0]) == (0, pytest.approx(price))
    assert all(line.startswith("note: ") for line in errors.splitlines())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_a_market_file_as_windows_saves_it(run, encoding):
    Path("market.json").write_text(json.dumps(MARKET), encoding)
    assert json.loads(run("clear", "market.json")[1])["welfare"] == 850


def test_a_refusal_names_the_flag_that_settles_it(run):
    orders = str(SAMPLES / "nordpool.json")
    status, output, errors = run("clear", orders)
    assert (status, output) == (2, "") and "set --format to nordpool" in errors
    assert run("clear", orders, "--format", "nordpool")[0] == 0


def test_tables_for_the_terminal_a_pipe_and_a_spreadsheet(run):
    assert "Møller Wind" in run("clear", BIDS, "--table")[1]
    assert (
        run("clear", BIDS, "--csv", "prices", "--xlsx", "out.xlsx")[1].splitlines()[2]
        == "energy,system,all,2,,110.0,110.0,yes"
    )
    assert load_workbook("out.xlsx").sheetnames == [
        "prices",
        "allocations",
        "flows",
        "payments",
        "net_positions",
        "constraints",
    ]


def test_bids_on_another_files_grid_and_as_a_market_file(run):
    Path("bids.csv").write_text("participant,node,side,period,price,quantity\na,1,sell,1,10,500\nb,3,buy,1,70,500\n")
    status, output, errors = run("convert", "bids.csv", "--auction", str(SAMPLES / "three-buses.m"))
    assert status == 0 and "were not taken" in errors
    Path("market.json").write_text(output)
    assert json.loads(run("clear", "market.json")[1])["flows"]["line-3"] == {"all": [80]}


def test_states_from_a_forecast_file(run):
    _, output, errors = run("states", str(SAMPLES / "open-meteo.csv"), "--at", "12:00", "--count", "1")
    assert json.loads(output)["states"][0]["centre"] == [8.625, 8.375] and "missing values" in errors


def test_the_table_flag_may_stand_before_the_file(run):
    assert run("clear", "--table", BIDS) == run("clear", BIDS, "--table")
    assert run("clear", "--table", "prices", BIDS) == run("clear", BIDS, "--table", "prices")


def test_the_sample_bids_on_the_sample_grid(run):
    _, output, _ = run("clear", str(SAMPLES / "bids-by-node.csv"), "--auction", str(SAMPLES / "three-buses.m"))
    assert json.loads(output)["firm_prices"] == {"1": [10], "2": [30], "3": [50]}


def test_bids_with_tables_of_lines_and_domains(run):
    """North is 60 cheaper than the south, and a MW from it puts 0.6 MW on the constraint: a shadow price of 100."""
    grid = [word for kind in ("lines", "domains") for word in (f"--{kind}", str(SAMPLES / f"{kind}.csv"))]
    command = "clear", str(SAMPLES / "bids-by-zone.csv"), *grid
    status, output, errors = run(*command, "--csv", "constraints")
    assert status == 0 and "has no lines" not in errors
    assert "flow_based,north-south,main,all,1,,120.0,120.0,100.0,12000.0" in output.splitlines()
    parts = [line.split(",") for line in run(*command, "--csv", "spreads")[1].splitlines()]
    to_the_south = {row[6]: float(row[-1]) for row in parts if row[:4] == ["fjord", "south", "all", "1"]}
    assert to_the_south == pytest.approx({"flow_based": 60, "line": 14.1, "tariff": 0.5, "loss": 0.4})
    assert "north-south" in run(*command, "--table")[1]
    assert "south,all,1,,-" in run(*command, "--csv", "net_positions")[1]


def test_tables_come_with_the_results_warnings(run):
    Path("bids.csv").write_text("participant,side,period,price,quantity\na,buy,1,4000,5\nb,sell,1,10,1\n")
    status, output, errors = run("clear", "bids.csv", "--period-minutes", "5", "--table")
    assert status == 0 and "warning: Demand that bid the price cap" in errors and "Welfare is 332.50" in output
