"""What each line charges a MW from `from` to `to`: its loss, its tariff and its own shadow price.

A result publishes none of these, but the prices give them away. With the grid limits' charges taken off, a transfer
line's spread is all its own. In a mesh, spreads less the lines' own charges are differences that loop flows cause, and
as drops in angle those would take nothing from any node. That is solved for the lines that may charge.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import lsq_linear

from stateclear.arrays import Floats, Mask
from stateclear.insight.grid_state import DUST_PRICE, GridState
from stateclear.insight.meshes import Meshes
from stateclear.insight.position import DUST_MW


class LinePrices:
    """Arrays are (line, period). A charge is negative where the line is used, or is full, from `to` to `from`."""

    def __init__(self, state: GridState) -> None:
        self._state, grid = state, state.grid
        self._meshes: dict[bytes, Meshes] = {}
        self.idle: Mask = np.abs(state.flows) <= DUST_MW
        by_limit = state.limit_prices + state.ramp_charges
        prices = state.prices + state.sums.nodes.T @ by_limit
        spreads = prices[grid.sink] - prices[grid.source] - state.sums.lines.T @ by_limit
        charges = np.where(state.in_service, spreads, 0.0)
        for period in range(state.frame.periods if grid.reactance.any() else 0):
            charges[self.meshes(period).lines, period] = self._in_meshes(period, spreads[:, period])

        direction = np.sign(np.where(self.idle, charges, state.flows))
        loss = grid.loss[:, None] * np.where(direction > 0, prices[grid.sink], prices[grid.source])
        # A line stands idle while its spread does not cover its loss and tariff. They then share what there is.
        hurdle = loss + state.tariffs
        covered = np.abs(charges) / np.where(hurdle > DUST_PRICE, hurdle, np.inf)
        share = direction * np.where(self.idle, covered.clip(max=1), 1.0)
        self.loss: Floats = share * loss
        self.tariff: Floats = share * state.tariffs
        rest = charges - self.loss - self.tariff
        self.shadow: Floats = np.where(np.where(rest > 0, state.at_upper, state.at_lower), rest, 0.0)
        self.is_explained: Mask = np.abs(rest - self.shadow) <= DUST_PRICE

    def meshes(self, period: int) -> Meshes:
        in_service = self._state.in_service[:, period]
        if (key := in_service.tobytes()) not in self._meshes:
            self._meshes[key] = Meshes(self._state.grid, len(self._state.frame.nodes), in_service)
        return self._meshes[key]

    @cached_property
    def tied(self) -> Mask:
        """Where a flow must equal that of another state or period, so that this spread alone does not decide it."""
        state, frame = self._state, self._state.frame
        tied = (state.grid.stretch > 1) | (state.grid.firm & (len(frame.states) > 1 or frame.two_stage))
        unknown = np.zeros(frame.periods, bool)
        if frame.lookalike is not None and state.state is not None:
            unknown = (frame.lookalike == state.own(frame.lookalike)).sum(0) > 1
        return np.asarray(tied[:, None] | unknown)

    def _in_meshes(self, period: int, spreads: Floats) -> Floats:
        state, meshes = self._state, self.meshes(period)
        at = meshes.lines, period
        tariffs, direction = state.tariffs[at], np.sign(state.flows[at])
        least = np.where(state.at_lower[at], -np.inf, np.where(self.idle[at], -1, direction) * tariffs)
        most = np.where(state.at_upper[at], np.inf, np.where(self.idle[at], 1, direction) * tariffs)
        spreads, tied = spreads[meshes.lines], self.tied[at]
        charges = _fitted(meshes, spreads, least, most)
        if tied.any() and np.abs(meshes.injections @ (spreads - charges)).max() > DUST_PRICE:
            charges = _fitted(meshes, spreads, np.where(tied, -np.inf, least), np.where(tied, np.inf, most))
        return charges


def _fitted(meshes: Meshes, spreads: Floats, least: Floats, most: Floats) -> Floats:
    """The charges within these bounds that account best for the spreads."""
    free = np.flatnonzero(least < most)
    charges = np.where(least < most, 0.0, least)
    if len(free):
        columns = meshes.injections[:, free].toarray()
        target, touched = meshes.injections @ (spreads - charges), columns.any(1)
        charges[free] = lsq_linear(columns[touched], target[touched], (least[free], most[free]), method="bvls").x
    return charges
