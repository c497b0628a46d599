"""Which column of a table of bids is which."""

import difflib
import re

from stateclear.errors import InvalidInput
from stateclear.formats.imported import quoted, refusal, some
from stateclear.formats.options import FileOptions
from stateclear.formats.tables.numbers import currency_in
from stateclear.formats.tables.sheets import Cell, Row, Sheet, only_sheet
from stateclear.formats.tables.table import Heading, Table, headings

REQUIRED = ("side", "period", "price", "quantity")
SPELLINGS = {
    "participant": "participant participantid bidder owner portfolio",
    "side": "side direction buysell",
    "period": "period hour time timestamp datetime start starttime periodstart deliverystart",
    "end": "end endtime periodend deliveryend",
    "price": "price limitprice",
    "quantity": "quantity volume qty mw",
    "node": "node zone area bus biddingzone",
    "state": "state",
    "firm": "firm",
    "bid": "bid bidid id",
    "price_end": "priceend",
    "probability": "probability",
    "date": "date day deliveryday deliverydate",
}
_FIELDS = {key: field for field, keys in SPELLINGS.items() for key in keys.split()}
_TITLE_ROWS = 50


def find_table(sheets: list[Sheet], options: FileOptions, notes: list[str]) -> tuple[Table, dict[str, Heading]]:
    best = [max(enumerate(sheet.rows[:_TITLE_ROWS]), key=lambda pair: _fit(pair[1])) for sheet in sheets]
    most = max(_fit(row) for _, row in best)
    if most < 2:
        cause = "no row names the columns participant, side, period, price and quantity, or those of lines or domains"
        raise InvalidInput((), f"{cause}, and this is no market file, MATPOWER case or OMIE file either")
    sheet = only_sheet([each for each, (_, row) in zip(sheets, best, strict=True) if _fit(row) == most], sheets, notes)
    table = Table(
        sheet, next(index for each, (index, _) in zip(sheets, best, strict=True) if each is sheet), options, notes
    )
    return table, _columns(table)


def quantity_unit(table: Table, heading: Heading) -> tuple[float, bool]:
    """The MW or MWh in one unit, and whether it is one of energy."""
    if not (found := re.fullmatch(r"([kmg])w(h|h/h)?", (heading.unit or "MW").casefold())):
        raise refusal(table.place(table.header, heading), f"{quoted(heading.unit)} is no known unit; give MW")
    return {"k": 1e-3, "m": 1.0, "g": 1e3}[found[1]], found[2] == "h"


def check_price_unit(table: Table, heading: Heading) -> None:
    if re.search(r"[kg]wh|\b(c|ct|cents?|p|k\w*)\s?/", heading.unit or "", re.IGNORECASE):
        raise refusal(table.place(table.header, heading), "give prices in whole currency units per MWh")


def _fit(row: Row) -> int:
    return len({_FIELDS.get(each.among(_FIELDS).key) for each in headings(Row(0, row.cells[:200]))} & set(REQUIRED))


def _check_one_currency(table: Table, columns: list[Heading]) -> None:
    written: list[tuple[Row, Heading, Cell]] = [(table.header, each, each.unit) for each in columns]
    written += [(row, each, cell) for row in table.rows for each in columns if (cell := row.cell(each.column))]
    places: dict[str, str] = {}
    for row, heading, text in written:
        if isinstance(text, str) and (currency := currency_in(text)) and currency not in places:
            place = table.place(row, heading)
            for other, first in places.items():
                raise refusal(place, f"this is in {currency}, but {first} is in {other}; convert all to one currency")
            places[currency] = place


def _columns(table: Table) -> dict[str, Heading]:
    columns: dict[str, Heading] = {}
    unread = []
    # A column under the field's own name goes before one under another spelling.
    for heading in sorted((each.among(_FIELDS) for each in table.headings), key=lambda each: each.key not in SPELLINGS):
        place, field = table.place(table.header, heading), _FIELDS.get(heading.key)
        if field in columns and (heading.key == field or columns[field].key != field):
            raise refusal(place, f"{quoted(columns[field].written)} already gives the {field}; keep one of them")
        if field is not None and field not in columns:
            columns[field] = heading
        else:
            unread.append(heading)
    for heading in unread:
        absent = [field for field in SPELLINGS if field not in columns and field not in ("date", "end")]
        if heading.key not in ("note", *_FIELDS) and (close := difflib.get_close_matches(heading.key, absent, 1, 0.8)):
            raise refusal(table.place(table.header, heading), f"unknown column; if it is `{close[0]}`, name it so")
    if "period" not in columns and "date" in columns:
        columns["period"] = columns.pop("date")
    if missing := [field for field in REQUIRED if field not in columns]:
        found = some((quoted(each.written) for each in table.headings if each.written), 12)
        raise refusal(table.sheet.place(table.header), f"there is no column for {some(missing)}; it has {found}")
    if "end" in columns and any(_FIELDS.get(each.key) == "period" for each in unread):
        unread.append(columns.pop("end"))  # it belongs to the start that is not read
    for heading in unread:
        if columns["period"].key == "hour" and heading.key in ("quarter", "quarterhour", "minute"):
            cause = "a part of an `hour` is not read; give the time or the period in one column"
            raise refusal(table.place(table.header, heading), cause)
    prices = [columns[name] for name in ("price", "price_end") if name in columns]
    _check_one_currency(table, prices + [each for each in unread if each.key in ("currency", "ccy")])
    for heading in prices:
        check_price_unit(table, heading)
    table.note_unread(unread)
    return columns
