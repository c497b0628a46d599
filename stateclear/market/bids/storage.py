"""Storage bids: a battery or a pumped reservoir, scheduled by the auction."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from stateclear.errors import InvalidInput
from stateclear.market.bids.base import BaseBid
from stateclear.market.bids.reserve import ReserveOffer, held_reserve
from stateclear.market.builder import Builder
from stateclear.market.frame import Frame
from stateclear.market.review import Review, Schedule
from stateclear.market.series import Megawatts, SeriesOf

Efficiency = Annotated[float, Field(strict=True, ge=0.01, le=1)]


class StorageBid(BaseBid):
    """Moves energy between periods, in each state on its own. It never charges and discharges at once."""

    type: Literal["storage"]
    charge_limit: SeriesOf[Megawatts]
    """MW taken from the grid."""
    discharge_limit: SeriesOf[Megawatts]
    """MW given to the grid."""
    capacity: Megawatts
    """MWh."""
    initial_level: Megawatts = 0.0
    final_level: Megawatts | None = None
    """By default the initial level."""
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    reserve: ReserveOffer | None = None

    @property
    def closing_level(self) -> float:
        return self.initial_level if self.final_level is None else self.final_level

    @property
    def always_admissible(self) -> bool:
        return True

    def expanded_steps(self, frame: Frame) -> int:
        return 6 * frame.day_length * len(frame.states)

    def check_terms(self, frame: Frame) -> None:
        for name, level in (("initial_level", self.initial_level), ("final_level", self.closing_level)):
            if level > self.capacity:
                raise InvalidInput((name,), f"{level:g} MWh is more than the capacity of {self.capacity:g}")
        rise = frame.series(self.charge_limit, "charge_limit").sum(1).min() * self.charge_efficiency
        fall = frame.series(self.discharge_limit, "discharge_limit").sum(1).min() / self.discharge_efficiency
        lowest, highest = self.initial_level - fall * frame.hours, self.initial_level + rise * frame.hours
        if not lowest - 1e-9 <= self.closing_level <= highest + 1e-9:
            reach = f"{max(lowest, 0):g} to {min(highest, self.capacity):g} MWh"
            raise InvalidInput(("final_level",), f"it cannot be reached: the limits allow {reach} by the day's end")
        if self.reserve is not None:
            self.reserve.check(frame)

    def build(self, builder: Builder) -> None:
        frame = builder.frame
        most_in, most_out = frame.series(self.charge_limit), frame.series(self.discharge_limit)
        stored, drawn = frame.hours * self.charge_efficiency, frame.hours / self.discharge_efficiency
        # No period can move more than the whole store, and saying so tightens the relaxation.
        can_charge, can_discharge = most_in.clip(max=self.capacity / stored), most_out.clip(max=self.capacity / drawn)
        charge = builder.columns("charge", 0.0, can_charge, megawatts=1.0)
        discharge = builder.columns("discharge", 0.0, can_discharge, megawatts=1.0)
        builder.deliver(1.0, charge)
        builder.deliver(-1.0, discharge)

        last = builder.every_period == frame.periods - 1
        low, high = sorted((self.initial_level, self.closing_level))
        level = builder.columns("level", last * low, np.where(last, high, self.capacity))
        if low < high:
            missed = builder.relief("missed", high - low, self._cost_of_missing(frame), builder.every_period[-1:])
            towards = np.sign(self.closing_level - self.initial_level)
            builder.require((1.0, level[:, -1:]), (towards, missed), lower=self.closing_level, upper=self.closing_level)
        opening = (builder.every_period == 0) * self.initial_level
        rows = builder.require((1.0, level), (-stored, charge), (drawn, discharge), lower=opening, upper=opening)
        builder.add(rows[:, 1:], -1.0, level[:, :-1])

        if stored < drawn:  # without losses, doing both at once is the same as doing the difference
            builder.exclude("charging", (can_charge, charge), (can_discharge, discharge))

        held = {} if self.reserve is None else self.reserve.build(builder)
        if "up" in held:
            builder.require((1.0, held["up"]), (1.0, discharge), (-1.0, charge), upper=most_out)
            builder.require((drawn, held["up"]), (-1.0, level), upper=0.0)
        if "down" in held:
            builder.require((1.0, held["down"]), (1.0, charge), (-1.0, discharge), upper=most_in)
            builder.require((stored, held["down"]), (1.0, level), upper=self.capacity)

    def review(self, frame: Frame, schedule: Schedule) -> Review:
        review = Review.blank(frame)
        review.quantity += schedule["charge"] - schedule["discharge"]
        # The level follows from the net quantity, so energy burnt by doing both at once would show here.
        bought = review.quantity
        change = np.where(bought > 0, bought * self.charge_efficiency, bought / self.discharge_efficiency)
        level = self.initial_level + change.cumsum(1) * frame.hours
        up, down = held_reserve(self.reserve, review, schedule)
        most_in, most_out = frame.series(self.charge_limit), frame.series(self.discharge_limit)
        review.between(up - most_out, bought, most_in - down, "exceeds its power limits")
        kept, free = up * frame.hours / self.discharge_efficiency, down * frame.hours * self.charge_efficiency
        review.between(kept, level, self.capacity - free, "runs empty or overflows")
        low, high = sorted((self.initial_level, self.closing_level))
        review.between(low, level[:, -1], high, "misses its final level")
        review.decisions["level"] = frame.full(level, 7)
        if low < high and (missed := np.abs(level[:, -1] - self.closing_level).round(9)).any():
            review.certain -= self._cost_of_missing(frame) * float(frame.weights @ missed)
            review.decisions["final_level_missed"] = dict(zip(frame.states, missed.tolist(), strict=True))
        return review

    def _cost_of_missing(self, frame: Frame) -> float:
        """The way from the initial to the final level is a price-taking order, so it cannot block the auction."""
        if self.closing_level > self.initial_level:
            return max(frame.auction.price_cap, 0.0) / self.charge_efficiency
        return -frame.dumping_price * self.discharge_efficiency
