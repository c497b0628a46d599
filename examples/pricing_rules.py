"""Equilibrium bid curves under uniform pricing and pay-as-bid.

    python -m examples.pricing_rules [--plot FILE]

On the left is the linear model, calibrated to the German figures that Rottner quotes. On the right is a synthetic one.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from stateclear.market import MarketLimits
from stateclear.studies.pricing_rules import PricingRulesRequest, pricing_rules

REQUESTS = {"Linear, Germany 2015 to 2019": "pricing-rules.json", "General, synthetic": "pricing-rules-general.json"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--plot", type=Path, default=Path("pricing-rules.png"))
    args = parser.parse_args()

    _, panels = plt.subplots(1, 2, figsize=(8, 3.8), layout="constrained")
    for axes, (title, name) in zip(panels, REQUESTS.items(), strict=True):
        request = PricingRulesRequest.model_validate_json((Path(__file__).parent / "studies" / name).read_bytes())
        request.check(MarketLimits())
        study, count = pricing_rules(request), request.suppliers
        for label, found in (("uniform", study.uniform), ("pay-as-bid", study.pay_as_bid)):
            outputs, prices = np.array(found.bid_curve).T
            [line] = axes.plot(count * outputs, prices, label=label)
            ends = [found.min_quantity, found.max_quantity], [found.min_price, found.max_price]
            axes.plot(*ends, "o", color=line.get_color())
        outputs = np.linspace(0, study.pay_as_bid.max_quantity / count, 200)
        axes.plot(count * outputs, request.oligopoly().cost(outputs), ":", color="grey", label="marginal cost")
        axes.set(title=title, xlabel="Total supply, GW; dots at the lowest and highest demand", ylabel="Price")
        axes.xaxis.label.set_fontsize("small")
        changes = (
            f"consumer surplus {study.consumer_surplus_change_pct:+.2f}%, welfare {study.welfare_change_pct:+.3f}%"
        )
        print(f"{title}: pay-as-bid changes {changes}")
    panels[0].legend()
    plt.savefig(args.plot, dpi=90)


if __name__ == "__main__":
    main()
