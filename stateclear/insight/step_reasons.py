"""Why a curve's steps were taken or left."""

from typing import Literal

import numpy as np

from stateclear.insight.margins import Margins, stands_on_price
from stateclear.insight.position import DUST_MW, Position, expected_energy
from stateclear.insight.wording import figure, periods
from stateclear.market.bids.curve import CurveBid
from stateclear.schema import Model

_DUST = 100 * DUST_MW


class StepStanding(Model):
    step: int
    """Its index in the bid's `steps`."""
    quantity: float
    limit: float
    """Its price as a contract price: weighed by the bid's beliefs, and for a firm step summed over the states."""
    limit_end: float
    price: float
    """The published price that it faces, summed likewise."""
    standing: Literal["gains", "breaks_even", "loses"]
    """A sloped step that the price cuts through breaks even."""


def standings(position: Position, state: int, period: int) -> list[StepStanding]:
    margins = Margins.of(position, period)
    least, most = (megawatts[state] for megawatts in margins.wanted())
    return [
        StepStanding(
            step=int(margins.step[entry]),
            quantity=size,
            limit=round(margins.first[state, entry], 9),
            limit_end=round(margins.last[state, entry], 9),
            price=round(margins.price[state, entry], 9),
            standing="gains" if least[entry] >= size else "loses" if most[entry] <= 0 else "breaks_even",
        )
        for entry, size in enumerate(margins.quantity[state].tolist())
        if size > 0
    ]


def curve_reasons(position: Position, bid: CurveBid) -> list[str]:
    frame, margins = position.frame, Margins.of(position)
    offered, least, most = (margins.by_period(mw, frame.periods) for mw in (margins.quantity, *margins.wanted()))
    traded = np.abs(position.quantity)
    if not offered.any():
        return ["It offers no quantity."]
    better, worse = ("above", "below") if bid.side == "buy" else ("below", "above")
    verb, unit = "bid" if bid.side == "buy" else "offered", "MWh" if bid.product == "energy" else "MW-hours"
    sloped = margins.by_period((margins.first != margins.last) * margins.quantity, frame.periods) > 0
    slack = _DUST + sloped * (most - least).clip(max=1e-3 * offered)  # a slope meets the price in a point
    reasons = []

    def say(megawatts: np.ndarray, words: str) -> None:
        if (found := megawatts > slack).any():
            energy = expected_energy(frame, megawatts * found)
            amount = f"{figure(energy)} {unit}" if energy else "A quantity in a state of probability 0"
            reasons.append(f"{amount} over {periods(found)} {words}.")

    plain = stands_on_price(bid)
    say(np.minimum(least, traded), f"was {verb} {better} the price, and accepted")
    say(traded.clip(least, most) - least, f"was {verb} at the price, and accepted")
    say(most - traded.clip(least, most), f"was {verb} at the price, and " + (_TIED if plain else "not accepted"))
    say(offered - np.maximum(most, traded), f"was {verb} {worse} the price, and rejected")
    say(least - traded, f"was {verb} {better} the price, but not accepted")
    say(traded - most, f"was {verb} {worse} the price, but accepted")
    if bid.stretch(frame) > 1:
        reasons.append(f"Each step trades the same for {bid.minutes} minutes, so it is held against their mean price.")
    if len(frame.states) > 1:
        reasons.append(_how_priced(position, bid))
    if not plain:
        ties = [
            *["its risk measure weighs the day's outcomes together"] * (bid.risk.measure != "expectation"),
            *["it has to stay within reach of its plan, at its premiums"] * (bid.adjust is not None),
            *["the same capacity also offers reserve"] * (bid.reserve is not None),
        ]
        reasons.append(f"Price alone does not decide a step of this bid: {', and '.join(ties)}.")
    return reasons


_TIED = "left over: the market needed no more at that price, and either way the bid breaks even on it"


def _how_priced(position: Position, bid: CurveBid) -> str:
    if bid.firm:
        price = (
            "day-ahead price" if position.frame.two_stage and not position.direction else "sum of all states' prices"
        )
        return f"The bid is the same in every state, so each step is held against the {price}."
    staged = " States that cannot yet be told apart count together." * (position.frame.lookalike is not None)
    if bid.upfront:
        return f"Each step is held against its state's contract price.{staged}"
    whose = "the state's probability" if bid.beliefs is None else "the bidder's own belief in the state"
    return f"Each step's price, times {whose}, is held against the state's contract price.{staged}"
