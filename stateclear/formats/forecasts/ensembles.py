"""What every forecast file comes down to: members with a value for each variable and time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from stateclear.errors import InvalidInput
from stateclear.formats.imported import counted, quoted, some
from stateclear.formats.options import ForecastOptions
from stateclear.formats.tables.times import NO_DAY, read_moment

_CONVERSIONS: dict[str, tuple[str, Callable[[float], float]]] = {
    **dict.fromkeys(("km/h", "kmh", "kph"), ("m/s", lambda speed: speed / 3.6)),
    **dict.fromkeys(("mph", "mp/h"), ("m/s", lambda speed: speed * 0.44704)),
    **dict.fromkeys(("kn", "kt", "knots"), ("m/s", lambda speed: speed * 1852 / 3600)),
    "°f": ("°C", lambda degrees: (degrees - 32) / 1.8),
    "inch": ("mm", lambda depth: depth * 25.4),
}

Time = datetime | str | None
"""A moment, a row's label, or nothing in a file of one hour."""


@dataclass
class Series:
    """One variable at one site."""

    variable: str
    unit: str | None
    site: str | None = None
    values: dict[Time, dict[str, float]] = field(default_factory=dict)
    """By time and member. What is missing is absent."""

    def put(self, time: Time, member: str, value: float | None) -> None:
        if value is not None:
            self.values.setdefault(time, {})[member] = value


@dataclass
class Ensemble:
    series: list[Series]
    members: list[str]
    notes: list[str]
    usual: list[str]
    """The variables that are taken unless others are asked for."""
    weights: dict[Time, dict[str, float]] | None = None
    """In place of `members`, where each time has its own."""
    member_word: str = "member"

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(each.variable for each in self.series if each.values))

    def times(self, variables: list[str]) -> list[Time]:
        """Those at which each of the variables has a value."""
        chosen = [each for each in self.series if each.variable in variables]
        return [time for time in (chosen[0].values if chosen else ()) if all(time in each.values for each in chosen)]

    def scenarios(self, options: ForecastOptions) -> dict[str, Any]:
        """The `scenarios`, `variables` and `weights` of a request for states."""
        variables = self._chosen(options.variable)
        time = self._time(options, self.times(variables))
        chosen = [each for name in variables for each in self.series if each.variable == name]
        weights = None if self.weights is None else self.weights.get(time, {})
        expected = self.members if weights is None else list(weights)
        whole = [member for member in expected if all(member in each.values[time] for each in chosen)]
        if not whole:
            raise InvalidInput((), f"no {self.member_word} has a value for every variable")
        if missing := [member for member in expected if any(member not in each.values[time] for each in chosen)]:
            count = counted(len(missing), self.member_word)
            self.notes.append(f"Left out for missing values: {count} of {len(expected)} ({some(missing)}).")
        columns = [self._column(each, [each.values[time][member] for member in whole]) for each in chosen]
        rows = [list(row) for row in zip(*(values for _, values in columns), strict=True)]
        request: dict[str, Any] = {"scenarios": rows, "variables": [variable for variable, _ in columns]}
        if len({variable["unit"] for variable, _ in columns} - {None}) > 1:
            self.notes.append("The variables have different units; give each a `scale` so that distances make sense.")
        if weights is not None and set(weights.values()) != {1.0}:
            request["weights"] = [weights[member] for member in whole]
        return request

    def _chosen(self, asked: list[str]) -> list[str]:
        known = {name.casefold(): name for name in self.variables}
        for name in asked:
            if name.casefold() not in known:
                raise InvalidInput((), f"the file has no values of {quoted(name)}; it has {some(known.values(), 20)}")
        chosen = list(dict.fromkeys(known[name.casefold()] for name in asked)) or self.usual
        if not chosen:
            cause = f"choose a `variable` from {some(known.values(), 20)}" if known else "the file has no values"
            raise InvalidInput((), cause)
        if not asked and (others := [name for name in self.variables if name not in chosen]):
            self.notes.append(f"Only {some(chosen)} was read; `variable` can also be {some(others, 20)}.")
        return chosen

    def _time(self, options: ForecastOptions, times: list[Time]) -> Time:
        if not times:
            raise InvalidInput((), "at no time does every variable have a value")
        if times == [None] and options.at is not None:
            raise InvalidInput((), "the file has no times to choose from; leave `at` out")
        fitting = times if options.at is None else [time for time in times if _is_at(time, options)]
        if len(fitting) != 1:
            span = f"the file has values at {counted(len(times), 'time')}, from {label(times[0])} to {label(times[-1])}"
            cause = "choose the hour with `at`" if fitting else f"there are no values at {quoted(options.at)}"
            raise InvalidInput((), f"{cause}; {span}")
        if fitting[0] is not None:
            self.notes.append(f"The forecast is that for {label(fitting[0])}.")
        return fitting[0]

    def _column(self, series: Series, values: list[float]) -> tuple[dict[str, Any], list[float]]:
        unit = "m/s" if (series.unit or "").casefold() == "m/s" else series.unit
        if conversion := _CONVERSIONS.get((unit or "").casefold()):
            unit, values = conversion[0], [round(conversion[1](value), 12) for value in values]
            if (note := f"{series.variable} was converted from {series.unit} to {unit}.") not in self.notes:
                self.notes.append(note)
        return {"name": series.variable + (f" at {series.site}" if series.site else ""), "unit": unit}, values


def label(time: Time) -> str:
    if isinstance(time, datetime):
        return time.isoformat(timespec="minutes").removeprefix(f"{NO_DAY}T")
    return time or ""


def _is_at(time: Time, options: ForecastOptions) -> bool:
    if not isinstance(time, datetime):
        return time == options.at
    try:
        wanted = read_moment(options.at, options.date_order or "dmy")
    except ValueError as error:
        raise InvalidInput((), f"`at`: {error}") from None
    if wanted.tzinfo is not None and time.tzinfo is None:
        raise InvalidInput((), "the file's times have no offset, so give `at` without one")
    if wanted.date() == NO_DAY:
        wanted = datetime.combine(time.date(), wanted.timetz())
    return wanted == (time if wanted.tzinfo else time.replace(tzinfo=None))
