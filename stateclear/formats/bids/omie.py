"""OMIE's aggregate curves, in the hourly layout and in that of quarter-hours."""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

from stateclear.errors import InvalidInput
from stateclear.formats.imported import Imported, counted, quoted, refusal, roomy_limits, some
from stateclear.formats.options import ROOMY, Bounds, MarketOptions
from stateclear.formats.tables.periods import check_fit
from stateclear.formats.tables.sheets import Row, Sheet, read_sheets
from stateclear.formats.tables.table import Heading, Table, as_text, headings
from stateclear.formats.tables.times import NO_DAY, read_moment
from stateclear.market import Auction

_COLUMNS = {
    "period": ("hora", "periodo"),
    "day": ("fecha",),
    "node": ("pais",),
    "unit": ("unidad",),
    "side": ("tipooferta",),
    "quantity": ("energ", "potencia"),
    "price": ("precio",),
    "curve": ("ofertada",),
}
_OLD_CAP = 18.03  # cent/kWh, the unit of the files until 2010


@dataclass(frozen=True)
class _Order:
    row: Row
    period: int
    node: str
    unit: str
    side: str
    quantity: float
    price: float
    matched: bool


def is_omie(start: str) -> bool:
    return re.search(r"tipo.oferta.*ofertada|ofertada.*tipo.oferta", start, re.IGNORECASE) is not None


def read_omie(
    data: bytes, options: MarketOptions | None = None, auction: Auction | None = None, bounds: Bounds = ROOMY
) -> Imported:
    options, notes = options or MarketOptions(), list[str]()
    table, columns = _find_table(read_sheets(data, options, bounds, [])[0], options)
    table.note_unread(heading for heading in table.headings if heading not in columns.values())
    orders, day, minutes = _orders(table, columns)
    count = Auction(delivery_day=day, timezone="Europe/Madrid", period_minutes=minutes).period_count
    if late := next((order for order in orders if order.period > count), None):
        cause = f"{day} has {count} periods in Madrid, and this is period {late.period}; check the file's day"
        raise refusal(table.place(late.row, columns["period"]), cause)
    notes += [note for note in table.notes if note.startswith("Columns") or table.remarks_below]
    factor = 10 if day.year <= 2010 and max(order.price for order in orders) <= _OLD_CAP else 1
    if factor != 1:
        notes.append("Prices were converted from cent/kWh to EUR/MWh.")
    kept = [order for order in orders if order.matched == (options.curves == "matched")]
    if not kept:
        raise InvalidInput((), f"the file has no {options.curves} curves; set `curves` to the other kind")
    notes += _what_was_matched(orders, len(orders) - len(kept), options.curves, factor, minutes)

    first, last = min(order.period for order in kept), max(order.period for order in kept)
    terms: dict[str, Any] = {"period_minutes": minutes, "nodes": list(dict.fromkeys(order.node for order in kept))}
    if auction is not None:
        check_fit(auction, minutes, day)
        first = 1
    elif (first, last) == (1, count):
        terms |= {"delivery_day": str(day), "timezone": "Europe/Madrid"}
    else:
        terms["periods"] = last - first + 1
        notes.append(
            f"The file holds a part of {day}: period 1 is its {'hour' if minutes == 60 else 'quarter'} {first}."
        )
    if auction is None and len(terms["nodes"]) > 1:
        notes.append(f"The file has no interconnector, so {some(terms['nodes'])} each clear on their own.")
    one_node = auction is not None and len(auction.nodes) == len(terms["nodes"]) == 1

    imported = Imported({"auction": terms | roomy_limits(factor * order.price for order in kept), "bids": []}, notes)
    curves: dict[tuple[str, str, str], list[_Order]] = defaultdict(list)
    for order in kept:
        curves[order.unit, order.node, order.side].append(order)
    for index, ((unit, node, side), members) in enumerate(curves.items()):
        imported.origins["bids", index] = table.sheet.place(members[0].row)
        imported.origins |= {("bids", index, "steps", n): table.sheet.place(o.row) for n, o in enumerate(members)}
        steps = [
            {"price": round(factor * order.price, 6), "quantity": order.quantity, "period": order.period - first + 1}
            for order in members
        ]
        owner = options.participant or unit or ("buyers" if side == "buy" else "sellers")
        bid = {"id": "-".join(filter(None, (unit, side, node))), "participant": owner, "type": "curve", "side": side}
        imported.market["bids"].append(bid | ({} if one_node else {"node": node}) | {"steps": steps})
    return imported


def _find_table(sheet: Sheet, options: MarketOptions) -> tuple[Table, dict[str, Heading]]:
    for index, row in enumerate(sheet.rows[:50]):
        plain = {unicodedata.normalize("NFD", h.key).encode("ascii", "ignore").decode(): h for h in headings(row)}
        columns = {name: h for name, starts in _COLUMNS.items() for key, h in plain.items() if key.startswith(starts)}
        if len(columns) == len(_COLUMNS):
            return Table(sheet, index, options, []), columns
    raise InvalidInput((), "no row is the header of an OMIE curve file, which starts with Hora or Periodo")


def _orders(table: Table, columns: dict[str, Heading]) -> tuple[list[_Order], date, int]:
    numbers = table.numbers([columns["quantity"], columns["price"]])
    quarters = columns["period"].key != "hora" and columns["quantity"].key.startswith("potencia")
    quarters |= "Q" in as_text(table.rows[0].cell(columns["period"].column)).upper()
    days: dict[object, date] = {}
    orders, name = [], ""

    def cell(column: str) -> Any:
        nonlocal name
        name = column
        return row.cell(columns[column].column)

    def code(column: str, *choices: str) -> str:
        if (written := as_text(cell(column)).upper()) not in choices:
            raise ValueError(f"{quoted(written)} is not {' or '.join(choices)}")
        return written

    for row in table.rows:
        try:
            if cell("day") not in days:
                days[cell("day")] = read_moment(cell("day"), table.options.date_order or "dmy").date()
                if len(set(days.values())) > 1 or NO_DAY in days.values():
                    raise ValueError("every row needs the same delivery day")
            orders.append(
                _Order(
                    row,
                    _period(as_text(cell("period")), quarters),
                    code("node", "MI", "ES", "PT"),
                    as_text(cell("unit")),
                    "buy" if code("side", "C", "V") == "C" else "sell",
                    numbers.read(cell("quantity")),
                    numbers.read(cell("price")),
                    code("curve", "O", "C") == "C",
                )
            )
        except ValueError as error:
            raise refusal(table.place(row, columns[name]), str(error)) from None
    return orders, next(iter(days.values())), 15 if quarters else 60


def _period(written: str, quarters: bool) -> int:
    found = re.fullmatch(r"H(\d\d?)Q([1-4])", written.upper()) if quarters else None
    period = (
        4 * int(found[1]) - 4 + int(found[2]) if found else int(written) if re.fullmatch(r"\d{1,3}", written) else 0
    )
    if not 1 <= period <= (100 if quarters else 25):
        raise ValueError(
            f"{quoted(written)} is not {'a quarter-hour such as H1Q1' if quarters else 'an hour, 1 to 25'}"
        )
    return period


def _what_was_matched(orders: list[_Order], left_out: int, curves: str, factor: int, minutes: int) -> list[str]:
    notes = []
    if left_out:
        other = "matched" if curves == "offered" else "offered"
        notes.append(f"The {curves} curves were read, and not the {counted(left_out, other + ' row')}; see `curves`.")
    if curves == "offered":
        notes.append("The file lacks the offers' complex conditions, so these curves need not cross at OMIE's price.")
    else:
        notes.append("Matched curves fix the volume but leave a range of prices, of which a clearing takes the middle.")
    if sold := [order for order in orders if order.matched and order.side == "sell"]:
        energy, one = sum(order.quantity for order in sold) * minutes / 60, len({order.period for order in sold}) == 1
        price = f", and its highest matched sell is {factor * max(order.price for order in sold):.2f} EUR/MWh" * one
        notes.append(f"OMIE matched {energy:,.1f} MWh{price}.")
    return notes
