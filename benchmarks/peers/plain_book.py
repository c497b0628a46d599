"""A book of curves, stores and blocks as one CVXPY problem: python plain_book.py FILE prints its seconds and welfare.

The model is built from whole arrays, as a careful script would be. It is easier than ours: it finds no prices, accepts
blocks that would lose, and lets stores charge and discharge at once.
"""

import json
import sys
import time
from pathlib import Path

import cvxpy as cp
import numpy as np


class Problem:
    def __init__(self, auction: dict) -> None:
        self.states = [state["id"] for state in auction["states"]]
        self.chances = np.array([state["probability"] for state in auction["states"]])
        self.shape, self.hours = (len(self.states), auction["periods"]), auction["period_minutes"] / 60
        self.bought: dict[str, list] = {node: [] for node in auction["nodes"]}
        self.values, self.rows, self.accepted = [], [], {}
        for line in auction["lines"]:
            flow = cp.Variable(self.shape, bounds=[-line["capacity"], line["capacity"]])
            self.bought[line["from"]].append(flow)
            self.bought[line["to"]].append(-flow)

    def curve(self, bid: dict) -> None:
        states = self.states[:1] if bid["firm"] else self.states
        periods, sign = self.shape[1], 1 if bid["side"] == "buy" else -1

        def table(field: str, state: str) -> np.ndarray:
            values = (step.get(field, step["price"]) for step in bid["steps"])
            return np.array([np.broadcast_to(v[state] if isinstance(v, dict) else v, periods) for v in values], float)

        traded, worth = [], []
        for state in states:
            size, price = table("quantity", state), table("price", state)
            taken = cp.Variable(size.shape, bounds=[0, size])
            slope = np.abs(table("price_end", state) - price) / np.maximum(size, 1e-9)
            value = sign * cp.sum(cp.multiply(price, taken))
            worth.append(value - cp.sum_squares(cp.multiply(np.sqrt(slope / 2), taken)) if slope.any() else value)
            traded.append(sign * cp.sum(taken, axis=0))
        self.bought[bid["node"]].append(cp.vstack(traded * (len(self.states) // len(states))))
        value = worth[0] if bid["firm"] else self.chances @ cp.hstack(worth)
        if risk := bid.get("risk"):
            threshold = cp.Variable()
            tail = threshold - self.chances @ cp.pos(threshold - cp.hstack(worth)) / risk["tail"]
            value = (1 - risk["weight"]) * value + risk["weight"] * tail
        self.values.append(self.hours * value)

    def storage(self, bid: dict) -> None:
        charge, discharge = (
            cp.Variable(self.shape, bounds=[0, bid[f"{way}_limit"]]) for way in ("charge", "discharge")
        )
        level = cp.Variable((self.shape[0], self.shape[1] + 1), bounds=[0, bid["capacity"]])
        stored = bid["charge_efficiency"] * charge - discharge / bid["discharge_efficiency"]
        self.rows += [cp.diff(level, axis=1) == self.hours * stored, level[:, [0, -1]] == 0]
        self.bought[bid["node"]].append(charge - discharge)

    def package(self, bid: dict) -> None:
        packages = bid["packages"]
        on, ratio = cp.Variable(len(packages), boolean=True), cp.Variable(len(packages))
        least, profiles = np.array([p["min_ratio"] for p in packages]), np.array([p["quantity"] for p in packages])
        self.rows += [ratio <= on, ratio >= cp.multiply(least, on), cp.sum(ratio) <= 1]
        self.accepted[bid["participant"], bid["id"]] = cp.sum(ratio)
        if "parent" in bid:
            self.rows.append(cp.sum(ratio) <= self.accepted[bid["participant"], bid["parent"]])
        self.bought[bid["node"]].append(cp.vstack([ratio @ profiles] * self.shape[0]))
        self.values.append(self.hours * ratio @ (profiles.sum(1) * [p["price"] for p in packages]))

    def solve(self) -> float:
        problem = cp.Problem(cp.Maximize(sum(self.values)), self.rows + [sum(at) == 0 for at in self.bought.values()])
        if problem.is_mixed_integer():
            return float(problem.solve(solver=cp.SCIP, scip_params={"limits/gap": 1e-4}))
        return float(problem.solve(solver=cp.HIGHS if problem.is_lp() else cp.CLARABEL))


def main() -> None:
    book = json.loads(Path(sys.argv[1]).read_text())
    started = time.perf_counter()
    problem = Problem(book["auction"])
    for bid in book["bids"]:
        getattr(problem, bid["type"])(bid)
    welfare = problem.solve()
    print(json.dumps({"seconds": time.perf_counter() - started, "welfare": welfare}))


if __name__ == "__main__":
    main()
