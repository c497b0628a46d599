"""Which sheet holds lines or domains, and which of its columns is which."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from stateclear.errors import InvalidInput
from stateclear.formats.bids.columns import SPELLINGS
from stateclear.formats.imported import quoted, refusal, some
from stateclear.formats.options import FileOptions
from stateclear.formats.tables.sheets import Row, Sheet, only_sheet
from stateclear.formats.tables.table import Heading, Table, headings

_TITLE_ROWS = 50
_WHEN = {field: SPELLINGS[field] for field in ("end", "date", "state", "probability")}
_WHEN["period"] = f"{SPELLINGS['period']} mtu"


@dataclass(frozen=True)
class Layout:
    format: str
    required: tuple[str, ...]
    spellings: dict[str, str]

    @property
    def fields(self) -> dict[str, str]:
        return {key: field for field, keys in (self.spellings | _WHEN).items() for key in keys.split()}

    def header_of(self, sheet: Sheet) -> int | None:
        """The index of the first row that names most of the required columns."""
        fields = self.fields
        for index, row in enumerate(sheet.rows[:_TITLE_ROWS]):
            if 2 * len({fields.get(key) for key in _keys(row, fields)} & set(self.required)) > len(self.required):
                return index
        return None

    def find(self, sheets: list[Sheet], options: FileOptions, notes: list[str]) -> Table:
        if not (fitting := [sheet for sheet in sheets if self.header_of(sheet) is not None]):
            raise InvalidInput((), f"this is no table of {self.format}: no row has a column for {some(self.required)}")
        sheet = only_sheet(fitting, sheets, notes)
        return Table(sheet, self.header_of(sheet) or 0, options, notes)

    def columns(self, table: Table) -> tuple[dict[str, Heading], list[Heading]]:
        """Those that are known, by field, and the others."""
        fields, columns, others = self.fields, dict[str, Heading](), []
        for heading in (each.among(fields) for each in table.headings):
            if (field := fields.get(heading.key)) is None:
                others.append(heading)
            elif field in columns:
                cause = f"{quoted(columns[field].written)} already gives the {field}; keep one of them"
                raise refusal(table.place(table.header, heading), cause)
            else:
                columns[field] = heading
        absent = [field for field in self.spellings | _WHEN if field not in columns and field not in ("date", "end")]
        for heading in others:
            if heading.key != "note" and (close := difflib.get_close_matches(heading.key, absent, 1, 0.8)):
                raise refusal(table.place(table.header, heading), f"unknown column; if it is `{close[0]}`, name it so")
        if missing := [field for field in self.required if field not in columns]:
            found = some((quoted(each.written) for each in table.headings if each.written), 12)
            raise refusal(table.sheet.place(table.header), f"there is no column for {some(missing)}; it has {found}")
        if "period" not in columns and "date" in columns:
            columns["period"] = columns.pop("date")
        if "period" not in columns and "end" in columns:
            raise refusal(table.place(table.header, columns["end"]), "an end needs a start, in a column `period`")
        return columns, others


LINES = Layout(
    "lines",
    ("from", "to", "capacity"),
    {
        "line": "line lineid id name",
        "from": "from fromnode fromzone frombus fromarea",
        "to": "to tonode tozone tobus toarea",
        "capacity": "capacity ntc atc",
        "reverse_capacity": "reversecapacity reverse",
        "reactance": "reactance x",
        "firm": "firm",
        "loss": "loss losses lossfactor",
        "tariff": "tariff",
        "shift": "shift",
        "minutes": "minutes",
    },
)
DOMAINS = Layout(
    "domains",
    ("ram",),
    {
        "ram": "ram remainingavailablemargin",
        "constraint": "constraint constraintid constraintname id name cnec cnecname cnename",
        "domain": "domain region",
    },
)


def grid_format(sheets: list[Sheet]) -> Literal["lines", "domains"] | None:
    """None if a table of bids may be meant."""
    if any("price" in _keys(row, ("price",)) for sheet in sheets for row in sheet.rows[:_TITLE_ROWS]):
        return None
    found = {}
    for sheet in sheets:
        # A domain's table may say where its constraints run from and to.
        if layout := next((each for each in (DOMAINS, LINES) if each.header_of(sheet) is not None), None):
            found[layout.format] = sheet
    if len(found) > 1:
        names = " and ".join(f"{quoted(sheet.name)} has {kind}" for kind, sheet in found.items())
        raise InvalidInput((), f"the sheet {names}; name the `sheet` or the `format`")
    return None if not found else "lines" if LINES.format in found else "domains"


def _keys(row: Row, known: Iterable[str]) -> set[str]:
    known = set(known)
    return {each.among(known).key for each in headings(Row(0, row.cells[:500]))}
