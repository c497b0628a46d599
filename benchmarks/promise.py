"""Clears seeded hostile books, and counts those that get no result or get it late.

python -m benchmarks.promise [--books 10000] [--first 0] [--most-seconds 2]
"""

import argparse
import sys
from collections import Counter

from stateclear.errors import CalculationFailed
from tests.hostile import cleared_in_time, hostile_market


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--books", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--most-seconds", type=float, default=2, help="cuts the books' longer time limits to this")
    given = parser.parse_args()
    counts: Counter[str] = Counter()
    for seed in range(given.first, given.first + given.books):
        market = hostile_market(seed)
        market.auction.time_limit_s = min(market.auction.time_budget_s, given.most_seconds)
        try:
            result, late_s = cleared_in_time(market)
        except CalculationFailed as failure:
            counts["no result"] += 1
            print(f"seed {seed}: {failure}; {failure.details[:2]}", flush=True)
            continue
        counts.update([result.status, *(warning.code for warning in result.warnings)])
        if late_s:
            counts["late"] += 1
            print(f"seed {seed}: {late_s:.1f} s late", flush=True)
    print(f"{given.books:,} books: " + ", ".join(f"{name} {count:,}" for name, count in counts.most_common()))
    sys.exit(bool(counts["no result"] or counts["late"]))


if __name__ == "__main__":
    main()
