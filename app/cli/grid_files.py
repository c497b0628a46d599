"""`--lines` and `--domains`: tables that are added to the auction of another file."""

import argparse
from typing import TYPE_CHECKING

from app.cli.file_options import contents, refusals, tell

if TYPE_CHECKING:
    from stateclear.market import Auction, MarketLimits

GRID_FLAGS = ("lines", "domains")


def with_grid_files(auction: "Auction", arguments: argparse.Namespace, limits: "MarketLimits") -> "Auction":
    from app.exchange.files import read_market
    from stateclear.formats.documents import validated
    from stateclear.formats.options import MarketOptions

    # `--sheet` is for the file of bids. One workbook may hold all three tables.
    shared = {name: getattr(arguments, name) for name in ("decimal", "date_order", "encoding")}
    for kind in GRID_FLAGS:
        if (name := getattr(arguments, kind)) is not None:
            with refusals(name):
                reading = read_market(
                    contents(name), validated(MarketOptions, shared | {"format": kind}), None, auction
                )
                reading.admit(limits)
            tell([f"{name}: {note}" for note in reading.source.notes])
            auction = reading.market.auction
    return auction
