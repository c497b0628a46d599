"""PyPSA on a book of curves, stores and plants: python pypsa_book.py FILE prints its seconds and welfare.

One generator per step, HiGHS through its direct interface, and scenarios with a constraint for firm steps. Only
building and solving the model is timed, not reading the file, filling the network or writing results back.
Its stores may charge and discharge at once, so its problem is a little easier than ours.
"""

import json
import logging
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa


def add_store(net: pypsa.Network, bid: dict, hours: float) -> None:
    net.add(
        "StorageUnit",
        bid["participant"],
        bus=bid["node"],
        p_nom=bid["charge_limit"],
        max_hours=bid["capacity"] / bid["charge_limit"],
        efficiency_store=bid["charge_efficiency"],
        efficiency_dispatch=bid["discharge_efficiency"],
        state_of_charge_set=pd.Series([np.nan] * (len(net.snapshots) - 1) + [0], net.snapshots),
    )


def add_plant(net: pypsa.Network, bid: dict, hours: float) -> None:
    """Its steps are generators on a bus of their own, behind a link that is committed."""
    name, size = bid["participant"], sum(step["quantity"] for step in bid["steps"])
    net.add("Bus", name)
    for number, step in enumerate(bid["steps"]):
        net.add("Generator", f"{name} {number}", bus=name, p_nom=step["quantity"], marginal_cost=step["price"])
    least, ramp = bid["min_output"] / size, bid["ramp_up"] * hours / size
    net.add(
        "Link",
        name,
        bus0=name,
        bus1=bid["node"],
        p_nom=size,
        committable=True,
        p_min_pu=least,
        start_up_cost=bid["startup_cost"],
        stand_by_cost=bid["no_load_cost"],
        min_up_time=round(bid["min_up_hours"] / hours),
        min_down_time=round(bid["min_down_hours"] / hours),
        up_time_before=0,
        down_time_before=len(net.snapshots),
        ramp_limit_up=ramp,
        ramp_limit_down=ramp,
        ramp_limit_start_up=max(ramp, least),
        ramp_limit_shut_down=max(ramp, least),
    )


def network(book: dict) -> tuple[pypsa.Network, list[str]]:
    auction = book["auction"]
    states = {state["id"]: state["probability"] for state in auction["states"]}
    net = pypsa.Network()
    net.set_snapshots(range(auction["periods"]))
    net.snapshot_weightings *= auction["period_minutes"] / 60
    net.add("Bus", auction["nodes"])
    lines = pd.DataFrame(auction["lines"]).set_index("id")
    net.add("Link", lines.index, bus0=lines["from"], bus1=lines["to"], p_nom=lines["capacity"], p_min_pu=-1)
    curves = [bid for bid in book["bids"] if bid["type"] == "curve"]
    steps = {f"{bid['id']} {n}": (bid, step) for bid in curves for n, step in enumerate(bid["steps"])}

    def table(field: str, state: str) -> pd.DataFrame:
        values = (step[field] for _, step in steps.values())
        rows = [np.broadcast_to(v[state] if isinstance(v, dict) else v, auction["periods"]) for v in values]
        return pd.DataFrame(np.array(rows, float).T, net.snapshots, list(steps))

    first, buys = next(iter(states)), np.array([bid["side"] == "buy" for bid, _ in steps.values()])
    size = table("quantity", first)
    net.add(
        "Generator",
        list(steps),
        bus=[bid["node"] for bid, _ in steps.values()],
        p_nom=1,
        p_min_pu=-size * buys,
        p_max_pu=size * ~buys,
        marginal_cost=table("price", first),
    )
    for bid in book["bids"]:
        if bid["type"] != "curve":
            {"storage": add_store, "thermal": add_plant}[bid["type"]](net, bid, auction["period_minutes"] / 60)
    if len(states) > 1:
        net.set_scenarios(states)
        most = pd.concat(
            {state: table("quantity", state) * ~buys for state in states}, axis=1, names=["scenario", "name"]
        )
        net.generators_t.p_max_pu = most
    return net, [name for name, (bid, _) in steps.items() if bid["firm"] and len(states) > 1]


def main() -> None:
    logging.disable(logging.WARNING)
    net, firm = network(json.loads(Path(sys.argv[1]).read_text()))
    started = time.perf_counter()
    model = net.optimize.create_model(consistency_check=False, include_objective_constant=False)
    if firm:
        power = model["Generator-p"].sel(name=firm)
        model.add_constraints(power.isel(scenario=slice(1, None)) == power.isel(scenario=0, drop=True), name="firm")
        if "Link-status" in model.variables:
            on = model["Link-status"]
            model.add_constraints(on.isel(scenario=slice(1, None)) == on.isel(scenario=0, drop=True), name="ahead")
    model.solve(solver_name="highs", io_api="direct", set_names=False, output_flag=False)
    print(json.dumps({"seconds": time.perf_counter() - started, "welfare": -model.objective.value}))


if __name__ == "__main__":
    main()
