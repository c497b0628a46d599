"""Synthetic books shaped like a real European day.

    python -m benchmarks.hard_books ZONES PERIODS STATES TRAITS [SEED] > market.json

It is the book of books.py with some of these traits, separated by commas:
  segments  two zones in three bid piecewise linear curves
  stores    two batteries with losses in each zone, and wind that bids below zero in one zone in four
  blocks    75 blocks a zone, some curtailable, linked or exclusive, under the European rule
  risk      the flexible bidders of one zone in three are risk-averse
  plants    three thermal plants in each zone, committed in advance
  coupled   two flow-based regions, cables with losses and ramps, and hourly retail curves
  europe    all of these but plants
"""

import json
import sys

import numpy as np

from benchmarks.books import make_book


def segments(market: dict, rng: np.random.Generator) -> None:
    linear = {node for n, node in enumerate(market["auction"]["nodes"]) if n % 3}
    for bid in market["bids"]:
        if bid["node"] in linear and not bid["id"].endswith("wind"):
            for step in bid["steps"]:
                slope = rng.uniform(0.5, 8, len(step["price"])) * (-1 if bid["side"] == "buy" else 1)
                step["price_end"] = (step["price"] + slope).round(2).tolist()


def stores(market: dict, rng: np.random.Generator) -> None:
    nodes = market["auction"]["nodes"]
    for bid in market["bids"]:
        if bid["id"].endswith("wind") and bid["node"] in nodes[::4]:
            bid["steps"][0]["price"] = -20
    for node in nodes:
        for k in range(2):
            power = int(rng.integers(100, 600))
            market["bids"].append(
                {
                    "id": "1",
                    "participant": f"{node}-battery-{k}",
                    "type": "storage",
                    "node": node,
                    "charge_limit": power,
                    "discharge_limit": power,
                    "capacity": 2 * power,
                    "charge_efficiency": 0.93,
                    "discharge_efficiency": 0.93,
                }
            )


def blocks(market: dict, rng: np.random.Generator) -> None:
    auction = market["auction"]
    auction["pricing"], periods = "european", auction["periods"]

    def package(name: str) -> dict:
        first, last = np.sort(rng.choice(periods + 1, 2, replace=False))
        quantity, buys = np.zeros(periods), rng.random() < 0.2
        quantity[first:last] = int(rng.uniform(10, 300)) * (1 if buys else -1)
        price, least = round(rng.uniform(60, 190), 2), float(rng.choice([1, 1, 1, 0.4]))
        return {"id": name, "quantity": quantity.tolist(), "price": price, "min_ratio": least}

    for node in auction["nodes"]:
        for k in range(54):
            market["bids"].append(
                {
                    "id": f"b{k}",
                    "participant": f"{node}-blocks",
                    "type": "package",
                    "node": node,
                    "packages": [package(str(n)) for n in range(8 if k < 3 else 1)],
                }
                | ({"parent": f"b{k - 1}"} if k > 3 and k % 8 == 0 else {})
            )


def risk(market: dict, rng: np.random.Generator) -> None:
    for bid in market["bids"]:
        if bid["id"].endswith(("peaker", "flexible-load")) and bid["node"] in market["auction"]["nodes"][::3]:
            bid["risk"] = {"measure": "cvar", "tail": 0.25, "weight": 0.5}


def plants(market: dict, rng: np.random.Generator) -> None:
    for node in market["auction"]["nodes"]:
        for k in range(3):
            size, cost = 10 * int(rng.integers(20, 70)), int(rng.uniform(60, 130))
            market["bids"].append(
                {
                    "id": "1",
                    "participant": f"{node}-plant-{k}",
                    "type": "thermal",
                    "node": node,
                    "min_output": size * 2 // 5,
                    "steps": [
                        {"price": cost, "quantity": size * 3 // 5},
                        {"price": cost + 12, "quantity": size * 2 // 5},
                    ],
                    "startup_cost": 60 * size,
                    "no_load_cost": 3 * size,
                    "min_up_hours": 4,
                    "min_down_hours": 3,
                    "ramp_up": size // 2,
                    "ramp_down": size // 2,
                }
            )


def coupled(market: dict, rng: np.random.Generator) -> None:
    auction = market["auction"]
    nodes, periods, size = auction["nodes"], auction["periods"], max(3, len(auction["nodes"]) // 5)
    auction["domains"], auction["grid_limits"] = [], []
    for name, region in (("core", nodes[:size]), ("nordic", nodes[size : 2 * size])):
        auction["lines"] = [line for line in auction["lines"] if not {line["from"], line["to"]} <= set(region)]
        constraints = [
            {
                "id": f"c{k}",
                "ram": rng.uniform(300, 1500, periods).round().tolist(),
                "ptdf": {
                    node: (rng.normal(0, 0.12) + rng.normal(0, 0.01, periods)).round(4).tolist() for node in region
                },
            }
            for k in range(10 * size)
        ]
        auction["domains"].append({"id": name, "nodes": region, "constraints": constraints})
    for line in auction["lines"][::6]:
        line["loss"] = 0.03
        auction["grid_limits"].append({"id": f"ramp-{line['id']}", "lines": {line["id"]: 1}, "ramp": 600, "initial": 0})
    for bid in market["bids"]:
        if bid["id"].endswith("retail") and bid["node"] in nodes[::2] and periods % 4 == 0:
            bid["minutes"] = 60
            bid["steps"] = [{field: series[::4] for field, series in step.items()} for step in bid["steps"]]


TRAITS = {trait.__name__: trait for trait in (segments, stores, blocks, risk, plants, coupled)}


def make_hard_book(zones: int, periods: int, states: int, traits: str, seed: int = 0) -> dict:
    market = make_book(zones, periods, states, seed)
    wanted = set(traits.replace("europe", "segments,stores,blocks,risk,coupled").split(",")) - {""}
    if unknown := wanted - set(TRAITS):
        raise ValueError(f"unknown traits: {sorted(unknown)}")
    for number, (name, trait) in enumerate(TRAITS.items()):
        if name in wanted:
            trait(market, np.random.default_rng([seed, number]))
    return market


if __name__ == "__main__":
    json.dump(make_hard_book(*map(int, sys.argv[1:4]), sys.argv[4], *map(int, sys.argv[5:])), sys.stdout)
