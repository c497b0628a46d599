"""The set of duals that support an allocation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices, Mask
from stateclear.solver.continuous import solve_continuous
from stateclear.solver.duality import dual_face, rows_to_bounds
from stateclear.solver.nullspace import free_directions, group_equal, is_free
from stateclear.solver.options import Options
from stateclear.solver.pieces import label_pieces
from stateclear.solver.program import Program
from stateclear.solver.session import Session

_UNPRICED = 1e-8


@dataclass(frozen=True)
class Face:
    """The ways in which the duals can change and still support the allocation."""

    program: Program
    point: Floats
    """One such change."""
    origin: Indices
    """The row of the market that each column is the dual of. Columns that are no duals come after these."""
    is_price: Mask
    options: Options

    @classmethod
    def around(cls, program: Program, x: Floats, duals: Floats, contracts: int, options: Options) -> "Face | None":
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

    def wishing(self, rows: sparse.sparray, lower: Floats, upper: Floats) -> "Face":
        """The face with these rows too, each widened as little as it takes to leave a point."""
        rows = self.widened(rows)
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

    def missing_least(self, rows: sparse.sparray, limits: Floats, paid: sparse.sparray | None) -> "Face":
        """The part of the face on which `rows <= limits + paid @ misses` needs the least sum of misses."""
        rows, count = sparse.csr_array(self.widened(rows)), len(limits)
        if not rows.nnz:
            return self
        face = self.program.with_rows(rows, np.full(count, -np.inf), limits)
        if face.admits(self.point, 1e-12):
            return replace(self, program=rows_to_bounds(face))
        paid = sparse.eye_array(count) if paid is None else paid
        misses = sparse.vstack([sparse.csr_array((self.program.height, count)), -paid])
        face = face.with_columns(-np.ones(count), np.zeros(count), np.full(count, np.inf), misses)
        found = solve_continuous(face, self.options)
        # By complementary slackness, whatever has a price stays where it is.
        now, is_priced = face.matrix @ found.x, np.abs(found.duals) > _UNPRICED
        face = replace(
            face.fixed(np.abs(face.reduced(found.duals)) > _UNPRICED, found.x),
            value=np.zeros(face.width),
            row_lower=np.where(is_priced, now, np.minimum(face.row_lower, now)),
            row_upper=np.where(is_priced, now, np.maximum(face.row_upper, now)),
        )
        kept = (face.lower < face.upper) | (np.arange(face.width) < self.program.width)
        taken = face.matrix @ np.where(kept, 0.0, found.x)
        face = replace(face, row_lower=face.row_lower - taken, row_upper=face.row_upper - taken).take(
            np.flatnonzero(kept)
        )
        is_price = np.append(self.is_price, np.zeros(face.width - len(self.is_price), bool))
        return replace(self, program=rows_to_bounds(face), point=found.x[kept], is_price=is_price)

    def widened(self, rows: sparse.sparray) -> sparse.sparray:
        """Rows over the duals, as rows over all columns."""
        rows = sparse.csr_array(rows, copy=True)
        rows.resize((rows.shape[0], self.program.width))
        return rows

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
