"""Ramps on a sum s of flows and net positions: |s(t) - s(t - 1)| <= ramp x hours, with s(0) = initial if given."""

from dataclasses import dataclass

import numpy as np

from stateclear.arrays import Floats
from stateclear.market.frame import Frame
from stateclear.market.grid.base import Layer, Limit, Routes, Use, weighted
from stateclear.market.grid.relief import Relief
from stateclear.market.grid.sums import Sums


@dataclass(frozen=True)
class Ramps(Limit):
    """They tie the day together, so their frame is always the whole of it."""

    sums: Sums
    step: Floats
    """The most change in MW from one period to the next."""
    initial: Floats
    """NaN where the first period is free."""

    @classmethod
    def of(cls, frame: Frame) -> list["Ramps"]:
        limits = {n: limit for n, limit in enumerate(frame.auction.grid_limits) if limit.ramp is not None}
        step = np.array([limit.ramp for limit in limits.values()], float) * frame.hours
        initial = np.array([limit.initial for limit in limits.values()], float)
        return [cls(Sums.of(frame, list(limits)), step, initial)] if limits else []

    def build(self, routes: Routes) -> None:
        layer, builder, sums = routes.layer, routes.builder, self.sums
        reach = np.repeat(self.step[:, None], layer.frame.periods, 1)
        reach[np.isnan(self.initial), 0] = np.inf
        start = np.nan_to_num(self.initial)[:, None] * (builder.every_period == 0)
        rows = builder.rows((layer.states, *reach.shape), start - reach, start + reach)
        builder.priced[layer.name("ramps")] = rows
        routes.add_sums(rows, sums.lines, sums.nodes)
        routes.add_sums(rows, -sums.lines, -sums.nodes, lag=1)
        relief = self._relief(layer, routes.rest)
        columns = relief.build(builder)
        relief.add(builder, rows, columns)
        relief.add(builder, rows, columns, lag=1)

    def review(self, use: Use) -> None:
        values = self._relief(use.layer, use.rest).review(use, self.sums.values(use))
        before = np.where(np.isnan(self.initial), values[..., 0], self.initial)
        change = np.diff(values, prepend=before[..., None])
        use.review.at_most(np.abs(change), self.step[:, None], "a sum of flows and net positions ramps too fast")

    def _relief(self, layer: Layer, rest: Floats) -> Relief:
        """The way from `initial` to the value at rest, at full speed, is what a ramp forces."""
        values = weighted(self.sums.lines, rest)
        forced, reached = np.empty(values.shape), np.where(np.isnan(self.initial), values[..., 0], self.initial)
        for period in range(layer.frame.periods):
            reached = forced[..., period] = values[..., period].clip(reached - self.step, reached + self.step)
        return self.sums.relief(layer, "ramp", values - forced)
