"""A forecast file gives its clean numbers."""

import csv
import json

import numpy as np
import pytest

from stateclear.errors import InvalidInput
from stateclear.states import StateRequest, define_states
from tests.files import forecast, sample, workbook
from tests.public_data import public_data

NOON = [[10, 9], [5, 4], [12, 12.5], [7.5, 8]]  # the sample's km/h over 3.6, without the member that is missing


@pytest.mark.parametrize("name", ["open-meteo.json", "open-meteo.csv"])
@pytest.mark.parametrize("hour", ["2026-06-15T12:00", "2026-06-15T10:00Z", "15.6.2026 12:00", "12:00"])
def test_open_meteo_answers_for_two_sites(name, hour):
    found, notes = forecast(sample(name), at=hour)
    assert found.scenarios == NOON
    assert [(each.name, each.unit) for each in found.variables] == [
        ("wind_speed_100m at 54.5, 6.5", "m/s"),
        ("wind_speed_100m at 52.5, 4.25", "m/s"),
    ]
    assert "1 member of 5 (3)" in notes and "from km/h to m/s" in notes


def test_several_models_are_pooled_and_wind_without_a_unit_is_in_km_per_hour():
    members = {f"wind_speed_10m{number}_{model}": [3.6] for model in ("icon_d2", "gfs") for number in ("", "_member01")}
    found, _ = forecast(json.dumps({"hourly": {"time": [1781517600], **members}}), at="2026-06-15T10:00")
    assert found.scenarios == [[1.0]] * 4


@pytest.mark.parametrize(
    "data",
    [
        "a,b\n1.5,2\n3,4.25\n",
        "1.5,2\n3,4.25\n",
        "# a b\n  1.5e+00   2\n  3  4.25\n",
        "Run of 3 June\n\nmember;a;b\n0;1,5;2\n1;3;4,25\n".encode("utf-16"),
        ",a (km/h),b\nx,5.4,2\ny,10.8,4.25\nz,,1\n",
        workbook(forecast=[["Wind", 2026], ["scenario", "a", "b"], [1, 1.5, 2], [2, 3, 4.25]]),
    ],
    ids=range(6),
)
def test_tables_of_scenarios(data):
    found, _ = forecast(data)
    assert (found.scenarios, found.weights) == ([[1.5, 2], [3, 4.25]], None)


def test_weights_times_and_a_lone_column_with_decimal_commas():
    table = "time,wind,probability\n2026-06-15 11:00,1,100%\n2026-06-15 12:00,2,25%\n2026-06-15 12:00,3,75%\n"
    found, _ = forecast(table, at="2026-06-15T12:00")
    assert (found.scenarios, found.weights) == ([[2], [3]], [0.25, 0.75])
    assert forecast("wind\n1,5\n2,25\n3\n")[0].scenarios == [[1.5], [2.25], [3]]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (sample("open-meteo.json"), {}, "choose the hour with `at`.*from 2026-06-15T11:00"),
        (sample("open-meteo.json"), {"at": "2026-06-16T12:00"}, "no values at"),
        (sample("open-meteo.json"), {"variable": ["rain"]}, "it has wind_speed_100m"),
        ('{"error": true, "reason": "Latitude is wrong"}', {}, "Latitude is wrong"),
        ("a,b\n1,2\n3,calm\n", {}, "row 3, column 'b': 'calm' is not a number"),
        ("a,b\n1,calm\n3,4\n", {}, "row 2, column 'b': 'calm' is not a number"),
        ("name,b\nx,2\ny,3\nTotal,5\n", {}, "row 4: 'Total' is no scenario"),
        ("a,weight\n1,0\n3,0\n", {}, "all zero"),
        ("1,5\n2,5\n3,25\n", {}, "row 1: this can be one number with a decimal comma"),
    ],
    ids=range(9),
)
def test_refusals(data, options, message):
    with pytest.raises(InvalidInput, match=message):
        forecast(data, **options)


def test_the_real_ensemble_gives_the_states_of_its_clean_numbers():
    data = public_data("open-meteo/konstanz_ensemble.json").read_bytes()
    hourly = json.loads(data)["hourly"]
    clean = [[values[36] / 3.6] for name, values in hourly.items() if name.startswith("wind_speed_10m")]
    found, _ = forecast(data, at=hourly["time"][36])
    assert len(found.scenarios) == 20
    ours, theirs = (define_states(StateRequest(scenarios=rows, count=3)) for rows in (found.scenarios, clean))
    assert np.allclose([state.centre for state in ours.states], [state.centre for state in theirs.states])
    with pytest.raises(InvalidInput, match="values at 60 times"):
        forecast(data, at=hourly["time"][-1])


def test_real_scenarios_with_one_row_per_hour():
    path = public_data("wind/scen_zone1.out")
    hour = list(csv.reader(path.read_text().splitlines()))[12]
    assert forecast(path.read_bytes(), at="12")[0].scenarios == [[float(cell)] for cell in hour[1:]]


@pytest.mark.parametrize(
    ("name", "numbers"),
    [("realization", "012"), ("Member No", "574"), ("run", "213"), ("Szenario", "246"), ("k", "012"), ("Lauf", "123")],
)
def test_a_column_that_numbers_the_scenarios_is_no_variable(name, numbers):
    found, _ = forecast(f"{name},wind\n" + "".join(map("{},{}\n".format, numbers, (7, 3, 9))))
    assert found.scenarios == [[7], [3], [9]]


def test_a_column_that_counts_is_reported_and_can_be_asked_for():
    table = "a,b\n1,7\n2,3\n3,9\n"
    assert "'a' counts the rows" in forecast(table)[1]
    assert forecast(table, variable=["a", "b"])[0].scenarios == [[1, 7], [2, 3], [3, 9]]
    assert forecast(table.replace("a", "a (m/s)"))[0].scenarios == [[1, 7], [2, 3], [3, 9]]


@pytest.mark.parametrize("header", ["time (UTC)", "timestamp_utc"])
def test_the_zone_of_a_header_and_a_count_at_each_time(header):
    rows = [f"2026-06-01 {hour}:00,{member},{hour + member}\n" for hour in (10, 12) for member in range(3)]
    found, _ = forecast(f"{header},k,wind\n" + "".join(rows), at="2026-06-01T12:00+02:00")
    assert found.scenarios == [[10], [11], [12]]
