"""Numbers that may differ by period and by state."""

from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, Discriminator, Field, Tag

from stateclear.schema import Number

# A curve or line only bounds a column, so any size is harmless. The numbers of other bids multiply columns, and one
# such bid of absurd size would leave the solver too few digits for everyone else's.
MAX_MW = 1e6
_A_WATT_OR_NOTHING = AfterValidator(lambda megawatts: megawatts if abs(megawatts) >= 1e-6 else 0.0)

Bound = Annotated[float, Field(strict=True, ge=0, le=1e9)]
Megawatts = Annotated[float, Field(strict=True, ge=0, le=MAX_MW), _A_WATT_OR_NOTHING]
SignedMegawatts = Annotated[float, Field(strict=True, ge=-MAX_MW, le=MAX_MW), _A_WATT_OR_NOTHING]
Money = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]
Cost = Annotated[float, Field(strict=True, ge=0, le=1e9)]
Minutes = Annotated[int, Field(strict=True, ge=5, le=1440)]

_SHAPES: dict[type, str] = {list: "<list>", dict: "<by state>"}
_Entry = TypeVar("_Entry")


def _shape(value: Any) -> str:
    return _SHAPES.get(type(value), "<number>")


def _shape_in_state(value: Any) -> str:
    return "<list>" if type(value) is list else "<number>"


ByPeriodOf = Annotated[
    Annotated[_Entry, Tag("<number>")] | Annotated[list[_Entry], Tag("<list>")], Discriminator(_shape_in_state)
]
"""One value, or a list with one for each period."""

SeriesOf = Annotated[
    Annotated[_Entry, Tag("<number>")]
    | Annotated[list[_Entry], Tag("<list>")]
    | Annotated[dict[str, ByPeriodOf[_Entry]], Tag("<by state>")],
    Discriminator(_shape),
]
"""A number, a list with one number per period, or one of those for each state."""

ByStateOf = Annotated[
    Annotated[_Entry, Tag("<number>")] | Annotated[dict[str, _Entry], Tag("<by state>")],
    Discriminator(lambda value: "<by state>" if type(value) is dict else "<number>"),
]
"""A number, or one for each state."""

Series = SeriesOf[Number]
Power = SeriesOf[Bound]
SignedPower = SeriesOf[SignedMegawatts]


def first_numbers(series: Any) -> list[float]:
    """A series' number for the first period, in each state that it names."""
    days = series.values() if isinstance(series, dict) else [series]
    return [day[0] if isinstance(day, list) else day for day in days if day != []] or [0.0]


def repeated(series: Any, times: int) -> Any:
    """A series with one number for each stretch of so many periods, as one with a number for each period."""
    if isinstance(series, dict):
        return {state: repeated(values, times) for state, values in series.items()}
    return [value for value in series for _ in range(times)] if isinstance(series, list) else series


FullSeries = dict[str, list[float]]
"""The form that results use: a list per state, with one number per period."""
