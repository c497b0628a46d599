"""The pricing rules: a new one is one module and one name here."""

from stateclear.clearing.book import Book
from stateclear.clearing.pricing.base import PricingRule
from stateclear.clearing.pricing.convex_hull import ConvexHull
from stateclear.clearing.pricing.european import European
from stateclear.clearing.pricing.marginal import Marginal

RULES: dict[str, type[PricingRule]] = {"convex_hull": ConvexHull, "marginal": Marginal, "european": European}


def rule_of(book: Book) -> type[PricingRule]:
    """Without yes/no decisions there is an equilibrium, and every rule gives it."""
    return RULES[book.frame.auction.pricing] if book.non_convex.any() else PricingRule
