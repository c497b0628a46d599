"""The payment rules."""

from dataclasses import dataclass

import numpy as np

from stateclear.arrays import Floats
from stateclear.clearing.records import Cleared, Removal
from stateclear.market.frame import Frame


@dataclass
class Account:
    """One participant's money."""

    value: float
    payment: float
    swing: Floats
    """Two-stage design: the part of the payment that depends on the state, up to a constant."""
    uncertainty: float | None = None
    redistribution: float | None = None

    @property
    def surplus(self) -> float:
        return self.value - self.payment


def settle_accounts(
    frame: Frame, day: Cleared, bids_of: dict[str, list[int]], without: dict[frozenset[str], Removal]
) -> dict[str, Account]:
    rule, accounts = frame.auction.payment, {}
    welfare_if_state = day.value_if_state.sum(0)
    for owner, bids in bids_of.items():
        value, value_if_state = float(day.value[bids].sum()), day.value_if_state[bids].sum(0)
        if rule == "uniform":
            account = Account(
                value, float((day.payment[bids] - day.make_whole[bids]).sum()), day.balancing[bids].sum(0)
            )
        elif rule == "pay_as_bid":
            # A bid that forces itself on the market must not also name what it is paid for that.
            account = Account(value, value + float(day.unavoidable_loss[bids].sum()), value_if_state)
        else:
            rest = without[frozenset({owner})]
            at_the_prices = value - float((day.payment[bids] - day.make_whole[bids]).sum())
            surplus, uncertainty = _contribution(day, rest, at_the_prices)
            swing = rest.welfare_if_state - (welfare_if_state - value_if_state) if frame.two_stage else np.empty(0)
            account = Account(value, value - surplus, swing, uncertainty)
        accounts[owner] = account
    if rule == "vcg_redistributed":
        _redistribute(accounts, without, float(day.standstill_loss.sum()) + day.grid_standstill_loss)
    return accounts


def _contribution(whole: Cleared | Removal, rest: Removal, guess: float = 0.0) -> tuple[float, float]:
    """The welfare that a participant adds, and by how much the solves' gaps may have moved that figure."""
    least, most = whole.welfare - rest.bound, whole.bound - rest.welfare
    # A solve that was cut short may have found next to nothing, and its owner must not be paid for that.
    surplus = whole.welfare - rest.welfare if whole.finished and rest.finished else min(max(guess, least), most)
    surplus = max(surplus, min(most, 0.0))  # a gap must not make anyone lose money
    return surplus, max(most - surplus, surplus - least)


def _redistribute(accounts: dict[str, Account], without: dict[frozenset[str], Removal], obligations: float) -> None:
    """The rule of Exizidis et al.: each pays, or gets, a share of the operator's balance in the market without it."""
    balance = sum(account.payment for account in accounts.values())
    dust = 1e-6 + 1e-10 * sum(abs(account.value) for account in accounts.values())
    for owner, account in accounts.items():
        rest = without[frozenset({owner})]
        account.redistribution = 0.0
        if not all(frozenset({owner, other}) in without for other in accounts):
            # No balance exceeds the welfare, what obligations cost, and what the others' removals may leave out.
            most = (abs(rest.bound) + obligations) / len(accounts) + rest.bound - rest.welfare
            account.uncertainty = (account.uncertainty or 0.0) + most
            continue
        others = [_contribution(rest, without[frozenset({owner, other})]) for other in accounts if other != owner]
        balance_without = rest.welfare + rest.grid_cost - sum(surplus for surplus, _ in others)
        share = balance_without / len(accounts)
        if balance < -dust and balance_without > dust:
            account.redistribution = min(share, max(account.surplus, 0.0))
        elif dust < balance_without < balance - dust:
            account.redistribution = -share
        account.payment += account.redistribution
        doubt = rest.bound - rest.welfare + sum(uncertainty for _, uncertainty in others)
        if doubt or account.uncertainty:
            # With gaps, even which case of the rule applies is in doubt.
            account.uncertainty = (account.uncertainty or 0.0) + max(share, 0.0) + doubt / len(accounts)
