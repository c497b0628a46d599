"""Marginal prices (O'Neill et al.): the duals of the market with its yes/no decisions fixed."""

from stateclear.clearing.pricing.base import PricingRule


class Marginal(PricingRule):
    """The prices pay for no decision, so a bid that loses money at them is made whole."""

    pays_make_whole = True
