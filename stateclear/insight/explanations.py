"""Why a bid was accepted, cut or rejected. Nothing here rests on another participant's bids."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from stateclear.arrays import Floats
from stateclear.insight import asset_reasons
from stateclear.insight.margins import stands_on_price
from stateclear.insight.package_reasons import package_reasons, share_of
from stateclear.insight.position import DUST_MW, Position, as_array, expected_energy
from stateclear.insight.step_reasons import StepStanding, curve_reasons, standings
from stateclear.insight.wording import figure, gain_or_loss, percent
from stateclear.market import Bid
from stateclear.market.bids.curve import CurveBid
from stateclear.market.bids.linear import LinearBid
from stateclear.market.bids.package import PackageBid
from stateclear.market.bids.portfolio import PortfolioBid
from stateclear.market.bids.scalable import ScalableBid
from stateclear.market.bids.steps import StepTable
from stateclear.market.bids.storage import StorageBid
from stateclear.market.bids.thermal import ThermalBid
from stateclear.schema import Model

Verdict = Literal["accepted", "cut", "rejected"]

_WHY_NOT = {
    "convex_hull": "The auction takes the allocation of most welfare, and the prices that leave the least such regret",
    "marginal": "The auction takes the allocation of most welfare, and prices it with its yes/no decisions fixed",
    "european": "The auction takes the allocation of most welfare in which no accepted bid loses money",
}
_PAYMENT_RULES = {
    "pay_as_bid": "The auction pays as bid, so the bid pays or gets its own value, not these prices.",
    "vcg": "Payments follow VCG and are set for the participant as a whole, not by these prices.",
    "vcg_redistributed": "Payments follow VCG with redistribution, for the participant as a whole, not these prices.",
}


class Explanation(Model):
    participant: str
    bid: str
    type: str
    node: str
    verdict: Verdict
    """A store, a linear bid and a portfolio offer no one quantity, so they count as accepted if they trade at all."""
    summary: str
    reasons: list[str]
    """In plain words. Energy is the mean over the states, at the auction's probabilities."""
    offered_mwh: float | None
    traded_mwh: float
    """Bought and sold together."""
    surplus: float
    """At the published prices, whatever the payment rule, and before make-whole."""
    lost_opportunity: float
    make_whole: float
    steps: list[StepStanding] | None
    """For a chosen period and state, if the bid is a curve whose steps stand on price alone."""


def explain(position: Position, family: Sequence[Bid] = (), contract: tuple[int, int] | None = None) -> Explanation:
    """`family` holds the bids linked to this one. `contract` is a state and a period, counted from 0."""
    bid, frame, outcome = position.bid, position.frame, position.outcome
    traded, offered = np.abs(position.quantity), _offered(position)
    held = {
        way: as_array(frame, series) for way, series in (outcome.reserve or {}).items() if way != position.direction
    }
    reserves = [
        f"It trades {figure(expected_energy(frame, np.abs(mw)))} MW-hours of {way} reserve."
        for way, mw in held.items()
        if np.abs(mw).max() > DUST_MW
    ]
    verdict, summary = _verdict(position, traded, offered, bool(reserves))
    return Explanation(
        participant=bid.participant or "",
        bid=bid.id or "",
        type=bid.type,
        node=outcome.node,
        verdict=verdict,
        summary=summary,
        reasons=_own_reasons(position, family) + reserves + _incentives(position, family),
        offered_mwh=None if offered is None else round(expected_energy(frame, offered), 6),
        traded_mwh=round(expected_energy(frame, traded), 6),
        surplus=round(position.surplus, 6),
        lost_opportunity=outcome.lost_opportunity,
        make_whole=outcome.make_whole,
        steps=standings(position, *contract) if contract is not None and stands_on_price(bid) else None,
    )


def _offered(position: Position) -> Floats | None:
    if not isinstance(bid := position.bid, CurveBid | ThermalBid | ScalableBid):
        return None
    table = StepTable.of(bid.steps, position.frame, bid.stretch(position.frame))
    return table.per_period(table.quantity, position.frame.periods)


def _verdict(position: Position, traded: Floats, offered: Floats | None, reserve: bool) -> tuple[Verdict, str]:
    energy = expected_energy(position.frame, traded)
    amount = f"{figure(energy)} {'MWh' if position.direction is None else 'MW-hours of reserve'}"
    if isinstance(position.bid, PackageBid):
        if (share := share_of(position)) > 1e-6:
            return (
                ("accepted", f"Accepted in full: {amount}.")
                if share > 1 - 1e-6
                else ("cut", f"Cut to {percent(share)}: {amount}.")
            )
    elif traded.max() > DUST_MW or reserve:
        if offered is None:
            return "accepted", f"Scheduled to trade {amount}."
        if (traded >= offered - DUST_MW).all():
            return "accepted", f"Accepted in full: {amount}."
        return "cut", f"Accepted in part: {amount} of {figure(expected_energy(position.frame, offered))}."
    return "rejected", "Rejected: it trades nothing."


def _own_reasons(position: Position, family: Sequence[Bid]) -> list[str]:
    match bid := position.bid:
        case CurveBid():
            return curve_reasons(position, bid)
        case PackageBid():
            return package_reasons(position, bid, family)
        case ThermalBid():
            return asset_reasons.thermal_reasons(position, bid)
        case ScalableBid():
            return asset_reasons.scalable_reasons(position, bid)
        case StorageBid():
            return asset_reasons.storage_reasons(position, bid)
        case LinearBid():
            return asset_reasons.linear_reasons(position, bid)
        case PortfolioBid():
            return asset_reasons.portfolio_reasons(position, bid)


def _incentives(position: Position, family: Sequence[Bid]) -> list[str]:
    """The audit gives each bid, or linked family, its best response, so these statements hold for any type."""
    auction, outcome = position.frame.auction, position.outcome
    members = [position, *(replace(position, bid=relative) for relative in family)]
    lost, surplus = sum(m.outcome.lost_opportunity for m in members), sum(m.surplus for m in members)
    who = "its family of linked bids" if family else "the bid"
    standing = f"At the published prices {who} stands to {gain_or_loss(surplus)}"
    if lost == 0:
        reasons = [f"{standing}, and nothing else that it offered would do better."]
    else:
        reasons = [f"{standing}, and could have done up to {figure(lost)} better with another schedule."]
        stopped = position.result.status != "optimal" or position.result.gap > 1e-9
        gap = f", as far as the search got (a gap of {percent(position.result.gap)})" * stopped
        reasons.append(f"{_WHY_NOT[auction.pricing]}{gap}. With indivisible bids, prices may not suit everyone.")
    if outcome.make_whole > 0:
        reasons.append(f"It is paid {figure(outcome.make_whole)} on the side, so that trading leaves it no worse off.")
    return reasons + ([] if auction.payment == "uniform" else [_PAYMENT_RULES[auction.payment]])
