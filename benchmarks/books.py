"""Synthetic order books: python -m benchmarks.books ZONES PERIODS STATES [SEED] > market.json

Each zone and period has 100 price steps in every state, half of them firm, and wind that differs by state.
"""

import json
import sys
from typing import Any

import numpy as np

Book = dict[str, Any]


def make_book(zones: int, periods: int, states: int, seed: int = 0, depth: int = 25) -> Book:
    """`depth` is the number of steps in each of a zone's four curves."""
    rng = np.random.default_rng(seed)
    nodes = [f"z{n}" for n in range(zones)]
    state_ids = [f"s{s}" for s in range(states)]
    place = rng.random((zones, 2))
    distance = ((place[:, None] - place[None]) ** 2).sum(2)
    pairs = sorted({(min(a, int(b)), max(a, int(b))) for a in range(zones) for b in distance[a].argsort()[1:4]})
    lines = [
        {"id": f"z{a}-z{b}", "from": nodes[a], "to": nodes[b], "capacity": int(rng.uniform(200, 1200))}
        for a, b in pairs
    ]

    def steps(prices: tuple[float, float], sizes: tuple[float, float]) -> list[Book]:
        return [
            {
                "price": rng.uniform(*prices, periods).round(2).tolist(),
                "quantity": (rng.uniform(*sizes, periods) * (25 / depth)).round(1).tolist(),
            }
            for _ in range(depth)
        ]

    windiness = rng.uniform(0, 2500, states)
    bids = []
    for node in nodes:
        fuel = rng.uniform(0.6, 1.4)
        wind = {
            state: (strength * rng.uniform(0.5, 1, periods)).round(1).tolist()
            for state, strength in zip(state_ids, windiness, strict=True)
        }
        for name, side, firm, curve in (
            ("retail", "buy", True, steps((0, 400), (50, 400))),
            ("baseload", "sell", True, steps((0, 160 * fuel), (50, 250))),
            ("flexible-load", "buy", False, steps((0, 200), (10, 80))),
            ("peaker", "sell", False, steps((40 * fuel, 250 * fuel), (20, 150))),
            ("wind", "sell", False, [{"price": 0, "quantity": wind}]),
        ):
            bids.append(_bid(f"{node}-{name}", "curve", node, side=side, firm=firm, steps=curve))
    shares = [{"id": state, "probability": 1 / states} for state in state_ids]
    auction = {"periods": periods, "period_minutes": 15, "nodes": nodes, "lines": lines, "states": shares}
    return {"auction": auction, "bids": bids}


def with_blocks(book: Book, blocks: int, groups: int, seed: int = 0) -> Book:
    """Add fill-or-kill blocks, and exclusive groups of eight, of 50 to 600 MW and priced around the market."""
    rng = np.random.default_rng(seed)
    periods, nodes = book["auction"]["periods"], book["auction"]["nodes"]

    def offer(name: str, count: int) -> Book:
        size, length = round(rng.uniform(50, 600)) * rng.choice([-1, -1, -1, 1]), rng.integers(periods // 12, periods)
        packages = []
        for number in range(count):
            quantity, start = np.zeros(periods), rng.integers(periods - length + 1)
            quantity[start : start + length] = size
            packages.append(
                {"id": f"p{number}", "quantity": quantity.tolist(), "price": round(rng.uniform(70, 150), 2)}
            )
        return _bid(name, "package", str(rng.choice(nodes)), packages=packages)

    added = [offer(f"block-{n}", 1) for n in range(blocks)] + [offer(f"group-{n}", 8) for n in range(groups)]
    return {**book, "bids": book["bids"] + added}


def with_battery(book: Book) -> Book:
    limits = {"charge_limit": 500, "discharge_limit": 500, "capacity": 2000, "initial_level": 1000}
    battery = _bid("battery", "storage", "z0", charge_efficiency=0.92, discharge_efficiency=0.92, **limits)
    return {**book, "bids": [*book["bids"], battery]}


def with_cvar(book: Book) -> Book:
    """The first zone's flexible load minds its worst states."""
    risk = {"risk": {"measure": "cvar", "tail": 0.25, "weight": 0.5}}
    return {**book, "bids": [bid | risk if bid["id"] == "z0-flexible-load" else bid for bid in book["bids"]]}


def with_rules(book: Book, **fields: Any) -> Book:
    return {**book, "auction": book["auction"] | fields}


def _bid(name: str, kind: str, node: str, **fields: Any) -> Book:
    return {"id": name, "participant": name, "type": kind, "node": node, **fields}


if __name__ == "__main__":
    json.dump(make_book(*map(int, sys.argv[1:])), sys.stdout)
