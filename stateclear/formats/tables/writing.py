"""Tables as CSV, as a workbook and for a terminal. A name never becomes a formula."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from string import ascii_uppercase
from typing import Any

from stateclear.formats.options import FileTooLarge
from stateclear.formats.reports import Report, Value

SHEET_ROWS = 1_048_575
_FORMULA = re.compile("\\s*[=+\\-@\uff1d\uff0b\uff0d\uff20]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_csv(report: Report, marked: bool = False) -> Iterator[bytes]:
    """Excel needs the file `marked` as UTF-8 to show accents."""
    yield (",".join(report.columns) + "\r\n").encode("utf-8-sig" if marked else "utf-8")
    rows = iter(report.rows)
    while batch := list(islice(rows, 5000)):
        text = io.StringIO()
        csv.writer(text).writerows([_defused(value) if type(value) is str else value for value in row] for row in batch)
        yield text.getvalue().encode()


def write_xlsx(reports: Sequence[Report], most_rows: int = SHEET_ROWS) -> bytes:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    tables = [list(islice(report.rows, most_rows + 1)) for report in reports]
    if any(len(rows) > most_rows for rows in tables):
        raise FileTooLarge((), f"the table has more than {most_rows:,} rows; take CSV, or only some nodes or states")
    book = Workbook(write_only=True)

    def cell(sheet: Any, value: Value, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _NOT_XML.sub("\ufffd", value))
        text.data_type = "s"
        if bold:
            text.font = Font(bold=True)
        if _FORMULA.match(value):
            text.quotePrefix = True  # stays text even when edited
        return text

    for report, rows in zip(reports, tables, strict=True):
        sheet = book.create_sheet(report.name)
        sheet.freeze_panes = "A2"
        for index, letter in enumerate(ascii_uppercase[: len(report.columns)]):
            texts = [report.columns[index], *(str(row[index] or "") for row in rows[:200])]
            sheet.column_dimensions[letter].width = min(max(map(len, texts)) + 3, 40)
        sheet.append([cell(sheet, column, bold=True) for column in report.columns])
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def write_text(report: Report) -> str:
    """Aligned columns, without those that are empty."""
    rows, columns = list(report.rows), []
    for index, name in enumerate(report.columns):
        if values := [row[index] for row in rows if row[index] is not None]:
            cells = [name, *(_shown(row[index]) for row in rows)]
            width, align = max(map(len, cells)), str.ljust if isinstance(values[0], str) else str.rjust
            columns.append([align(cell, width) for cell in (name, "-" * width, *cells[1:])])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


@lru_cache(maxsize=4096)
def _defused(text: str) -> str:
    """A spreadsheet that splits at semicolons starts a cell after each."""
    return ";".join("'" + part if _FORMULA.match(part.lstrip('"')) else part for part in text.split(";"))


def _shown(value: Value) -> str:
    if isinstance(value, float | Decimal):
        return f"{round(float(value), 2) + 0.0:,.2f}"
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in str("" if value is None else value))
