"""VCG by one plain CVXPY solve per participant: python plain_vcg.py FILE prints its seconds, welfare and surpluses.

For a two-stage market of one period on a DC grid, where each participant has one curve of one step. The model is built
from whole arrays, as a careful script would be.
"""

import json
import sys
import time
from pathlib import Path

import cvxpy as cp
import numpy as np
from scipy import sparse


def welfare(auction: dict, bids: list[dict]) -> float:
    states, lines = auction["states"], auction["lines"]
    node = {name: number for number, name in enumerate(auction["nodes"])}
    steps = [bid["steps"][0] for bid in bids]
    size = np.array([[q[s["id"]] if isinstance(q := step["quantity"], dict) else q for s in states] for step in steps])
    sign = np.array([1 if bid["side"] == "buy" else -1 for bid in bids])

    def adjust(field: str, default: float) -> np.ndarray:
        return np.array([bid.get("adjust", {}).get(field, default) for bid in bids], float)

    def incidence(names: list[str]) -> sparse.csr_array:
        return sparse.eye_array(len(node), format="csr")[[node[name] for name in names]]

    traded, plan = (
        cp.Variable(size.shape, bounds=[0, size]),
        cp.Variable((len(bids), 1), bounds=[0, size.max(1)[:, None]]),
    )
    up, down = (
        cp.Variable(size.shape, bounds=[0, np.tile(adjust(way, 1e5)[:, None], len(states))]) for way in ("up", "down")
    )
    ends = incidence([line["from"] for line in lines]) - incidence([line["to"] for line in lines])
    angle = cp.Variable((len(node), len(states) + 1))
    flow = (sparse.diags_array([1 / line["reactance"] for line in lines]) @ ends) @ angle
    capacity = np.array([[line["capacity"]] for line in lines])
    bought = (incidence([bid["node"] for bid in bids]).T * sign) @ cp.hstack([traded, plan])
    rows = [traded == plan + up - down, bought + ends.T @ flow == 0, flow <= capacity, flow >= -capacity, angle[0] == 0]
    utility = (sign * [step["price"] for step in steps]) @ traded
    utility -= adjust("up_premium", 0) @ up + adjust("down_premium", 0) @ down
    problem = cp.Problem(cp.Maximize(utility @ np.array([state["probability"] for state in states])), rows)
    return float(problem.solve(solver=cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND))


def main() -> None:
    book = json.loads(Path(sys.argv[1]).read_text())
    auction, bids = book["auction"], book["bids"]
    started = time.perf_counter()
    whole = welfare(auction, bids)
    surplus = {gone["participant"]: whole - welfare(auction, [bid for bid in bids if bid is not gone]) for gone in bids}
    print(json.dumps({"seconds": time.perf_counter() - started, "welfare": whole, "surplus": surplus}))


if __name__ == "__main__":
    main()
