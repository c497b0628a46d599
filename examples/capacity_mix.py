"""The capacity bid at each price, and whose it is, for a risk-neutral and a risk-averse entrant.

    python -m examples.capacity_mix [--plot FILE]

The technologies and the demand are synthetic.
"""

import argparse
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from stateclear.market import MarketLimits
from stateclear.studies.capacity_mix import CapacityMixRequest, capacity_mix

UTILITIES = {
    "Risk-neutral": {"type": "risk_neutral"},
    "CARA, risk aversion 0.01": {"type": "cara", "risk_aversion": 0.01},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plot", type=Path, default=Path("capacity-mix.png"))
    args = parser.parse_args()

    document = json.loads((Path(__file__).parent / "studies" / "capacity-mix.json").read_bytes())
    _, panels = plt.subplots(1, 2, figsize=(8, 3.8), sharey=True, layout="constrained")
    for axes, (title, utility) in zip(panels, UTILITIES.items(), strict=True):
        request = CapacityMixRequest.model_validate(document | {"utility": utility})
        request.check(MarketLimits())
        mix = capacity_mix(request)
        prices, capacities = np.array(mix.curve.prices), np.array(mix.curve.capacities)
        for name, share in mix.technologies.items():
            own = (prices >= (share.price_from or 0)) & (prices <= (share.price_to or -1))
            axes.fill_between(prices[own], capacities[own], label=f"{name}: {share.capacity:,.0f} MW")
        axes.set(title=title, xlabel="Bid price")
        axes.legend(loc="lower right")
        print(f"{title}: {mix.total_capacity:,.0f} MW, short {mix.shortage_probability:.1%} of the time")
    panels[0].set_ylabel("MW bid at this price or below")
    plt.savefig(args.plot, dpi=90)


if __name__ == "__main__":
    main()
