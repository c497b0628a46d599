"""A result at a glance: who gains what, which lines bind, and the audit in plain words."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal

import numpy as np

from stateclear.insight.position import DUST_MW, as_array, expected_energy
from stateclear.insight.wording import figure, percent
from stateclear.market.auction import Line
from stateclear.market.frame import Frame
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


class LineUse(Model):
    line: str
    congested: float
    """The share of the day, weighed by the states' probabilities, in which the flow is at a limit."""
    peak_mw: float
    """The largest flow either way, in any state."""
    rent: float
    """The flow times the price difference between its ends. Under DC power flow it can be negative."""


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


def summarise(frame: Frame, result: Mapping[str, Any]) -> Summary:
    """`result` is the published JSON: a large one would take seconds to turn into models."""
    gains = [_gain(frame, name, account) for name, account in result["participants"].items()]
    lines = [_use(frame, line, result) for line in frame.auction.lines]
    return Summary(
        **{name: result[name] for name in ("status", "welfare", "congestion_rent", "operator_balance", "firm_prices")},
        equilibrium=result["audit"]["equilibrium"],
        period_starts=result.get("period_starts"),
        participants=sorted(gains, key=lambda gain: -gain.surplus),
        lines=sorted(lines, key=lambda use: (-use.congested, -use.rent)),
        findings=_findings(result),
        checks=result["audit"]["checks"],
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


def _use(frame: Frame, line: Line, result: Mapping[str, Any]) -> LineUse:
    flow, forward = as_array(frame, result["flows"][line.id]), frame.series(line.capacity)
    reverse = forward if line.reverse_capacity is None else frame.series(line.reverse_capacity)
    source, sink = (as_array(frame, result["prices"][node]) for node in (line.from_, line.to))
    rent = ((sink - source) * flow).sum()
    if plans := result.get("day_ahead_flows"):
        spread = np.subtract(result["day_ahead_prices"][line.to], result["day_ahead_prices"][line.from_])
        rent += (spread - (sink - source).sum(0)) @ plans[line.id]
    # A one-way line that stands idle between equal prices holds nothing back.
    full = (flow >= forward - DUST_MW) & ((forward > 0) | (sink > source))
    full |= (flow <= DUST_MW - reverse) & ((reverse > 0) | (sink < source))
    return LineUse(
        line=line.id,
        congested=round(float(frame.probabilities @ full.mean(1)), 9),
        peak_mw=float(np.abs(flow).max()),
        rent=round(float(rent) * frame.hours, 4) + 0.0,
    )


def _findings(result: Mapping[str, Any]) -> list[str]:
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
        findings.append(f"Time ran out on the prices: others may leave {figure(result['pricing_gap'])} less to regret.")
    if abs(balance) < 0.005:
        return [*findings, "What is paid in equals what is paid out."]
    money = f"The operator {'keeps' if balance > 0 else 'is short by'} {figure(abs(balance))}"
    if abs(balance - rent) < 0.005 + 1e-7 * abs(rent):
        return [*findings, f"{money}, which is the congestion rent."]
    return [
        *findings,
        f"{money}. The congestion rent is {figure(rent)}; the rest comes from make-whole or the payment rule.",
    ]
