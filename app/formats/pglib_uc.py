"""Unit commitment cases of PGLib-UC as markets. Demand and the reserve requirement bid the cap."""

from itertools import pairwise
from typing import Any

PRICE_CAP, PRICE_FLOOR = 10_000.0, -500.0


def to_market(case: dict[str, Any]) -> dict[str, Any]:
    def curve(name: str, side: str, *steps: tuple[float, list[float]], **fields: str) -> dict[str, Any]:
        listed = [{"price": price, "quantity": quantity} for price, quantity in steps if any(quantity)]
        return {"id": name, "participant": name, "type": "curve", "side": side, "steps": listed, **fields}

    bids = [
        curve("demand", "buy", (PRICE_CAP, case["demand"])),
        curve("reserve", "buy", (PRICE_CAP, case["reserves"]), product="reserve_up"),
    ]
    for name, unit in case["renewable_generators"].items():
        least, most = unit["power_output_minimum"], unit["power_output_maximum"]
        optional = [high - low for low, high in zip(least, most, strict=True)]
        bids.append(curve(name, "sell", (PRICE_FLOOR, least), (0.0, optional)))
    bids += [_thermal(name, unit) for name, unit in case["thermal_generators"].items()]
    auction = {"periods": case["time_periods"], "reserves": {}, "price_cap": PRICE_CAP, "price_floor": PRICE_FLOOR}
    return {"auction": auction, "bids": bids}


def _thermal(name: str, unit: dict[str, Any]) -> dict[str, Any]:
    least, points, on = unit["power_output_minimum"], unit["piecewise_production"], bool(unit["unit_on_t0"])
    steps = [{"price": 0.0, "quantity": least}]
    for low, high in pairwise(points):
        size = high["mw"] - low["mw"]
        steps.append({"price": (high["cost"] - low["cost"]) / size, "quantity": size})
    hottest, *colder = unit["startup"]
    return {
        "id": name,
        "participant": name,
        "type": "thermal",
        "steps": steps,
        "min_output": least,
        "no_load_cost": points[0]["cost"],
        "startup_cost": hottest["cost"],
        "cold_startup_costs": [{"after_hours": tier["lag"], "cost": tier["cost"]} for tier in colder],
        "ramp_up": unit["ramp_up_limit"],
        "ramp_down": unit["ramp_down_limit"],
        # In PGLib-UC the ordinary ramp also limits the output above the minimum at a start or stop.
        "startup_ramp": min(unit["ramp_startup_limit"], least + unit["ramp_up_limit"]),
        "shutdown_ramp": min(unit["ramp_shutdown_limit"], least + unit["ramp_down_limit"]),
        "min_up_hours": unit["time_up_minimum"],
        "min_down_hours": unit["time_down_minimum"],
        "initial": {"on": on, "output": unit["power_output_t0"], "hours": unit["time_up_t0" if on else "time_down_t0"]},
        "must_run": bool(unit["must_run"]),
        "reserve": {"up": unit["power_output_maximum"] - least},
    }
