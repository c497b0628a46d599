"""The operator's balance under LMP, VCG and VCG with redistribution, as the share of wind grows.

    python -m examples.budget_imbalance pglib_opf_case24_ieee_rts.m [--plot FILE] [--strategic gen-23 gen-24]

This repeats the experiment of Exizidis et al., "Incentive-Compatibility in a Two-Stage Stochastic Electricity Market".
Their data are not published in full. The grid, the loads' shares and the generators' sizes and costs come from the
MATPOWER file; the wind, the demand bids and the generators' flexibility are synthetic.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from stateclear.formats.grids.matpower import read_matpower
from stateclear.market import MarketLimits
from stateclear.states import StateRequest, define_states
from stateclear.studies.compare_payments import ComparePaymentsRequest, compare_payments
from stateclear.studies.strategic_offers import StrategicOffersRequest, strategic_offers

WIND_BUSES = ["3", "5", "7", "16", "21", "23"]
LOAD_MW, LOST_LOAD = 2207, 200
RULES = {"uniform": "LMP", "vcg": "VCG", "vcg_redistributed": "VCG with redistribution"}


def wind_scenarios(farms: int, count: int) -> list:
    draws = np.random.default_rng(0).beta(5, 1, (2000, farms))
    return define_states(StateRequest(scenarios=draws.tolist(), count=count, method="kmeans")).states


def curve(name: str, node: str, side: str, price: float, quantity: object, **more: object) -> dict:
    steps = [{"price": price, "quantity": quantity}]
    return {"id": name, "participant": name, "type": "curve", "node": node, "side": side, "steps": steps, **more}


def conventional_bids(case: dict) -> list[dict]:
    """As in the paper, a unit offers all its capacity at one price, and demand is elastic only a day ahead."""
    units, bids = defaultdict(list), []
    loads = [bid for bid in case["bids"] if bid["side"] == "buy"]
    for bid in case["bids"]:
        costs = [step for step in bid["steps"] if step["price"] > case["auction"]["price_floor"]]
        if bid["side"] == "sell" and costs:
            price = np.mean([(step["price"] + step.get("price_end", step["price"])) / 2 for step in costs])
            units[bid["node"], round(float(price), 2)].append((bid["id"], sum(s["quantity"] for s in bid["steps"])))
    for (node, price), alike in units.items():
        size = sum(megawatts for _, megawatts in alike)
        adjust = {"up": size / 4, "down": size / 4, "up_premium": 2, "down_premium": 2}
        bids.append(curve(alike[0][0], node, "sell", price, size, adjust=adjust))
    scale = LOAD_MW / sum(bid["steps"][0]["quantity"] for bid in loads)
    for bid, price in zip(loads, np.random.default_rng(1).uniform(20, 60, len(loads)).round().tolist(), strict=True):
        # Shedding forgoes the bid's value, and the premium makes that up to the value of lost load.
        adjust = {"up": 0, "down_premium": LOST_LOAD - price}
        bids.append(curve(bid["id"], bid["node"], "buy", price, scale * bid["steps"][0]["quantity"], adjust=adjust))
    return bids


def market(case: dict, buses: list[str], scenarios: list, wind_share: float, line_scale: float) -> dict:
    capacity = wind_share * LOAD_MW / sum(state.probability * sum(state.centre) for state in scenarios)
    wind = [
        curve(f"wind-{bus}", bus, "sell", 0, {state.id: capacity * state.centre[n] for state in scenarios})
        for n, bus in enumerate(buses)
    ]
    terms = {
        "design": "two_stage",
        "states": [{"id": state.id, "probability": state.probability} for state in scenarios],
        "lines": [line | {"capacity": line_scale * line["capacity"]} for line in case["auction"]["lines"]],
        "price_cap": LOST_LOAD,
    }
    return {"auction": case["auction"] | terms, "bids": conventional_bids(case) + wind}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("grid", type=Path, help="a MATPOWER case file")
    parser.add_argument("--wind-buses", nargs="+", default=WIND_BUSES)
    parser.add_argument("--scenarios", type=int, default=3)
    parser.add_argument("--levels", type=int, default=8, help="how many wind shares from 17%% to 50%%")
    parser.add_argument("--line-scale", type=float, default=0.6, help="lowers the ratings, so that lines congest")
    parser.add_argument("--strategic", nargs="+", metavar="PRODUCER", help="adds Strategic LMP with these producers")
    parser.add_argument("--plot", type=Path, default=Path("budget-imbalance.png"))
    args = parser.parse_args()

    case, scenarios = read_matpower(args.grid.read_bytes()).market, wind_scenarios(len(args.wind_buses), args.scenarios)
    shares, balances = np.linspace(0.17, 0.5, args.levels), defaultdict(list)
    for share in shares.tolist():
        book = market(case, args.wind_buses, scenarios, share, args.line_scale)
        request = ComparePaymentsRequest.model_validate(book | {"rules": list(RULES)})
        request.check(MarketLimits())
        comparison = compare_payments(request)
        for rule, name in RULES.items():
            balances[name].append(comparison.rules[rule].operator_balance)
        line = ", ".join(f"{name} {balances[name][-1]:,.0f}" for name in RULES.values())
        if args.strategic:
            game = StrategicOffersRequest.model_validate(book | {"producers": args.strategic})
            game.check(MarketLimits())
            offers = strategic_offers(game)
            balances["Strategic LMP"].append(offers.clearing.operator_balance)
            line += f", Strategic LMP {offers.clearing.operator_balance:,.0f} ({offers.status})"
        print(f"wind {share:.0%}: {line}", flush=True)

    _, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    for name, balance in balances.items():
        axes.plot(100 * shares, balance, marker="o", label=name)
    axes.axhline(0, color="grey", linewidth=0.8)
    axes.set(xlabel="Expected wind, % of load", ylabel="Operator's expected balance per hour")
    axes.set_title(f"{args.grid.stem}, synthetic wind and demand bids")
    axes.legend()
    plt.savefig(args.plot, dpi=90)


if __name__ == "__main__":
    main()
