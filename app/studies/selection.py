"""Choose at most `limit` candidates so that the best of them in each scenario earns most on average.

This is the p-median problem. Hübner and Hug take its LP for integral, which it need not be. Here a scenario's
surplus is one column under Benders cuts: for any level, it is at most the level plus what the chosen candidates earn
above it. The LP comes first, and branching only if that leaves a gap.
"""

import contextlib
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from app.arrays import Floats, Indices
from app.progress import Progress
from app.solver import integer
from app.solver.options import Options
from app.solver.program import OutOfTime, Program

_DUST = 1e-9
"""As a share of the largest surplus."""
_SCALE = 1e4
"""The largest surplus as the solver sees it, so that its absolute tolerances stay below the dust."""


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
        search.offer(np.empty(0, np.int64))
        for whole in (False, True):
            while not search.is_proved and search.tighten(whole):
                progress(0.5 * whole, "selecting", incumbent=search.value * unit, bound=search.bound * unit)
    return Selection(search.needed(), max(search.bound, search.value) * unit, search.is_proved)


class _Search:
    def __init__(self, surplus: Floats, probabilities: Floats, limit: int, options: Options) -> None:
        self.surplus, self.probabilities, self.limit, self.options = surplus, probabilities, limit, options
        self.chosen, self.value = np.empty(0, np.int64), 0.0
        self.bound = float(probabilities @ surplus.max(1))
        self._order = np.argsort(-surplus, axis=1, kind="stable")
        self._cuts: dict[tuple[int, float], None] = {}
        self._allowed = np.ones(surplus.shape[1])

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
        while unchanged < len(chosen) and self.options.seconds_left > 0:
            earned = self._with_one_more(chosen[1:])
            is_better = earned.max() > earned[chosen[0]] + _DUST * _SCALE / 10
            chosen = [*chosen[1:], int(earned.argmax()) if is_better else chosen[0]]
            unchanged = 0 if is_better else unchanged + 1
        if (value := self._worth(chosen)) > self.value:
            self.chosen, self.value = np.array(sorted(chosen), np.int64), value
            self._cuts |= dict.fromkeys(enumerate(self.surplus[:, chosen].max(1).tolist()))

    def tighten(self, whole: bool) -> bool:
        """Solve under the cuts so far, and add those that the answer breaks. False once there are none."""
        count, known = self.surplus.shape[1], len(self._cuts)
        program = self._program()
        found = integer.solve(program if whole else program.relaxed(), self.options)
        self.bound = min(self.bound, found.bound)
        shares, claimed = found.x[:count], found.x[count:]
        if not whole:
            # A candidate that costs the LP more than the gap is in no better choice.
            hopeless = found.objective + program.reduced(found.duals)[:count] < self.value - _DUST * _SCALE
            hopeless[self.chosen] = False
            self._allowed[hopeless] = 0
        # The tightest cut has the level at which the shares, best candidate first, reach 1.
        reached = shares[self._order].cumsum(1) >= 1 - 1e-6
        scenarios = np.arange(len(self.surplus))
        levels = np.where(reached[:, -1], self.surplus[scenarios, self._order[scenarios, reached.argmax(1)]], 0.0)
        broken = claimed > levels + (self.surplus - levels[:, None]).clip(min=0) @ shares + _DUST * _SCALE / 10
        self._cuts |= dict.fromkeys(zip(scenarios[broken].tolist(), levels[broken].tolist(), strict=True))
        self.offer(np.argsort(-shares, kind="stable")[: min(self.limit, int((shares > 1e-6).sum()))])
        if not found.finished:
            raise OutOfTime
        if whole and len(self._cuts) == known:
            self.bound = self.value
        return len(self._cuts) > known

    def needed(self) -> Indices:
        kept = self.chosen.tolist()
        for candidate in reversed(self.chosen.tolist()):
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
        program = Program.linear(
            np.append(np.zeros(count), self.probabilities),
            np.zeros(count + scenarios),
            np.append(self._allowed, self.surplus.max(1)),
            matrix,
            np.full(len(level) + 1, -np.inf),
            np.append(level, self.limit),
        )
        return replace(program, integer=np.arange(program.width) < count)
