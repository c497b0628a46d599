"""Statements in whole cents."""

from decimal import Decimal

import numpy as np
import pytest

from app.exchange.settlement.outcomes import settle, to_cents
from stateclear.market import Result
from tests.markets import TWO_STATES, cleared, curve, market


@pytest.mark.parametrize("seed", range(20))
def test_cents_add_up_stay_close_and_ignore_the_order(seed):
    rng = np.random.default_rng(seed)
    amounts = {f"p{n}": float(x) for n, x in enumerate(rng.normal(0, 10.0 ** (seed % 10), 40).round(3))}
    cents, exact = to_cents(amounts), {name: Decimal(str(amount)) * 100 for name, amount in amounts.items()}
    assert sum(cents.values()) == round(sum(exact.values()))
    assert all(abs(cents[name] - exact[name]) < 1 for name in amounts)
    assert to_cents(dict(reversed(amounts.items()))) == cents


def test_whole_cents_are_never_moved():
    assert to_cents({"a": 0.07, "b": -300.25, "c": 1.004, "d": 1.003}) == {"a": 7, "b": -30025, "c": 101, "d": 100}


def test_the_two_stage_design_settles_at_the_prices_of_the_state_that_occurred():
    book = market(
        curve("wind", "sell", (0, {"windy": 8, "calm": 2})),
        curve("gas", "sell", (50, 20), adjust={"up_premium": 10, "down_premium": 5}),
        curve("load", "buy", (500, 10), firm=True),
        states=TWO_STATES,
        design="two_stage",
    )
    participants = Result.model_validate(cleared(book)).participants
    windy, calm = (settle(participants, state).participants for state in ("windy", "calm"))
    assert (windy["wind"].delivery, calm["wind"].delivery) == ({"system": [-8]}, {"system": [-2]})
    # Gas plans 8 MW, since going down is the cheaper way. Its 6 MW less are worth 50 - 5 each.
    assert calm["wind"].payment - windy["wind"].payment == 6 * 45
    assert windy["load"].payment == calm["load"].payment
