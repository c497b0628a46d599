"""Advice on 24 packages from 400 price scenarios, against Hübner and Hug's program (8) given whole to HiGHS.

    python -m benchmarks.packages [--data DIR] [--days 3]

DIR holds german-prices/. Without it the prices are synthetic. Our time is the whole advice; the peer's is the selection
alone, from the same best responses. The exit status is 1 if the two differ in expected surplus.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from examples.package_bids import BIDDERS, PRICE_SCALE, read_prices, request_for
from stateclear.arrays import Floats
from stateclear.market import MarketLimits
from stateclear.studies.best_response import PriceTaker
from stateclear.studies.packages import PackagesRequest, advise_packages

SCENARIOS, LIMIT = 400, 24
PEER_LIMIT_S = 50


def load_prices(folder: Path) -> tuple[str, Floats, Floats]:
    if (folder / "german-prices").exists():
        forecast, real = read_prices(folder / "german-prices")
        return f"German prices x {PRICE_SCALE:g}", PRICE_SCALE * forecast, PRICE_SCALE * real
    forecast = np.tile(105 - 30 * np.cos(np.arange(24) * np.pi / 6), (800, 1))
    return "synthetic prices", forecast, forecast + np.random.default_rng(0).normal(0, 7, forecast.shape).cumsum(1)


def plain_selection(request: PackagesRequest) -> tuple[float, float | None]:
    """Seconds, and the expected surplus if it was proved in time."""
    bidder = PriceTaker(request.auction, request.bid)
    prices, probabilities = request.scenarios(bidder.frame)
    reviews = [bidder.respond(scenario[None]) for scenario in prices]
    surplus = np.column_stack([request.bid.value_of(review) - prices @ review.quantity[0] for review in reviews])
    started, count = time.perf_counter(), len(reviews)
    eye, ones = sparse.eye_array(count), np.ones((1, count))
    rows = [[None, sparse.kron(eye, ones)], [-sparse.kron(ones.T, eye), sparse.eye_array(count**2)], [ones, None]]
    found = milp(
        -np.append(np.zeros(count), probabilities[:, None] * surplus),
        constraints=LinearConstraint(sparse.block_array(rows), ub=np.r_[np.ones(count), np.zeros(count**2), LIMIT]),
        integrality=np.arange(count + count**2) < count,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0, "time_limit": PEER_LIMIT_S},
    )
    return time.perf_counter() - started, -found.fun if found.success else None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path(os.environ.get("STATECLEAR_TEST_DATA", "data")))
    parser.add_argument("--days", type=int, default=3)
    args = parser.parse_args()
    source, forecast, real = load_prices(args.data)
    days = len(real) - 1 - np.random.default_rng(0).choice(365, args.days, replace=False)
    print(f"{source}, {SCENARIOS} scenarios, {LIMIT} packages, mean of {args.days} days")
    agree = True
    for name, bid in BIDDERS.items():
        ours, peers, stopped = 0.0, 0.0, 0
        for day in days:
            started = time.perf_counter()
            request = PackagesRequest.model_validate(request_for(bid, forecast, real, day, SCENARIOS, LIMIT))
            request.check(MarketLimits())
            advice = advise_packages(request)
            ours += time.perf_counter() - started
            seconds, expected = plain_selection(request)
            peers, stopped = peers + seconds, stopped + (expected is None)
            agree &= advice.status == "optimal" and (expected is None or abs(advice.expected_surplus - expected) < 1e-3)
        times = f"{ours / args.days:5.2f} s   program (8) {peers / args.days:6.2f} s   {peers / ours:.1f}x"
        print(f"{name:<14} {times}   ({stopped} of the peer's runs stopped at {PEER_LIMIT_S} s)", flush=True)
    print("the expected surpluses agree" if agree else "THE EXPECTED SURPLUSES DIFFER")
    return int(not agree)


if __name__ == "__main__":
    sys.exit(main())
