"""Books shaped like a real day, 61 zones x 96 periods, against their targets and beside a peer.

    python -m benchmarks.real_shaped [--only STATES:TRAITS ...] [--seed N] [--no-peers] [--peers PYTHON]

P is PyPSA's time for the plain one-state book in the same run. A peer is stopped after 12 P, or the row's target if
that is more. The time to the first valid result is from a second clearing, in this process, that is stopped there.
"""

import json
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from benchmarks.books import Book, with_rules
from benchmarks.hard_books import make_hard_book
from benchmarks.measuring import Bench, GaveUp, Run, agree, parser_for
from stateclear.clearing import clear
from stateclear.market import Market


class Row(NamedTuple):
    target: float
    """In multiples of P."""
    gap: float | None
    peer: str | None


PYPSA, CVXPY = "pypsa_book.py", "plain_book.py"
ROWS = {
    "1:segments,stores,blocks": Row(3, 1e-4, CVXPY),
    "8:segments": Row(2, None, CVXPY),
    "8:stores": Row(6, 1e-4, PYPSA),
    "8:risk": Row(6, 1e-4, CVXPY),
    "4:plants": Row(10, 1e-3, PYPSA),
    "8:segments,stores,blocks,risk": Row(12, 1e-3, CVXPY),
    "1:europe": Row(6, 1e-4, None),
    "8:europe": Row(24, 1e-3, None),
    "96:": Row(3, None, CVXPY),
    "96:stores": Row(30, 1e-3, PYPSA),
}


class _Held(Exception):
    """Ends a clearing at its first valid result."""


def seconds_to_first_result(book: Book) -> float:
    def watch(fraction: float, stage: str, /, **figures: float) -> None:
        if stage == "holding a valid result":
            raise _Held

    body, started = json.dumps(book), time.perf_counter()
    with suppress(_Held):
        clear(Market.model_validate_json(body), watch)
    return time.perf_counter() - started


def beside(bench: Bench, book: Book, ours: Run, row: Row) -> str:
    assert row.peer is not None
    name = "PyPSA" if row.peer == PYPSA else "CVXPY"
    try:
        theirs = bench.peer(row.peer, book, cap_s=max(12, row.target) * bench.yardstick.seconds)
    except GaveUp as reason:
        return f"{name}: {reason}"
    agree(ours.answer["welfare"], theirs.answer["welfare"], (row.gap or 1e-7) * theirs.answer["welfare"])
    return f"{name}: {theirs}, {theirs.seconds / ours.seconds:.1f} times ours"


def main() -> None:
    parser = parser_for(__doc__, list(ROWS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-peers", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), given.data, given.peers)
        print(f"P: {bench.yardstick}", flush=True)
        for name in given.only:
            row, (states, traits) = ROWS[name], name.split(":")
            book = with_rules(make_hard_book(61, 96, int(states), traits, given.seed), gap=row.gap)
            ours = bench.ours(book)
            ratio, answer = ours.seconds / bench.yardstick.seconds, ours.answer
            words = [f"{name} {ours}", f"{ratio:.1f} P of {row.target} P", f"{answer['status']} {answer['gap']:.4%}"]
            words += [f"first result {seconds_to_first_result(book):.1f} s"] if row.gap else []
            words += [beside(bench, book, ours, row)] if row.peer and not given.no_peers else []
            print("; ".join(words), flush=True)


if __name__ == "__main__":
    main()
