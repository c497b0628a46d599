"""A column of period numbers or timestamps, laid on an auction's periods."""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

from app.errors import InvalidInput
from app.formats.imported import quoted, refusal
from app.formats.options import MarketOptions
from app.formats.sheets import Cell
from app.formats.tables import as_text
from app.formats.times import MOST_TIMES, NO_DAY, in_either_order
from app.market import Auction

PlaceOf = Callable[[Cell], str]


@dataclass
class Periods:
    of: dict[Cell, int | None]
    """Each cell's period; None for every period."""
    terms: dict[str, Any]
    """The auction's fields that say what its periods are."""
    notes: list[str] = field(default_factory=list, compare=False)


def lay_out(cells: Collection[Cell], place_of: PlaceOf, options: MarketOptions, auction: Auction | None) -> Periods:
    every = {cell: None for cell in cells if as_text(cell).casefold() in ("all", "*")}
    numbers = {cell: int(found[1]) for cell in cells if (found := re.fullmatch(r"(-?\d{1,9})([.,]0+)?", as_text(cell)))}
    stamps = [cell for cell in cells if cell not in every and cell not in numbers]
    if not stamps:
        periods = _numbered(numbers, place_of, options, auction)
    elif numbers:
        raise refusal(place_of(stamps[0]), f"{quoted(stamps[0])} is no whole number, as the other periods are")
    else:
        periods = in_either_order(
            stamps, place_of, options.date_order, lambda moments: _stamped(moments, place_of, options, auction)
        )
    periods.of |= every
    return periods


def _numbered(numbers: dict[Cell, int], place_of: PlaceOf, options: MarketOptions, auction: Auction | None) -> Periods:
    last = MOST_TIMES if auction is None else auction.period_count
    for cell, number in numbers.items():
        if not 1 <= number <= last:
            raise refusal(place_of(cell), f"there is no period {number}; periods count from 1 to {last:,}")
    count, minutes = max(numbers.values(), default=1), options.period_minutes or 60
    periods = Periods(dict(numbers), {"periods": count, "period_minutes": minutes})
    if auction is None and options.period_minutes is None and count > 25:
        periods.notes.append(f"The {count} periods were taken as hours; if they are shorter, set `period_minutes`.")
    if auction is None and options.timezone is not None:
        raise InvalidInput((), "`timezone` needs timestamps, but the periods are numbers; leave it out")
    return periods


def _stamped(
    moments: dict[Cell, datetime], place_of: PlaceOf, options: MarketOptions, auction: Auction | None
) -> Periods:
    if auction is not None:
        return Periods(_on_the_day(moments, place_of, auction), {})
    (first_cell, first), *_ = moments.items()
    for cell, moment in moments.items():
        if (moment.tzinfo is None, moment.date() == NO_DAY) != (first.tzinfo is None, first.date() == NO_DAY):
            raise refusal(place_of(cell), f"write it like {quoted(first_cell)}: all with a date and an offset, or none")
    start = min(moments.values())
    spacing = math.gcd(60, *(int((moment - start).total_seconds()) // 60 for moment in moments.values()))
    minutes = options.period_minutes or (spacing if spacing % 15 == 0 else 15)
    if options.timezone is not None:
        if start.date() == NO_DAY:
            raise refusal(place_of(first_cell), "`timezone` needs timestamps with a date")
        terms: dict[str, Any] = {"timezone": options.timezone, "period_minutes": minutes}
        zone = _starts(_day(start.date(), terms))[0].tzinfo
        day = (start.astimezone(zone) if start.tzinfo else start).date()
        return Periods(_on_the_day(moments, place_of, _day(day, terms)), terms | {"delivery_day": str(day)})
    numbers: dict[Cell, int | None] = {}
    for cell, moment in moments.items():
        before, rest = divmod(moment - start, timedelta(minutes=minutes))
        if rest or before >= MOST_TIMES:
            cause = f"is not the start of a {minutes}-minute period within a year of {start.isoformat(' ')}"
            raise refusal(place_of(cell), f"{quoted(cell)} {cause}")
        if moment.tzinfo is None and _clocks_may_go_back(moment):
            cause = "may come twice, as clocks go back that night; give its offset, or the `timezone`"
            raise refusal(place_of(cell), f"{quoted(cell)} {cause}")
        numbers[cell] = before + 1
    written = next(cell for cell, moment in moments.items() if moment == start)
    note = f"Period 1 starts at {written}, the earliest time in the file, and periods last {minutes} minutes."
    return Periods(numbers, {"periods": max(filter(None, numbers.values())), "period_minutes": minutes}, [note])


def _day(day: date, terms: dict[str, Any]) -> Auction:
    return Auction(delivery_day=day, **terms)


def _starts(auction: Auction) -> list[datetime]:
    if (starts := auction.period_starts()) is None:
        raise InvalidInput((), "this auction has no delivery day, so give periods as numbers from 1, not as times")
    return starts


def _on_the_day(moments: dict[Cell, datetime], place_of: PlaceOf, auction: Auction) -> dict[Cell, int | None]:
    starts, numbers = _starts(auction), {}
    fitting: dict[datetime | float, list[int]] = {}
    for number, start in enumerate(starts, 1):
        for key in (start.timestamp(), start.replace(tzinfo=None, fold=0)):
            fitting.setdefault(key, []).append(number)
    for cell, moment in moments.items():
        dated = datetime.combine(starts[0].date(), moment.timetz()) if moment.date() == NO_DAY else moment
        found = fitting.get(dated.timestamp() if dated.tzinfo else dated, [])
        if len(found) != 1:
            day = f"a {auction.period_minutes}-minute period of {auction.delivery_day} in {auction.timezone}"
            cause = "comes twice, as clocks go back; give its offset" if found else f"is not the start of {day}"
            raise refusal(place_of(cell), f"{quoted(cell)} {cause}")
        numbers[cell] = found[0]
    return dict(numbers)


def _clocks_may_go_back(moment: datetime) -> bool:
    """The last Sunday of October in Europe, and the first of November in North America."""
    return moment.weekday() == 6 and (10, 25) <= (moment.month, moment.day) <= (11, 7) and 1 <= moment.hour <= 3


def check_fit(auction: Auction, minutes: int, day: date | None) -> None:
    """A file's numbered periods must be the auction's."""
    if auction.period_minutes != minutes:
        raise InvalidInput(
            (), f"the file has periods of {minutes} minutes, and the auction of {auction.period_minutes}"
        )
    if day is not None and auction.delivery_day not in (None, day):
        raise InvalidInput((), f"the file is for {day}, and the auction for {auction.delivery_day}")
