"""Choose at most `limit` candidates so that the best of them in each scenario earns most on average.

This is the p-median problem. Hübner and Hug take its LP for integral, which it need not be. Here a scenario's
surplus is one column under Benders cuts: for any level, it is at most the level plus what the chosen candidates earn
above it. The LP comes first. If that leaves a gap, branching on the kept basis closes it sooner than a general
integer solver, which would start afresh after each round of cuts.
"""

import contextlib
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from stateclear.arrays import Floats, Indices
from stateclear.progress import Progress
from stateclear.solver.options import Options
from stateclear.solver.program import WHOLE, OutOfTime, Program
from stateclear.solver.session import Session

_DUST = 1e-9
"""As a share of the largest surplus."""
_SCALE = 1e4
"""The largest surplus as the solver sees it, so that its absolute tolerances stay below the dust."""
_CUTS_WORTH_A_FRESH_START = 150


@dataclass(frozen=True)
class Selection:
    chosen: Indices
    bound: float
    """No choice earns more."""
    optimal: bool


def select(surplus: Floats, probabilities: Floats, limit: int, options: Options, progress: Progress) -> Selection:
    """`surplus` is (scenario, candidate). Choosing none earns 0. Candidates that add nothing are left out."""
    surplus, probabilities = surplus[probabilities > 0].clip(min=0), probabilities[probabilities > 0]
    if not surplus.any():
        return Selection(np.empty(0, np.int64), 0.0, True)
    unit = surplus.max() / _SCALE
    search = _Search(surplus / unit, probabilities, limit, options)
    with contextlib.suppress(OutOfTime):
        favourites = np.unique(surplus[surplus.any(1)].argmax(1))
        search.offer(favourites if len(favourites) <= limit else favourites[:0])
        while not search.is_proved:
            progress(0.0, "selecting", incumbent=search.value * unit, bound=search.bound * unit)
            search.step()
    return Selection(search.needed(), search.bound * unit, search.is_proved)


@dataclass(frozen=True)
class _Node:
    """The choices that have some candidates for sure and lack some others."""

    bound: float
    lower: Floats
    upper: Floats
    made_by: tuple[int, int, float] | None = None
    """The way of the branch (1 for in), its candidate, and how far that moved the share."""


class _Search:
    def __init__(self, surplus: Floats, probabilities: Floats, limit: int, options: Options) -> None:
        self.surplus, self.probabilities, self.limit, self.options = surplus, probabilities, limit, options
        self.chosen, self.value = np.empty(0, np.int64), 0.0
        self._order = np.argsort(-surplus, axis=1, kind="stable")
        self._cuts: dict[tuple[int, float], None] = {}
        self._loaded: tuple[Program, Session] | None = None
        self._allowed = np.ones(surplus.shape[1])
        self._open = [_Node(float(probabilities @ surplus.max(1)), 0 * self._allowed, self._allowed)]
        self._is_root = True
        self._falls, self._tries = np.zeros((2, 2, surplus.shape[1]))

    @property
    def bound(self) -> float:
        return max([self.value, *(node.bound for node in self._open)])

    @property
    def is_proved(self) -> bool:
        return self.bound - self.value <= _DUST * _SCALE

    def offer(self, start: Indices) -> None:
        """Fill the choice up greedily, swap while that helps, and keep it if it is the best so far."""
        chosen = start.tolist()
        while len(chosen) < self.limit and (earned := self._with_one_more(chosen)).max() > self._worth(chosen):
            if earned.argmax() in chosen:
                break
            chosen.append(int(earned.argmax()))
        unchanged = 0
        can_improve = self._worth(chosen) < self.bound - _DUST * _SCALE
        while can_improve and unchanged < len(chosen) and self.options.seconds_left > 0:
            earned = self._with_one_more(chosen[1:])
            is_better = earned.max() > earned[chosen[0]] + _DUST * _SCALE / 10
            chosen = [*chosen[1:], int(earned.argmax()) if is_better else chosen[0]]
            unchanged = 0 if is_better else unchanged + 1
        if (value := self._worth(chosen)) > self.value:
            self.chosen, self.value = np.array(sorted(chosen), np.int64), value
            self._cuts |= dict.fromkeys(enumerate(self.surplus[:, chosen].max(1).tolist()))

    def step(self) -> None:
        """Solve the LP of the newest node. Then cut its answer off, or branch."""
        node, count = self._open[-1], self.surplus.shape[1]
        program, session = self._loaded = self._loaded or (self._program(), Session(self.options))
        lower, upper = np.append(node.lower, program.lower[count:]), np.append(node.upper, program.upper[count:])
        found = session.solve(replace(program, lower=lower, upper=upper))
        self._open.pop()
        if node.made_by is not None:
            self._falls[node.made_by[:2]] += max(node.bound - found.objective, 0) / node.made_by[2]
            self._tries[node.made_by[:2]] += 1
        shares, gain = found.x[:count], program.reduced(found.duals)[:count]
        self._cut_off(shares, found.x[count:])
        self.offer(np.argsort(-shares, kind="stable")[: min(self.limit, int((shares > WHOLE).sum()))])
        if (gap := found.objective - self.value) <= _DUST * _SCALE:
            return
        # To move a candidate whose reduced cost exceeds the gap leads to no better choice.
        node = _Node(
            found.objective, np.where(gain > gap, shares, node.lower), np.where(-gain > gap, shares, node.upper)
        )
        if self._is_root:
            self._allowed = node.upper
        doubt, unloaded = np.minimum(shares, 1 - shares), len(self._cuts) + 1 - program.height
        if unloaded > (0 if self._is_root or doubt.max() <= WHOLE else _CUTS_WORTH_A_FRESH_START):
            self._loaded = None
            self._open.append(node)
        elif doubt.max() > WHOLE:
            self._is_root = False
            self._branch(node, shares)

    def _branch(self, node: _Node, shares: Floats) -> None:
        """On the candidate that, going by earlier branches, lowers the bound most both ways."""
        usual = (self._falls.sum(1) + _DUST) / self._tries.sum(1).clip(min=1)
        moves = np.array([shares, 1 - shares])
        falls = moves * (self._falls + usual[:, None] / 2) / (self._tries + 0.5)
        candidate = int(np.where(moves.min(0) > WHOLE, falls.prod(0), -1).argmax())
        for way in (0, 1):
            lower, upper = node.lower.copy(), node.upper.copy()
            lower[candidate] = upper[candidate] = way
            if lower.sum() <= self.limit + WHOLE:
                self._open.append(_Node(node.bound, lower, upper, (way, candidate, moves[way, candidate])))

    def _cut_off(self, shares: Floats, claimed: Floats) -> None:
        """A scenario's tightest cut has the level at which the shares, best candidate first, reach 1."""
        reached, scenarios = shares[self._order].cumsum(1) >= 1 - WHOLE, np.arange(len(self.surplus))
        levels = np.where(reached[:, -1], self.surplus[scenarios, self._order[scenarios, reached.argmax(1)]], 0.0)
        broken = claimed > levels + (self.surplus - levels[:, None]).clip(min=0) @ shares + _DUST * _SCALE / 10
        self._cuts |= dict.fromkeys(zip(scenarios[broken].tolist(), levels[broken].tolist(), strict=True))

    def needed(self) -> Indices:
        kept, own = self.chosen.tolist(), self.surplus[:, self.chosen]
        is_best = own >= own.max(1, keepdims=True) - _DUST * _SCALE
        is_alone = is_best[is_best.sum(1) == 1].any(0)
        for candidate in reversed(self.chosen[~is_alone].tolist()):
            if self._worth(rest := [other for other in kept if other != candidate]) >= self.value - 1e-12 * _SCALE:
                kept = rest
        return np.array(kept, np.int64)

    def _worth(self, chosen: list[int]) -> float:
        return float(self.probabilities @ self.surplus[:, chosen].max(1, initial=0))

    def _with_one_more(self, chosen: list[int]) -> Floats:
        return self.probabilities @ np.maximum(self.surplus, self.surplus[:, chosen].max(1, initial=0)[:, None])

    def _program(self) -> Program:
        """Columns are the candidates' shares, then the scenarios' surpluses."""
        scenarios, count = self.surplus.shape
        scenario, level = (np.array(side) for side in zip(*self._cuts, strict=True))
        above = sparse.csr_array((self.surplus[scenario] - level[:, None]).clip(min=0) * self._allowed)
        matrix = sparse.block_array(
            [[-above, sparse.eye_array(scenarios, format="csr")[scenario]], [np.ones((1, count)), None]]
        )
        return Program.linear(
            np.append(np.zeros(count), self.probabilities),
            np.zeros(count + scenarios),
            np.append(self._allowed, self.surplus.max(1)),
            matrix,
            np.full(len(level) + 1, -np.inf),
            np.append(level, self.limit),
        )
