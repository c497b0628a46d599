"""Linear bids: the bidder's own variables, constraints and values, as data."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from stateclear.arrays import Floats, Indices
from stateclear.errors import InvalidInput, within
from stateclear.market.bids.base import BaseBid
from stateclear.market.builder import Builder
from stateclear.market.checks import check_known, check_unique
from stateclear.market.frame import Frame
from stateclear.market.review import Review, Schedule
from stateclear.market.series import Money, Series, SeriesOf, SignedPower
from stateclear.schema import Count, Flag, Id, Model

_Factor = Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]


class LinearVariable(Model):
    id: Id
    lower: Series | None = 0.0
    """Null for no limit."""
    upper: Series | None = None
    integer: Flag = False
    decided: Literal["per_state", "advance"] = "per_state"
    per: Literal["period", "day"] = "period"
    """With `day`, one number holds for every period."""
    initial: _Factor = 0.0
    """Its value before period 1, for terms with a lag."""
    quantity: SignedPower = 0.0
    """MW bought per unit; negative for selling."""
    price: SeriesOf[_Factor] = 0.0
    """Money per unit and hour; negative for a cost."""
    value: SeriesOf[Money] = 0.0
    """Money per unit in each period, whatever its length; once for a variable per day."""

    def bounds(self, frame: Frame) -> tuple[Floats, Floats]:
        return _bounds(frame, self.lower, self.upper)

    def money(self, frame: Frame) -> Floats:
        """Money per unit in each period."""
        share = 1 / frame.periods if self.per == "day" else 1
        return frame.series(self.price, "price") * frame.hours + frame.series(self.value, "value") * share

    def check(self, frame: Frame) -> None:
        lower, upper = self.bounds(frame)
        self.money(frame)
        frame.check_no_foresight(self.quantity, "quantity")
        if self.integer and not ((np.abs(lower) <= 1e6).all() and (np.abs(upper) <= 1e6).all()):
            raise InvalidInput(("upper",), "an integer variable needs `lower` and `upper` within a million of 0")

    def build(self, builder: Builder) -> Indices:
        frame = builder.frame
        lower, upper = self.bounds(frame)
        if self.integer:
            lower, upper = np.ceil(lower), np.floor(upper)
        quantity = frame.series(self.quantity)
        size, period = np.abs(quantity), builder.every_period
        if self.per == "day":
            lower, upper, size = lower.max(1)[:, None], upper.min(1)[:, None], size.sum(1)[:, None]
            period = period[:1]
        columns = builder.columns(
            f"variable {self.id}",
            lower,
            upper,
            advance=self.decided == "advance",
            period=period,
            megawatts=size if np.isfinite(upper - lower).all() else 0.0,
            traded=bool((lower >= 0).all()),
            integer=self.integer,
        )
        columns = np.broadcast_to(columns, (len(columns), frame.periods))
        builder.utility(self.money(frame), columns)
        if quantity.any():
            builder.deliver(quantity, columns)
        return columns


class LinearTerm(Model):
    variable: Id
    coefficient: SeriesOf[_Factor] = 1.0
    lag: Annotated[int, Field(strict=True, ge=0, le=10**6)] = 0
    """Takes the variable this many periods earlier."""


class LinearConstraint(Model):
    """Bounds the sum of the terms, in every state."""

    id: Id | None = None
    terms: list[LinearTerm] = Field(min_length=1)
    lower: Series | None = None
    upper: Series | None = None
    equals: Series | None = None
    per: Literal["period", "day"] = "period"
    """With `day`, the terms are also summed over the periods, and a variable per day counts once."""
    periods: Annotated[list[Count], Field(min_length=1)] | None = None
    """The periods it covers. By default all."""

    def covered(self, frame: Frame) -> Indices:
        return np.arange(frame.periods) if self.periods is None else np.array(self.periods) - 1

    def bounds(self, frame: Frame) -> tuple[Floats, Floats]:
        """As (state, row)."""
        if self.equals is None:
            lower, upper = _bounds(frame, self.lower, self.upper)
        else:
            lower = upper = frame.series(self.equals, "equals")
        rows = self.covered(frame)[: 1 if self.per == "day" else None]
        return lower[:, rows], upper[:, rows]

    def coefficient(self, frame: Frame, term: LinearTerm, variable: LinearVariable) -> Floats:
        covered = self.covered(frame)
        once = self.per == variable.per == "day"
        return frame.series(term.coefficient)[:, covered] / (len(covered) if once else 1)

    def check(self, frame: Frame, variables: dict[str, LinearVariable]) -> None:
        if (self.equals is None) == (self.lower is None and self.upper is None):
            raise InvalidInput(("equals",), "give either `equals`, or `lower` or `upper` or both")
        check_unique(self.periods or [], "period", ("periods",), ())
        for index, period in enumerate(self.periods or []):
            frame.check_period(period, "periods", index)
        self.bounds(frame)
        for name in ("lower", "upper", "equals"):
            bound = getattr(self, name)
            if self.per == "day" and bound is not None and np.ptp(frame.series(bound), axis=1).any():
                raise InvalidInput((name,), "a constraint per day has one bound for the day, not one per period")
        for index, term in enumerate(self.terms):
            check_known(term.variable, variables, "variable", "terms", index, "variable")
            frame.series(term.coefficient, "terms", index, "coefficient")


class LinearBid(BaseBid):
    """Its quantity and utility are sums over its variables."""

    type: Literal["linear"]
    variables: list[LinearVariable] = Field(min_length=1)
    constraints: list[LinearConstraint] = Field(default=[])

    def expanded_steps(self, frame: Frame) -> int:
        terms = sum(len(constraint.terms) for constraint in self.constraints)
        return (len(self.variables) + terms) * frame.day_length * len(frame.states)

    def check_terms(self, frame: Frame) -> None:
        check_unique((variable.id for variable in self.variables), "variable id", ("variables",))
        for index, variable in enumerate(self.variables):
            with within("variables", index):
                variable.check(frame)
        variables = {variable.id: variable for variable in self.variables}
        for index, constraint in enumerate(self.constraints):
            with within("constraints", index):
                constraint.check(frame, variables)

    def build(self, builder: Builder) -> None:
        frame = builder.frame
        variables = {variable.id: (variable, variable.build(builder)) for variable in self.variables}
        for index, constraint in enumerate(self.constraints):
            covered = constraint.covered(frame)
            terms, known = [], np.zeros((1, len(covered)))
            for term in constraint.terms:
                variable, columns = variables[term.variable]
                coefficient, earlier = constraint.coefficient(frame, term, variable), covered - term.lag
                known = known + coefficient * (earlier < 0) * variable.initial
                terms.append((coefficient * (earlier >= 0), columns[:, earlier.clip(min=0)]))
            if constraint.per == "day":
                known = known.sum(1, keepdims=True)
            lower, upper = (bound - known for bound in constraint.bounds(frame))
            states = max(len(array) for term in (*terms, (lower, upper)) for array in term)
            rows = builder.rows((states, known.shape[1]), lower, upper)
            builder.label(rows, f"constraint {constraint.id or index!r}", None if constraint.per == "day" else covered)
            for coefficient, columns in terms:
                builder.add(rows, coefficient, columns)

    def review(self, frame: Frame, schedule: Schedule) -> Review:
        review = Review.blank(frame)
        variables = {variable.id: variable for variable in self.variables}
        values = {name: np.broadcast_to(schedule[f"variable {name}"], frame.shape) for name in variables}
        for name, variable in variables.items():
            lower, upper = variable.bounds(frame)
            review.between(lower, values[name], upper, f"variable {name!r} is out of its bounds")
            if variable.integer:
                review.equal(values[name], values[name].round(), f"variable {name!r} is not whole")
            if variable.decided == "advance":
                review.equal(values[name], values[name][:1], f"variable {name!r} differs by state")
            review.quantity += frame.series(variable.quantity) * values[name]
            review.utility += (variable.money(frame) * values[name]).sum(1)
        for index, constraint in enumerate(self.constraints):
            covered = constraint.covered(frame)
            total = np.zeros((len(frame.states), len(covered)))
            for term in constraint.terms:
                variable, lag = variables[term.variable], min(term.lag, frame.periods)
                lagged = np.pad(values[term.variable], ((0, 0), (lag, 0)), constant_values=variable.initial)
                total += constraint.coefficient(frame, term, variable) * lagged[:, covered]
            lower, upper = constraint.bounds(frame)
            sums = total.sum(1, keepdims=True) if constraint.per == "day" else total
            review.between(lower, sums, upper, f"breaks its constraint {constraint.id or index!r}")
        review.decisions["variables"] = {name: frame.full(series) for name, series in values.items()}
        return review


def _bounds(frame: Frame, lower: Series | None, upper: Series | None) -> tuple[Floats, Floats]:
    low = frame.series(-np.inf if lower is None else lower, "lower")
    high = frame.series(np.inf if upper is None else upper, "upper")
    if (low > high).any():
        raise InvalidInput(("lower",), "it is above `upper`, so nothing can satisfy both")
    return low, high
