"""Marginal prices (O'Neill et al.): the duals of the market with its yes/no decisions fixed."""

from stateclear.arrays import Floats
from stateclear.clearing.allocation import Allocation, marginal_program
from stateclear.clearing.pricing.base import PricingRule, for_ties
from stateclear.clearing.pricing.losses import Losses
from stateclear.clearing.pricing.supporting import supporting_prices
from stateclear.solver.options import Options


class Marginal(PricingRule):
    """The prices pay for no decision, so a bid that loses money at them is made whole."""

    pays_make_whole = True

    def prices(self, allocation: Allocation, x: Floats, options: Options) -> tuple[Floats, float | None]:
        """Of the supporting prices, those with the least make-whole."""
        program, duals = marginal_program(self.book, allocation, self.session)
        wish = Losses(self.book, self.book.program, options).none_at(x)
        return supporting_prices(self.book.contracts, program, x, duals, wish, options=for_ties(options)), None
