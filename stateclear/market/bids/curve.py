"""Curve bids: divisible steps and linear segments, period by period."""

from typing import Literal

import numpy as np

from stateclear.errors import InvalidInput
from stateclear.market.bids.adjust import Adjust
from stateclear.market.bids.base import BaseBid
from stateclear.market.bids.reserve import ReserveOffer, check_reserves_traded, held_reserve
from stateclear.market.bids.steps import Step, StepTable, count_entries
from stateclear.market.builder import Builder
from stateclear.market.contracts import Product
from stateclear.market.frame import Frame
from stateclear.market.review import Review, Schedule
from stateclear.schema import Flag


class CurveBid(BaseBid):
    """Buys or sells any part of each step."""

    type: Literal["curve"]
    side: Literal["buy", "sell"]
    steps: list[Step]
    firm: Flag = False
    """Each step is accepted equally in all states."""
    upfront: Flag = False
    """The prices are contract prices, which neither beliefs nor risk weigh."""
    adjust: Adjust | None = None
    product: Product = "energy"
    reserve: ReserveOffer | None = None

    @property
    def sign(self) -> float:
        return 1.0 if self.side == "buy" else -1.0

    @property
    def ties_periods(self) -> bool:
        return self.risk.measure != "expectation"

    @property
    def has_segments(self) -> bool:
        return any(step.price_end is not None for step in self.steps)

    @property
    def always_admissible(self) -> bool:
        return True

    def expanded_steps(self, frame: Frame) -> int:
        extras = 2 * ((self._adjust(frame) is not None) + (self.reserve is not None)) * frame.day_length
        # Even an empty curve has a quantity to report in every period.
        return (max(count_entries(self.steps, frame), frame.day_length) + extras) * len(frame.states)

    def check_terms(self, frame: Frame) -> None:
        table = StepTable.of(self.steps, frame)
        table.check(frame, buying=self.side == "buy")
        if self.firm:
            cause = "a firm bid offers the same quantity in every state; make them equal or drop `firm`"
            table.refuse(table.quantity != table.quantity[:1], "quantity", cause)
        if self.product != "energy":
            check_reserves_traded(frame, "product")
            for field in ("adjust", "reserve"):
                if getattr(self, field) is not None:
                    raise InvalidInput((field,), f"only a bid for energy can have `{field}`")
        if self.adjust is not None:
            if self.firm:
                raise InvalidInput(("adjust",), "a firm bid never departs from its plan; drop `firm` or `adjust`")
            self.adjust.check(frame)
        if self.reserve is not None:
            self.reserve.check(frame)

    def build(self, builder: Builder) -> None:
        frame, sign = builder.frame, self.sign
        table = StepTable.of(self.steps, frame)
        accepted = builder.columns(
            "steps", 0.0, table.quantity, advance=self.firm, period=table.period, megawatts=1.0, traded=True
        )
        builder.deliver(sign, accepted, table.period, self.product)
        shape = (len(frame.states), len(table.period))
        slope = table.slope
        curvature = None if slope is None else np.broadcast_to(np.abs(slope) * frame.hours, shape)
        money = builder.value if self.upfront else builder.utility
        money(np.broadcast_to(sign * frame.hours * table.price, shape), accepted, curvature)

        adjust = self._adjust(frame)
        if adjust is None and self.reserve is None:
            return
        offered = table.per_period(table.quantity, frame.periods)
        if adjust is not None:
            adjust.build(builder, sign, offered.max(0), accepted, table.period)
        if self.reserve is not None:
            for direction, held in self.reserve.build(builder).items():
                trades_more = (direction == "up") == (self.side == "sell")
                rows = builder.require((1.0, held), upper=offered if trades_more else 0.0)
                builder.add(rows[:, table.period], 1.0 if trades_more else -1.0, accepted)

    def review(self, frame: Frame, schedule: Schedule) -> Review:
        review, sign = Review.blank(frame), self.sign
        table, accepted = StepTable.of(self.steps, frame), schedule["steps"]
        review.between(0.0, accepted, table.quantity, "a step is accepted beyond its quantity")
        if self.firm and len(accepted) > 1:
            review.equal(accepted, accepted[:1], "a firm step differs by state")
        traded = table.per_period(accepted, frame.periods)
        if self.product == "energy":
            review.quantity += sign * traded
        else:
            review.add_reserve("up" if self.product == "reserve_up" else "down", sign * traded)
        worth = sign * frame.hours * table.worth(accepted)
        if self.upfront:
            review.certain = float(np.broadcast_to(worth, len(frame.states)).sum())
        else:
            review.utility += worth

        adjust = self._adjust(frame)
        if adjust is not None or self.reserve is not None:
            offered = table.per_period(table.quantity, frame.periods)
            if adjust is not None:
                adjust.review(review, schedule, sign, offered.max(0))
            up, down = held_reserve(self.reserve, review, schedule)
            more, less = (up, down) if self.side == "sell" else (down, up)
            review.between(less, traded, offered - more, "has no room for its reserve")
        return review

    def _adjust(self, frame: Frame) -> Adjust | None:
        adjusts_freely = frame.two_stage and not self.firm and self.product == "energy"
        return self.adjust or (_FREELY if adjusts_freely else None)


_FREELY = Adjust()
