"""The work of one clearing, cut into parts that threads or workers can do on their own."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stateclear.clearing.allocation import options_for
from stateclear.clearing.book import compile_book
from stateclear.clearing.records import Cleared, Removal
from stateclear.clearing.removals import welfare_without
from stateclear.clearing.window import Window
from stateclear.errors import CalculationFailed
from stateclear.market import Market
from stateclear.market.frame import Frame
from stateclear.market.rules import grid_steps
from stateclear.progress import Progress, silent
from stateclear.schema import Model
from stateclear.solver.options import CORES
from stateclear.solver.program import Infeasible, OutOfTime, SolverError, Unbounded

_STEPS_PER_PART = 1_200_000, 4_000_000
_STEPS_PER_BID_AND_PART = 1_500
"""Each window builds and audits every bid again, so a book of many bids gets fewer, larger windows."""
_STEPS_WORTH_A_WORKER = 50_000
_STEPS_WORTH_A_THREAD = 400_000
"""Threads take turns at building and auditing, so a smaller book stays whole and only its solves are shared."""
_WORKERS = 8
_OWNERS_WORTH_A_PART = 8


class Part(Model):
    """A window of periods that no bid ties to any other."""

    start: int
    stop: int
    clears: bool
    """False if the part only adds VCG removals to another with the same window."""
    owners: list[str]
    """The participants whose removal this part solves."""
    deadline: float
    threads: int


class PartResult(Model):
    cleared: Cleared | None
    removals: list[Removal]


Runner = Callable[[Market, Sequence[Part], Progress], Iterable[PartResult]]
"""Runs the parts, and gives their results in the same order."""


def plan_parts(market: Market, for_workers: bool = False) -> list[Part]:
    hands, least_steps = (_WORKERS, _STEPS_WORTH_A_WORKER) if for_workers else (CORES, _STEPS_WORTH_A_THREAD)
    auction, frame = market.auction, market.frame
    steps = grid_steps(frame) // 10 + sum(bid.expanded_steps(frame) for bid in market.bids)
    per_part = int(np.clip(_STEPS_PER_BID_AND_PART * len(market.bids), *_STEPS_PER_PART))
    windows = max(-(-steps // per_part), min(hands, steps // least_steps), 1)
    windows = 1 if any(bid.ties_periods for bid in market.bids) else min(windows, frame.day_length)
    owners = sorted({bid.participant or "" for bid in market.bids}) if auction.payment.startswith("vcg") else []
    shares = max(1, min(hands // windows, len(owners) // _OWNERS_WORTH_A_PART))
    deadline, threads = time.time() + auction.time_budget_s, max(1, CORES // (windows * shares))
    # The part that also prices and audits is passed over in every third deal of the removals.
    deal = [share for turn in range(3) for share in range(shares) if share or turn or shares == 1]
    dealt = [[owner for n, owner in enumerate(owners) if deal[n % len(deal)] == share] for share in range(shares)]
    edges = np.linspace(0, frame.day_length, windows + 1).round().astype(int).tolist()
    return [
        Part(start=start, stop=stop, clears=share == 0, owners=dealt[share], deadline=deadline, threads=threads)
        for start, stop in pairwise(edges)
        for share in range(shares)
    ]


def run_part(market: Market, part: Part, progress: Progress = silent, frame: Frame | None = None) -> PartResult:
    """Parts that are given the same `frame` share the arrays made from the bids."""
    auction = market.auction
    progress(0.0, "building the market")
    book = compile_book((frame or market.frame).during(part.start, part.stop), market.sorted_bids())
    options = options_for(book, part.deadline, part.threads)
    own_share = 1 / (1 + len(part.owners) / 4)

    def scaled(fraction: float, stage: str, /, **figures: float) -> None:
        progress(fraction * own_share, stage, **figures)

    def removing(fraction: float, stage: str, /, **figures: float) -> None:
        progress(own_share + fraction * (1 - own_share), stage, **figures)

    try:
        window = Window(book, options, scaled)
        allocation = window.allocate(book.program, options.share(0.4 if part.owners else 1.0), first=True)
        cleared = window.publish(allocation, options.share(0.3 if part.owners else 1.0))[0] if part.clears else None
        removals = welfare_without(window, allocation, part.owners, replace(options, threads=1), removing)
    except OutOfTime:
        cause = f"the time limit of {auction.time_budget_s:g} s came before a feasible allocation; allow more time"
        raise CalculationFailed(cause) from None
    except (Infeasible, Unbounded, SolverError) as error:
        cause = str(error) or f"it found the market {type(error).__name__.lower()}"
        raise CalculationFailed(f"the solver failed: {cause}. Numbers of very different size can cause this") from None
    return PartResult(cleared=cleared, removals=removals)


def run_on_threads(market: Market, parts: Sequence[Part], progress: Progress) -> Iterable[PartResult]:
    """HiGHS and NumPy release the interpreter, so threads use every core without copying the market."""
    if len(parts) == 1:
        return [run_part(market, parts[0], progress)]
    done, frame = [0.0] * len(parts), market.frame

    def run(number: int) -> PartResult:
        def report(fraction: float, stage: str, /, **figures: float) -> None:
            done[number] = fraction
            progress(sum(done) / len(done), stage, **figures)

        result = run_part(market, parts[number], report, frame)
        done[number] = 1.0
        return result

    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(run, range(len(parts))))
