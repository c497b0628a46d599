"""Uniform pricing against pay-as-bid among equal suppliers with market power, after Rottner."""

from stateclear.studies.pricing_rules.request import PricingRulesRequest
from stateclear.studies.pricing_rules.study import PricingRules, pricing_rules

__all__ = ["PricingRules", "PricingRulesRequest", "pricing_rules"]
