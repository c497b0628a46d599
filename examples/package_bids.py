"""The share of the most possible profit that a few packages earn, for a plant, a battery and a heat utility.

    python -m examples.package_bids FOLDER [--days 100] [--plot FILE]

This repeats Figure 4 of Hübner and Hug, "Package Bids in Combinatorial Electricity Auctions". FOLDER holds
Real_DE.csv and Forecast_DE.csv from github.com/ThomasHubner/Bidding_on_Combinatorial_Electricity_Auctions (MIT).

They cover 2015 to 2017, while the paper uses 2023. Prices were about a third as high then, and the paper's plant would
hardly ever run. So all prices are multiplied by --price-scale.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from stateclear.market import MarketLimits
from stateclear.studies.packages import PackagesRequest, advise_packages

BIDDERS = {
    "thermal plant": {
        "type": "thermal",
        "steps": [{"price": price, "quantity": 200} for price in (70, 90, 120)],
        "min_output": 100,
        "no_load_cost": 10_000,
        "startup_cost": 4000,
        "shutdown_cost": 3000,
        "ramp_up": 200,
        "ramp_down": 200,
        "min_up_hours": 4,
        "min_down_hours": 4,
    },
    "battery": {
        "type": "storage",
        "charge_limit": 10,
        "discharge_limit": 10,
        "capacity": 20,
        "initial_level": 10,
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.9,
    },
    "heat utility": json.loads((Path(__file__).parent / "bids" / "heat-utility.json").read_bytes()),
}
LIMITS = [1, 2, 5, 10, 20, 50, 100]
PRICE_SCALE = 3.0


def read_prices(folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Forecast and real prices, as (day, hour)."""
    forecast, real = (
        np.loadtxt(folder / f"{name}_DE.csv", delimiter=",", skiprows=1, usecols=range(1, 25))
        for name in ("Forecast", "Real")
    )
    return forecast, real


def request_for(bid: dict, forecast: np.ndarray, real: np.ndarray, day: int, scenarios: int, limit: int) -> dict:
    residuals = (forecast - real)[day - scenarios + 1 : day][::-1]
    outlook = {"point": forecast[day].tolist(), "residuals": residuals.tolist()}
    return {"auction": {"periods": 24}, "bid": bid, "forecast": outlook, "limit": limit}


def main() -> None:
    import matplotlib.pyplot as plt

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", type=int, default=100, help="drawn from the last 365")
    parser.add_argument("--scenarios", type=int, default=150)
    parser.add_argument("--price-scale", type=float, default=PRICE_SCALE)
    parser.add_argument("--plot", type=Path, default=Path("package-bids.png"))
    args = parser.parse_args()

    forecast, real = (args.price_scale * prices for prices in read_prices(args.folder))
    days = len(real) - 1 - np.random.default_rng(0).choice(365, args.days, replace=False)
    _, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    for name, bid in BIDDERS.items():
        shares = []
        for limit in LIMITS:
            earned = possible = 0.0
            for day in days:
                document = request_for(bid, forecast, real, day, args.scenarios, limit)
                request = PackagesRequest.model_validate(document | {"reference_prices": [real[day].tolist()]})
                request.check(MarketLimits())
                outcome = advise_packages(request).reference
                earned, possible = earned + outcome.expected_surplus, possible + outcome.perfect_information_surplus
            shares.append(100 * earned / possible if possible else np.nan)
        print(
            f"{name}: " + ", ".join(f"{n}: {share:.1f}%" for n, share in zip(LIMITS, shares, strict=True)), flush=True
        )
        axes.plot(LIMITS, shares, marker="o", label=name)
    axes.set(xscale="log", xlabel="Packages", ylabel="Profit, % of that with perfect information")
    axes.set_xticks(LIMITS, map(str, LIMITS))
    axes.set_title(f"{args.days} days of 2017, German prices x {args.price_scale:g}, {args.scenarios} scenarios")
    axes.legend()
    plt.savefig(args.plot, dpi=90)


if __name__ == "__main__":
    main()
