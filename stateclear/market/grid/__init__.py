"""The grid as one more agent: it buys what each node exports, within its limits.

A new kind of limit is one module with a `Limit`, and one name in `_read`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats
from stateclear.market.auction import Auction
from stateclear.market.builder import Builder
from stateclear.market.frame import Frame
from stateclear.market.grid.base import Layer, Limit, Routes, Use, stacked
from stateclear.market.grid.capacities import Capacities
from stateclear.market.grid.domains import FlowBased
from stateclear.market.grid.lines import Lines
from stateclear.market.grid.power_flow import PowerFlow
from stateclear.market.grid.ramps import Ramps
from stateclear.market.grid.sums import SumBounds
from stateclear.market.review import Review, Schedule


@dataclass(frozen=True)
class Grid(Lines):
    power_flow: PowerFlow
    limits: list[Limit]

    @staticmethod
    def of(frame: Frame) -> "Grid":
        return frame.kept(frame.auction, _read)

    @property
    def loops(self) -> sparse.coo_array:
        """With every line in service."""
        return self.power_flow.loops(self.reactance != 0)

    def build(self, builder: Builder) -> None:
        frame, contracts = builder.frame, builder.contracts
        nodes = np.arange(len(frame.nodes))[:, None]
        for layer in Layer.all_of(frame):
            routes = Routes(layer, builder, self.power_flow.rest(layer))
            self.add_flows(routes)
            for limit in self.limits:
                limit.add_carriers(routes)
            if layer.is_plan:
                balances = contracts.day_ahead(nodes, builder.every_period)[None]
            else:
                balances = contracts.by_place(np.arange(contracts.count))[: len(nodes)].swapaxes(0, 1)
            routes.add_sums(balances, None, sparse.eye_array(len(nodes), format="csr"))
            for limit in self.limits:
                limit.build(routes)

    def review(self, frame: Frame, schedule: Schedule) -> Review:
        """Its `certain` is what tariffs and relief cost. Its `decisions` have each layer's flows and net positions."""
        review = Review.blank(frame)
        for layer in Layer.all_of(frame):
            flows = self.flows(layer, schedule)
            net_positions = self.withdrawals(len(frame.nodes), flows).swapaxes(0, 1)
            for limit in self.limits:
                limit.add_net_positions(layer, schedule, net_positions)
            use = Use(layer, schedule, review, self.power_flow.rest(layer), flows, net_positions)
            self.review_flows(use)
            for limit in self.limits:
                limit.review(use)
            review.decisions |= {layer.name("flow"): flows, layer.name("net positions"): net_positions}
        return review


def _read(auction: Auction, frame: Frame) -> Grid:
    def table(field: str) -> Floats:
        given = [getattr(line, field) for line in auction.lines]
        given = [line.capacity if series is None else series for line, series in zip(auction.lines, given, strict=True)]
        return stacked([frame.whole_series(series) for series in given], frame)

    lines = Lines(
        source=np.array([frame.nodes[line.from_] for line in auction.lines], np.int64),
        sink=np.array([frame.nodes[line.to] for line in auction.lines], np.int64),
        firm=np.array([line.firm for line in auction.lines], bool),
        reactance=np.array([line.reactance or 0.0 for line in auction.lines]),
        forward=table("capacity"),
        reverse=table("reverse_capacity"),
        loss=np.array([line.loss for line in auction.lines]),
        tariff=table("tariff"),
        stretch=np.array([frame.stretch(line.minutes) for line in auction.lines], np.int64),
    )
    power_flow = PowerFlow(lines, table("shift"))
    limits = [Capacities(lines), power_flow, *FlowBased.of(frame), *SumBounds.of(frame)]
    limits += Ramps.of(frame, power_flow)
    return Grid(**vars(lines), power_flow=power_flow, limits=limits)
