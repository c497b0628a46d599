"""Forecast scenarios as a table: one row per scenario, or one row per hour and one column per scenario."""

import re
from collections import defaultdict

from stateclear.errors import InvalidInput
from stateclear.formats.forecasts.ensembles import Ensemble, Series, Time
from stateclear.formats.imported import quoted, refusal
from stateclear.formats.options import FileOptions
from stateclear.formats.tables.numbers import Numbers, looks_numeric
from stateclear.formats.tables.sheets import Cell, Row, Sheet, only_sheet
from stateclear.formats.tables.table import Heading, Table, as_text
from stateclear.formats.tables.times import NO_DAY, in_either_order
from stateclear.formats.tables.zones import in_zone
from stateclear.states.requests import MAX_VARIABLES

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_MEMBER_WORDS = "scenario scénario szenario escenario member ensemble ensemblemember realization realisation run"
_MEMBERS = {word + ending for word in _MEMBER_WORDS.split() for ending in ("", "id", "no", "nr", "number", "index")}
_LABELS = _MEMBERS | {"", "id", "name", "index", "no", "nr", "number", "unnamed0"}
_TIMES = {"time", "timestamp", "datetime", "date", "hour", "period", "validtime"}
_WEIGHTS = {"weight", "weights", "probability", "prob"}
_MEMBER_COLUMN = re.compile(r"(member|scenario|ens)\d+")


def read_forecast_table(sheets: list[Sheet], options: FileOptions, notes: list[str]) -> Ensemble:
    fitting = [sheet for sheet in sheets if _first_data(sheet) is not None]
    if not fitting:
        raise InvalidInput((), "the file has no rows of numbers; give one row per scenario and one column per variable")
    sheet = only_sheet(fitting, sheets, notes)
    first = _first_data(sheet) or 0
    width = len(sheet.rows[first].cells)
    header = next((n for n in reversed(range(first)) if _is_header(sheet.rows[n], width)), None)
    table = Table(sheet, first if header is None else header, options, notes, titled=header is not None)
    table.headings = [heading.among(_TIMES) for heading in table.headings]

    def first_of(keys: set[str]) -> Heading | None:
        return next((heading for heading in table.headings if heading.key in keys), None)

    time, weight = first_of(_TIMES), first_of(_WEIGHTS)
    labels = [heading for heading in table.headings if heading.key in _LABELS]
    rest = [heading for heading in table.headings if heading not in (time, weight) and heading.key not in _LABELS]
    data = [heading for heading in rest if any(looks_numeric(row.cell(heading.column)) for row in table.rows)]
    table.note_unread(sorted(set(rest) - set(data), key=lambda h: h.column) + [h for h in labels[1:] if not h.key])
    table.note_unread(heading for heading in labels if heading.unit)
    if not data:
        raise refusal(sheet.place(table.header), "no column holds a variable")
    named: dict[str, Heading] = {}
    for heading in data:
        if named.setdefault(heading.name, heading) is not heading:
            raise refusal(table.place(table.header, heading), "two columns have this name; give each its own")
    numbers = table.numbers([*data, weight] if weight else data)
    counter = data[0] if len(data) > 1 and _counts_rows(table, numbers, data[0], time) else None
    if counter and header is None and sheet.delimiter == "," and len(data) == 2:
        cause = "this can be one number with a decimal comma, or a count and a value; add a header"
        raise refusal(sheet.place(table.header), cause)
    variables = [heading for heading in data if heading is not counter]
    hours = time or next((heading for heading in labels if heading.key not in _MEMBERS), None)
    are_members = all(_MEMBER_COLUMN.fullmatch(heading.key) for heading in variables)
    if weight is None and hours and (are_members or len(variables) > MAX_VARIABLES):
        return _row_per_hour(table, numbers, hours, data)
    if weight is None and counter and are_members and not _MEMBER_COLUMN.fullmatch(counter.key):
        return _row_per_hour(table, numbers, counter, variables)
    ensemble = _row_per_scenario(table, numbers, time, weight, data)
    if counter is not None:
        ensemble.usual.remove(counter.name)
        notes.append(f"The column {quoted(counter.written)} counts the rows, so it is a variable only on request.")
    return ensemble


def _counts_rows(table: Table, numbers: Numbers, heading: Heading, time: Heading | None) -> bool:
    """A first column of 0, 1, 2... or 1, 2, 3..., in the whole file or at each time, numbers the scenarios."""
    if heading.unit or heading.column > (time is not None and time.column == 0):
        return False
    values = [read_value(table, numbers, row, heading) for row in table.rows]
    by_time = defaultdict(list)
    for row, value in zip(table.rows, values, strict=True):
        by_time[row.cell(time.column) if time else None].append(value)
    return any(
        all(len(run) > 2 and run == list(range(first, first + len(run))) for run in runs)
        for runs in ([values], by_time.values())
        for first in (0, 1)
    )


def read_value(table: Table, numbers: Numbers, row: Row, heading: Heading) -> float | None:
    if as_text(cell := row.cell(heading.column)).casefold() in _MISSING:
        return None
    try:
        return numbers.read(cell)
    except ValueError as error:
        raise refusal(table.place(row, heading), str(error)) from None


def _first_data(sheet: Sheet) -> int | None:
    """The first row of mostly numbers. A title may hold a number too, but is narrower than the table."""
    rows = sheet.rows[:60]
    width = sorted(len(row.cells) for row in rows)[len(rows) // 2]
    for index, row in enumerate(rows):
        titled = index > 0 and len(rows[index - 1].cells) >= max(len(row.cells), width, 2)
        count = sum(map(looks_numeric, row.cells))
        if count and (titled or (len(row.cells) >= width and 2 * count >= len(row.cells))) and not _names_columns(row):
            return index
    return None


def _names_columns(row: Row) -> bool:
    """Sites may be named by numbers."""
    return isinstance(row.cells[0], str) and Heading.of(0, row.cells[0]).among(_TIMES).key in (
        _LABELS | _TIMES | _WEIGHTS
    ) - {""}


def _is_header(row: Row, width: int) -> bool:
    return len(row.cells) >= width and any(as_text(cell).casefold() not in _MISSING for cell in row.cells)


def _times(table: Table, heading: Heading | None) -> dict[Cell, Time]:
    if heading is None:
        return {}
    places = {row.cell(heading.column): table.place(row, heading) for row in reversed(table.rows)}
    if None in places:
        raise refusal(places[None], "it is empty; give the time of every row")
    if heading.key not in _TIMES or all(map(looks_numeric, places)):
        return {cell: as_text(cell) for cell in places}
    if (
        len(places) == 1
        and re.match(r"\d\d?[/-]", as_text(only := next(iter(places))))
        and not table.options.date_order
    ):
        return {only: as_text(only)}
    zone, times = table.zone(heading), dict[Cell, Time]()
    for cell, moment in in_either_order(
        places, places.__getitem__, table.options.date_order, lambda each: each
    ).items():
        try:
            times[cell] = moment if moment.date() == NO_DAY else in_zone(moment, zone)
        except ValueError as error:
            raise refusal(places[cell], str(error)) from None
    return times


def _row_per_hour(table: Table, numbers: Numbers, time: Heading, data: list[Heading]) -> Ensemble:
    if len({heading.unit for heading in data}) > 1:
        raise refusal(table.sheet.place(table.header), "the columns are scenarios, so they need the same unit")
    series, times, seen = Series("value", data[0].unit), _times(table, time), set()
    for row in table.rows:
        if (moment := times[row.cell(time.column)]) in seen:
            raise refusal(table.place(row, time), f"{quoted(row.cell(time.column))} comes twice")
        seen.add(moment)
        for heading in data:
            series.put(moment, heading.name, read_value(table, numbers, row, heading))
    table.notes.append("Each row was read as an hour, and each column as a scenario.")
    return Ensemble([series], list(dict.fromkeys(heading.name for heading in data)), table.notes, ["value"])


def _row_per_scenario(
    table: Table, numbers: Numbers, time: Heading | None, weight: Heading | None, data: list[Heading]
) -> Ensemble:
    series, times = [Series(heading.name, heading.unit) for heading in data], _times(table, time)
    weights: dict[Time, dict[str, float]] = {}
    for row in table.rows:
        if as_text(row.cells[0]).casefold() in ("total", "sum", "mean", "average"):
            raise refusal(table.sheet.place(row), f"{quoted(row.cells[0])} is no scenario; remove the row")
        moment, member = times[row.cell(time.column)] if time else None, f"row {row.number}"
        try:
            weights.setdefault(moment, {})[member] = numbers.read(row.cell(weight.column), True) if weight else 1.0
        except ValueError as error:
            raise refusal(table.place(row, weight or data[0]), str(error)) from None
        if weight and weights[moment][member] < 0:
            raise refusal(table.place(row, weight), "a weight cannot be negative")
        for each, heading in zip(series, data, strict=True):
            each.put(moment, member, read_value(table, numbers, row, heading))
    return Ensemble(series, [], table.notes, [each.variable for each in series], weights, "scenario")
