"""Thermal bids: a plant that is on or off, with the costs and limits of changing that."""

import math
from itertools import pairwise
from typing import Literal

import numpy as np
from pydantic import Field

from stateclear.arrays import Floats
from stateclear.errors import InvalidInput
from stateclear.market.bids.base import BaseBid
from stateclear.market.bids.commitment import Commitment, Plant
from stateclear.market.bids.reserve import ReserveOffer, held_reserve
from stateclear.market.bids.steps import Step, StepTable, count_entries
from stateclear.market.builder import Builder
from stateclear.market.frame import Frame
from stateclear.market.review import Review, Schedule
from stateclear.market.series import MAX_MW, Bound, Cost, Megawatts, Money
from stateclear.schema import Flag, Model, NonNegative, Positive


class Initial(Model):
    """How the plant enters the day."""

    on: Flag = False
    output: Megawatts | None = None
    """MW in the period before the day. By default `min_output` when on."""
    hours: NonNegative | None = None
    """How long it has been on, or off. By default long enough to switch at once, from cold."""


class StartupCost(Model):
    after_hours: Positive
    """Applies to a start after at least this long off."""
    cost: Cost


class ThermalBid(BaseBid):
    """Sells nothing, or between `min_output` and the sum of its steps."""

    type: Literal["thermal"]
    steps: list[Step] = Field(min_length=1)
    """Cost blocks from 0 MW. Above `min_output` their prices must not fall."""
    min_output: Megawatts = 0.0
    no_load_cost: Money = 0.0
    """Per hour on."""
    startup_cost: Cost = 0.0
    cold_startup_costs: list[StartupCost] = Field(default=[])
    """Dearer starts after longer times off, in place of `startup_cost`."""
    shutdown_cost: Cost = 0.0
    ramp_up: Bound | None = None
    """MW per hour."""
    ramp_down: Bound | None = None
    startup_ramp: Megawatts | None = None
    """The most MW in the first period on. By default one period's `ramp_up`, and at least `min_output`."""
    shutdown_ramp: Megawatts | None = None
    """The most MW in the last period on. By default one period's `ramp_down`, and at least `min_output`."""
    min_up_hours: NonNegative = 0.0
    min_down_hours: NonNegative = 0.0
    initial: Initial = Initial()
    must_run: Flag = False
    commitment: Literal["advance", "per_state"] = "advance"
    reserve: ReserveOffer | None = None

    @property
    def has_segments(self) -> bool:
        return any(step.price_end is not None for step in self.steps)

    @property
    def always_admissible(self) -> bool:
        return not (self.must_run or self.initial.on)

    @property
    def initial_output(self) -> float:
        return self.min_output * self.initial.on if self.initial.output is None else self.initial.output

    @property
    def _never_gains_by_stopping(self) -> bool:
        """Such a plant is convex: it has no yes/no decision for a pricing rule to fix."""
        fixed = self.min_output, self.no_load_cost, self.startup_cost, self.cold_startup_costs
        return not any(fixed) and self.startup_ramp is None and self.shutdown_ramp is None

    def expanded_steps(self, frame: Frame) -> int:
        spells = (self.min_up_hours, self.min_down_hours, *(tier.after_hours for tier in self.cold_startup_costs))
        terms = 8 + sum(min(math.ceil(hours / frame.hours), frame.day_length) for hours in spells)
        return (count_entries(self.steps, frame) + terms * frame.day_length) * len(frame.states)

    def check_terms(self, frame: Frame) -> None:
        table = StepTable.of(self.steps, frame)
        table.check(frame, buying=False)
        capacity = table.per_period(table.quantity, frame.periods).max()
        if capacity > MAX_MW:
            raise InvalidInput(("steps",), f"they add up to {capacity:g} MW; a plant may have {MAX_MW:g}")
        if self.min_output > capacity + 1e-9:
            raise InvalidInput(("min_output",), f"it is above the steps' total of {capacity:g} MW")
        self._check_rising(table)
        cause = "a plant's steps must have the same size in states that cannot yet be told apart"
        table.refuse(frame.foresight(table.quantity, table.period), "quantity", cause)
        for name in ("startup_ramp", "shutdown_ramp"):
            if (limit := getattr(self, name)) is not None and limit < self.min_output:
                raise InvalidInput((name,), "it must be at least `min_output`")
        tiers = [(0.0, self.startup_cost), *((tier.after_hours, tier.cost) for tier in self.cold_startup_costs)]
        for index, (hotter, colder) in enumerate(pairwise(tiers)):
            if colder[0] <= hotter[0] or colder[1] < hotter[1]:
                cause = "list longer times off later, each at least as dear as the last and as `startup_cost`"
                raise InvalidInput(("cold_startup_costs", index), cause)
        if not (self.initial_output >= self.min_output if self.initial.on else self.initial_output == 0):
            raise InvalidInput(("initial", "output"), "it must be 0 when off, and at least `min_output` when on")
        if self.reserve is not None:
            self.reserve.check(frame)

    def build(self, builder: Builder) -> None:
        hours = builder.frame.hours

        def periods(span: float) -> int:
            return math.ceil(span / hours - 1e-9)

        rise, fall, first, last = self._ramps(hours)
        past = math.inf if self.initial.hours is None else self.initial.hours
        owed = (self.min_up_hours if self.initial.on else self.min_down_hours) - past
        plant = Plant(
            min_output=self.min_output,
            rise=rise,
            fall=fall,
            first=first,
            last=last,
            min_up=max(periods(self.min_up_hours), 1),
            min_down=max(periods(self.min_down_hours), 1),
            was_on=self.initial.on,
            was_output=self.initial_output,
            unchanged=periods(max(owed, 0)),
            must_run=self.must_run,
            stays_on=self._never_gains_by_stopping,
        )
        commitment = Commitment(builder, plant, StepTable.of(self.steps, builder.frame), self.commitment == "advance")
        commitment.limit_output({} if self.reserve is None else self.reserve.build(builder))
        if (obliged := self._obliged_output(builder.frame)).any():
            builder.deliver(1.0, builder.relief("curtailed", obliged, -builder.frame.dumping_price * hours))
        builder.utility(-self.no_load_cost * hours, commitment.on)
        builder.utility(-self.shutdown_cost, commitment.stop)
        costs = [self.startup_cost, *(tier.cost for tier in self.cold_startup_costs)]
        builder.utility(-costs[-1], commitment.start)
        time_off = np.full(builder.frame.periods, math.inf) if self.initial.on else past + builder.every_period * hours
        commitment.refund_warm_starts(
            [
                (periods(colder.after_hours), time_off < colder.after_hours - 1e-9, colder.cost - cost)
                for cost, colder in zip(costs, self.cold_startup_costs, strict=False)
            ]
        )

    def review(self, frame: Frame, schedule: Schedule) -> Review:
        review, table = Review.blank(frame), StepTable.of(self.steps, frame)
        on = np.broadcast_to(schedule["on"], frame.shape).round() > 0
        review.equal(schedule["on"], on * 1.0, "is partly on")
        review.expect(self.commitment == "per_state" or on == on[:1], "is committed differently by state")
        review.expect(not self.must_run or on, "must run but is off")
        output = self.min_output * on + table.per_period(schedule["above minimum"], frame.periods)
        up, down = held_reserve(self.reserve, review, schedule)
        capacity = table.per_period(table.quantity, frame.periods)
        review.between(self.min_output * on + down, output, capacity * on - up, "runs outside its output range")

        rise, fall, first, last = self._ramps(frame.hours)
        was_on, before = _previous(on, self.initial.on) > 0, _previous(output, self.initial_output)
        review.at_most(output + up, np.where(was_on, before + rise, first), "ramps up too fast")
        review.at_most(before, np.where(on, output - down + fall, last), "ramps down too fast")

        review.quantity -= output
        if (curtailed := schedule.get("curtailed")) is not None and curtailed.any():
            review.between(0.0, curtailed, np.minimum(self._obliged_output(frame), output), "is curtailed needlessly")
            review.quantity += curtailed
            review.certain += frame.dumping_price * frame.hours * float(frame.weights @ curtailed.sum(1))
            review.decisions["curtailed"] = frame.full(curtailed)
        filled = (output[:, table.period] - table.below).clip(0, table.quantity)
        review.utility -= (table.worth(filled) + self.no_load_cost * on.sum(1)) * frame.hours
        review.utility -= [self._switching_cost(review, day.tolist()) for day in on]
        review.decisions["commitment"] = dict(zip(frame.states, on.astype(int).tolist(), strict=True))
        return review

    def _switching_cost(self, review: Review, day: list[bool]) -> float:
        """Walk through one state's day, checking how long each spell on or off lasted."""
        cost, was_on = 0.0, self.initial.on
        spell = math.inf if self.initial.hours is None else self.initial.hours
        for on in day:
            if on != was_on:
                review.at_most(self.min_up_hours if was_on else self.min_down_hours, spell, "switches too soon")
                reached = [tier.cost for tier in self.cold_startup_costs if spell >= tier.after_hours - 1e-9]
                cost += max(reached, default=self.startup_cost) if on else self.shutdown_cost
                was_on, spell = on, 0.0
            spell += review.frame.hours
        return cost

    def _obliged_output(self, frame: Frame) -> Floats:
        """The least output that `must_run` and the initial state leave. What the market cannot take is curtailed."""
        _, fall, _, last = self._ramps(frame.hours)
        least, output = np.zeros(frame.periods), self.initial_output
        spell = math.inf if self.initial.hours is None else self.initial.hours
        for period in range(frame.periods):
            too_soon = self.initial.on and spell + period * frame.hours < self.min_up_hours - 1e-9
            if not (self.must_run or too_soon or output > last):
                break
            least[period] = output = max(self.min_output, output - fall)
        return least

    def _ramps(self, hours: float) -> tuple[float, float, float, float]:
        """MW per period up and down, then the most MW in the first and the last period on."""
        rise, fall = (math.inf if ramp is None else ramp * hours for ramp in (self.ramp_up, self.ramp_down))
        first = max(rise, self.min_output) if self.startup_ramp is None else self.startup_ramp
        last = max(fall, self.min_output) if self.shutdown_ramp is None else self.shutdown_ramp
        return rise, fall, first, last

    def _check_rising(self, table: StepTable) -> None:
        free = table.below + table.quantity > np.maximum(table.below, self.min_output) + 1e-9
        ends = table.price if table.price_end is None else table.price_end
        # Lifting each period above the last lets one running maximum serve them all.
        _, rank = np.unique(np.stack(np.broadcast_arrays(table.price, ends, free)[:2]), return_inverse=True)
        lift = table.period * (rank.size + 1)
        dearest = np.maximum.accumulate(np.where(free, rank[1], -1) + lift, axis=1)
        falls = free & (rank[0] + lift < _previous(dearest, -1))
        table.refuse(falls, "price", "above `min_output`, a cost block must be at least as dear as those before it")


def _previous(values: np.ndarray, initial: float) -> Floats:
    return np.column_stack([np.full(len(values), float(initial)), values[:, :-1]])
