"""A result at a glance: who gains what, which constraints bind, and the audit in plain words."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal

import numpy as np
from pydantic import Field

from stateclear.insight.constraints import ConstraintUse, constraint_uses
from stateclear.insight.line_uses import LineUse as LineUse
from stateclear.insight.line_uses import line_uses
from stateclear.insight.position import as_array, expected_energy
from stateclear.insight.trading import is_traded
from stateclear.insight.wording import figure, percent
from stateclear.market.frame import Frame
from stateclear.market.grid import Grid
from stateclear.market.result import ResultWarning
from stateclear.schema import Model


class Gain(Model):
    participant: str
    payment: float
    surplus: float
    make_whole: float
    lost_opportunity: float
    bought_mwh: float
    """The mean over the states."""
    sold_mwh: float


class Summary(Model):
    status: Literal["optimal", "time_limit"]
    welfare: float
    congestion_rent: float
    operator_balance: float
    equilibrium: bool
    period_starts: list[datetime] | None
    firm_prices: dict[str, list[float]]
    participants: list[Gain]
    """By falling surplus. A participant sees only itself."""
    lines: list[LineUse]
    """The most congested first."""
    findings: list[str]
    """What the audit found, in plain words."""
    checks: list[str]
    constraints: list[ConstraintUse] = Field(default=[])
    """The flow-based constraints, grid limits and ramps that bind, the dearest first."""
    grid_cost: float = 0.0
    """What tariffs and relief from forced flows take off the welfare."""
    warnings: list[ResultWarning] = Field(default=[])
    untraded_periods: dict[str, list[int]] = Field(default_factory=dict)
    """By node, the periods in which its bids trade nothing in any state."""


def summarise(frame: Frame, result: Mapping[str, Any]) -> Summary:
    """`result` is the published JSON: a large one would take seconds to turn into models."""
    gains = [_gain(frame, name, account) for name, account in result["participants"].items()]
    return Summary(
        **{name: result[name] for name in ("status", "welfare", "congestion_rent", "operator_balance", "firm_prices")},
        equilibrium=result["audit"]["equilibrium"],
        period_starts=result.get("period_starts"),
        participants=sorted(gains, key=lambda gain: -gain.surplus),
        lines=line_uses(frame, result),
        findings=_findings(frame, result),
        checks=result["audit"]["checks"],
        constraints=constraint_uses(frame, result),
        grid_cost=result.get("grid_cost", 0.0),
        warnings=result.get("warnings", []),
        untraded_periods=_untraded_periods(frame, result),
    )


def _gain(frame: Frame, name: str, account: Mapping[str, Any]) -> Gain:
    bids = account["bids"].values()
    quantities = [as_array(frame, bid["quantity"]) for bid in bids]
    return Gain(
        participant=name,
        payment=account["payment"],
        surplus=account["surplus"],
        make_whole=sum(bid["make_whole"] for bid in bids),
        lost_opportunity=sum(bid["lost_opportunity"] for bid in bids),
        bought_mwh=round(sum(expected_energy(frame, mw.clip(min=0)) for mw in quantities), 6),
        sold_mwh=round(sum(expected_energy(frame, (-mw).clip(min=0)) for mw in quantities), 6),
    )


def _untraded_periods(frame: Frame, result: Mapping[str, Any]) -> dict[str, list[int]]:
    periods = {}
    for node, volumes in result.get("volumes", {}).items():
        traded = is_traded(as_array(frame, volumes), as_array(frame, result["net_positions"][node])).any(0)
        if not traded.all():
            periods[node] = (np.flatnonzero(~traded) + 1).tolist()
    return periods


def _findings(frame: Frame, result: Mapping[str, Any]) -> list[str]:
    missing, balance, rent = (
        result["welfare_bound"] - result["welfare"],
        result["operator_balance"],
        result["congestion_rent"],
    )
    if missing < 0.005:
        findings = ["No allocation under the auction's rules gives more welfare."]
    else:
        why = "ran out of time" if result["status"] == "time_limit" else "stopped at the accepted gap"
        findings = [f"The search {why}: up to {figure(missing)} of welfare ({percent(result['gap'])}) may be missing."]
    if result["audit"]["equilibrium"]:
        findings.append("It is an equilibrium: at these prices, no bidder would rather trade anything else.")
    else:
        lost = figure(result["audit"]["lost_opportunity"])
        findings.append(f"It is no equilibrium: at these prices, bids and grid could gain {lost} by trading otherwise.")
    if result.get("pricing_gap") is not None:
        why = "Time ran out on the prices" if result["status"] == "time_limit" else "The prices are not proved the best"
        findings.append(f"{why}: others may leave {figure(result['pricing_gap'])} less to regret.")
    if cost := result.get("grid_cost"):
        findings.append(f"{_costly(frame, result)} {figure(cost)}, which is taken off the welfare.")
    if abs(balance) < 0.005:
        return [*findings, "What is paid in equals what is paid out."]
    money = f"The operator {'keeps' if balance > 0 else 'is short by'} {figure(abs(balance))}"
    if abs(balance - rent) < 0.005 + 1e-7 * abs(rent):
        return [*findings, f"{money}, which is the congestion rent."]
    return [
        *findings,
        f"{money}. The congestion rent is {figure(rent)}; the rest comes from make-whole or the payment rule.",
    ]


def _costly(frame: Frame, result: Mapping[str, Any]) -> str:
    """What the grid's cost comes from."""
    if all(warning["code"] != "grid_limit_relieved" for warning in result.get("warnings", [])):
        return "Tariffs on lines cost"
    has_tariffs = Grid.of(frame).tariff.any()
    return "Tariffs on lines and relief from forced flows cost" if has_tariffs else "Relief from forced flows costs"
