"""The tie rule for prices: among those that support an allocation, the nearest to the middle of their ranges."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices, Mask
from stateclear.market.contracts import Contracts
from stateclear.solver.continuous import solve_continuous
from stateclear.solver.duality import dual_face, rows_to_bounds
from stateclear.solver.nullspace import free_directions, group_equal, is_free
from stateclear.solver.options import DEFAULT, Options
from stateclear.solver.pieces import label_pieces
from stateclear.solver.program import Program
from stateclear.solver.session import Session


@dataclass(frozen=True)
class Ceilings:
    """A wish that `rows @ prices <= limits`, met as nearly as the supporting prices allow."""

    rows: sparse.csr_array
    limits: Floats


def supporting_prices(
    contracts: Contracts,
    program: Program,
    x: Floats,
    duals: Floats,
    wish: Ceilings | None = None,
    central: bool = True,
    options: Options = DEFAULT,
) -> Floats:
    """Duals for every row of a continuous program whose optimum is x, given one such set."""
    program = program.tangent(x)
    # Ranges are those of the published prices, and the day-ahead price is a dual plus the firm price.
    summed = contracts.firm_sum(program.height) if contracts.frame.two_stage else None
    if summed is not None:
        program, duals = replace(program, matrix=_less(summed.T, program.matrix)), duals + summed @ duals
    face = _Face.around(program, x, duals, contracts.count, replace(options, solver="auto"))
    if face is not None:
        if wish is not None:
            rows = sparse.csr_array(wish.rows, copy=True)
            rows.resize((rows.shape[0], program.height))
            rows = rows if summed is None else rows - rows @ summed
            face = face.wishing(rows[:, face.origin], np.full(rows.shape[0], -np.inf), wish.limits - rows @ duals)
        if central:
            face = _treat_twins_alike(_leave_the_impossible_free(face, contracts, duals), contracts, program, duals)
            face = _middle(face, contracts, duals)
        duals = duals.copy()
        duals[face.origin] += face.point
    return duals if summed is None else duals - summed @ duals


def _less(mix: sparse.sparray, matrix: sparse.csc_array) -> sparse.csc_array:
    mixed = sparse.csc_array(matrix - mix @ matrix)
    mixed.data[np.abs(mixed.data) < 1e-13] = 0
    mixed.eliminate_zeros()
    return mixed


@dataclass(frozen=True)
class _Face:
    """The ways in which the duals can change and still support the allocation."""

    program: Program
    point: Floats
    """One such change."""
    origin: Indices
    """The row of the market that each column is the dual of."""
    is_price: Mask
    options: Options

    @classmethod
    def around(cls, program: Program, x: Floats, duals: Floats, contracts: int, options: Options) -> "_Face | None":
        """None if the prices are unique."""
        inside = np.flatnonzero(program.inside(x))
        limits = dual_face(program, x, np.empty(0, np.int64))
        binding = np.flatnonzero(limits.lower < limits.upper)
        free = binding[is_free(free_directions(program.matrix[:, inside][binding].T))]
        if not (free < contracts).any():
            return None

        marked = np.zeros(program.height, bool)
        marked[free] = True
        entries = np.flatnonzero(marked[program.matrix.indices])
        face = dual_face(program, x, np.unique(program.matrix.indptr.searchsorted(entries, "right") - 1))
        # Measured from the given duals, and widened to hold them, so that the solver's noise cannot empty the face.
        now, pinned = face.matrix @ duals, face.row_lower == face.row_upper
        face = replace(
            face,
            lower=(face.lower - duals).clip(max=0),
            upper=(face.upper - duals).clip(min=0),
            row_lower=np.where(pinned, 0.0, (face.row_lower - now).clip(max=0)),
            row_upper=np.where(pinned, 0.0, (face.row_upper - now).clip(min=0)),
        )
        face = rows_to_bounds(face.take(free))
        piece, row_piece = label_pieces(face.matrix)
        priced = piece[free < contracts]
        keep = np.flatnonzero(np.isin(piece, priced))
        face = face.take(keep, np.flatnonzero(np.isin(row_piece, priced)))
        return cls(face, np.zeros(len(keep)), free[keep], free[keep] < contracts, options)

    def wishing(self, rows: sparse.sparray, lower: Floats, upper: Floats) -> "_Face":
        """The face with these rows too, each widened as little as it takes to leave a point."""
        face, point, count = self.program.with_rows(rows, lower, upper), self.point, len(lower)
        if not face.admits(point, 1e-12):
            misses = sparse.eye_array(face.height, count, k=-self.program.height)
            elastic = face.with_columns(
                -np.ones(2 * count), np.zeros(2 * count), np.full(2 * count, np.inf), sparse.hstack([misses, -misses])
            )
            point = solve_continuous(elastic, self.options).x[: face.width]
            now = rows @ point
            missed = (now < lower - 1e-10) | (now > upper + 1e-10)
            lower, upper = (
                np.where(missed, np.minimum(lower, now), lower),
                np.where(missed, np.maximum(upper, now), upper),
            )
            face = self.program.with_rows(rows, lower, upper)
        return replace(self, program=rows_to_bounds(face), point=point)

    def ranges(self, program: Program, wanted: Mask) -> tuple[Floats, Floats]:
        """The least and most of the wanted columns in a program of this shape.

        Pieces share a solve, and so do columns that can only move together.
        """
        low, high = program.lower.copy(), program.upper.copy()
        columns = np.flatnonzero(wanted & (np.diff(program.matrix.indptr) > 0))
        if not len(columns):
            return low, high
        piece = label_pieces(program.matrix)[0][columns]
        directions = free_directions(program.matrix[np.flatnonzero(program.row_lower == program.row_upper)])[columns]
        angle = np.where(is_free(directions), np.arctan2(*directions.T), -4.0)
        leader = group_equal(angle, piece, 1e-8)
        leaders = np.unique(leader)
        leaders = leaders[piece[leaders].argsort(kind="stable")]
        turn = np.empty(len(columns), np.int64)
        turn[leaders] = np.arange(len(leaders)) - piece[leaders].searchsorted(piece[leaders])
        session = Session(self.options)
        for sign, ends in ((-1.0, low), (1.0, high)):
            for number in range(turn[leaders].max() + 1):
                value = np.zeros(program.width)
                value[columns[leaders[turn[leaders] == number]]] = sign
                settled = columns[turn[leader] == number]
                ends[settled] = session.solve(replace(program, value=value)).x[settled]
        return low, high

    def open_ends(self) -> tuple[Mask, Mask]:
        """The prices that could fall, and those that could rise, without limit."""
        face, reach = self.program, np.where(self.is_price, 1.0, np.inf)
        rays = replace(
            face,
            lower=np.where(np.isinf(face.lower), -reach, 0.0),
            upper=np.where(np.isinf(face.upper), reach, 0.0),
            row_lower=np.where(np.isinf(face.row_lower), -np.inf, 0.0),
            row_upper=np.where(np.isinf(face.row_upper), np.inf, 0.0),
        )
        doubtful = self.is_price & (rays.lower < rays.upper)
        low, high = self.ranges(rays, doubtful)
        return doubtful & (low < -1e-9), doubtful & (high > 1e-9)


def _middle(face: _Face, contracts: Contracts, duals: Floats) -> _Face:
    frame, rows = contracts.frame, face.origin.clip(max=contracts.count - 1)
    probability, weight = contracts.spread(frame.probabilities)[rows], contracts.spread(frame.weights)[rows]
    falls, rises = face.open_ends()
    if len(open_ := np.flatnonzero(falls | rises)):
        floor = np.where(falls, probability * frame.auction.price_floor - duals[face.origin], -np.inf)
        cap = np.where(rises, probability * frame.auction.price_cap - duals[face.origin], np.inf)
        face = face.wishing(sparse.eye_array(len(rows), format="csr")[open_], floor[open_], cap[open_])
    low, high = face.ranges(face.program, face.is_price)
    prices = np.flatnonzero(face.is_price)
    middle = np.zeros(len(rows))
    middle[prices] = (low[prices] + high[prices]) / 2
    if face.is_price.all() and face.program.admits(middle, 1e-10):
        return replace(face, point=middle)
    # Distances are those of the prices per delivered MWh, weighted by probability, so halving a state changes nothing.
    curvature = face.is_price / weight
    lower, upper = face.program.lower.copy(), face.program.upper.copy()
    lower[prices], upper[prices] = np.minimum(low, face.point)[prices], np.maximum(high, face.point)[prices]
    nearest = replace(face.program, value=curvature * middle, curvature=curvature, lower=lower, upper=upper)
    return replace(face, point=solve_continuous(nearest, face.options).x)


def _leave_the_impossible_free(face: _Face, contracts: Contracts, duals: Floats) -> _Face:
    """A contract in a state of probability 0 costs nothing if it can, so that it takes up no slack of a firm bid."""
    impossible = np.flatnonzero(contracts.spread(contracts.frame.probabilities) == 0)
    columns = np.flatnonzero(np.isin(face.origin, impossible))
    if not len(columns):
        return face
    to_zero = -duals[face.origin[columns]]
    return face.wishing(sparse.eye_array(len(face.origin), format="csr")[columns], to_zero, to_zero)


def _treat_twins_alike(face: _Face, contracts: Contracts, program: Program, duals: Floats) -> _Face:
    """States that nothing in a period's book tells apart get the same price per delivered MWh.

    Otherwise the halves of a split state could each take up the slack of a firm bid, and the middle would move.
    """
    frame = contracts.frame
    states, periods = frame.shape
    columns = np.flatnonzero(face.origin < contracts.contingent)
    place, state, period = np.unravel_index(face.origin[columns], (contracts.places, states, periods))
    possible = frame.probabilities[state] > 0
    columns, state, period, slot = (
        columns[possible],
        state[possible],
        period[possible],
        (place * periods + period)[possible],
    )
    if len(np.unique(slot)) == len(slot):
        return face
    # Twins have the same MW on offer, which is far quicker to compare than the offers.
    offered = (program.matrix @ program.upper.clip(max=1e9))[: contracts.contingent]
    if len(np.unique(group_equal(contracts.by_place(offered).sum(0)[state, period], slot, 1e-3))) == len(slot):
        return face
    first = group_equal(_fingerprints(contracts, program)[state, period], slot, 1e-7)
    twins = np.flatnonzero(first != np.arange(len(first)))
    if not len(twins):
        return face
    per_mwh = (
        sparse.diags_array(1 / frame.probabilities[state]) @ sparse.eye_array(len(face.origin), format="csr")[columns]
    )
    rows = sparse.diags_array(frame.probabilities[state[twins]]) @ (per_mwh[twins] - per_mwh[first[twins]])
    apart = rows @ duals[face.origin]
    return face.wishing(rows, -apart, -apart)


def _fingerprints(contracts: Contracts, program: Program) -> Floats:
    """A number per state and period that is the same wherever the same things are on offer at the same prices."""
    entries = program.matrix[: contracts.contingent].tocoo()
    weight = contracts.spread(contracts.frame.weights)[entries.row] * np.abs(entries.data)
    price = program.value / np.bincount(entries.col, weight, program.width).clip(min=1e-12)
    offer = 0.71 * price + 0.37 * program.lower.clip(min=-1e9) + 0.59 * program.upper.clip(max=1e9)
    place, cell = np.divmod(entries.row, np.prod(contracts.frame.shape))
    marks = np.sin(offer[entries.col] + 2.3 * entries.data + 1.1 * place)
    return np.bincount(cell, marks, np.prod(contracts.frame.shape)).reshape(contracts.frame.shape)
