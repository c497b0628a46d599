"""Sample files, and short ways to read them."""

import io

from openpyxl import Workbook

from app.exchange import files
from stateclear.clearing import clear
from stateclear.formats.options import ForecastOptions, MarketOptions
from stateclear.market import MarketLimits
from tests.service import ROOT

SAMPLES = ROOT / "examples" / "files"


def sample(name):
    return (SAMPLES / name).read_bytes()


def read(data, auction=None, **options):
    """The admitted market, and the notes as one text."""
    reading = files.read_market(
        data.encode() if isinstance(data, str) else data, MarketOptions(**options), None, auction
    )
    reading.market.auction = auction or reading.market.auction
    reading.admit(MarketLimits())
    return reading.market, "\n".join(reading.source.notes)


def cleared(data, **options):
    return clear(read(data, **options)[0])


def forecast(data, **options):
    found = files.convert_forecast(data.encode() if isinstance(data, str) else data, ForecastOptions(**options), None)
    return found.forecast, "\n".join(found.notes)


def workbook(merged=(), **sheets):
    book, file = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(file)
    return file.getvalue()
