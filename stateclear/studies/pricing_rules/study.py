"""What each rule's equilibrium means for prices, consumers and welfare."""

from typing import Literal

import numpy as np

from stateclear.errors import CalculationFailed, InvalidInput
from stateclear.market import Market
from stateclear.progress import Progress, silent
from stateclear.schema import Model
from stateclear.studies.pricing_rules import general
from stateclear.studies.pricing_rules.deviation import gain_under_pay_as_bid, gain_under_uniform
from stateclear.studies.pricing_rules.export import as_market
from stateclear.studies.pricing_rules.linear import ClosedForm
from stateclear.studies.pricing_rules.oligopoly import Oligopoly
from stateclear.studies.pricing_rules.polyline import Polyline
from stateclear.studies.pricing_rules.request import PricingRulesRequest
from stateclear.studies.runs import stretch


class ExportedMarket(Model):
    market: Market
    prices: list[float]
    """The study's own, for each period. Clearing the market gives the same."""
    quantities: list[float]


class Equilibrium(Model):
    """Prices are those of the last unit sold, and quantities are the whole market's."""

    min_price: float
    mean_price: float
    max_price: float
    min_quantity: float
    mean_quantity: float
    max_quantity: float
    consumer_surplus: float
    producer_surplus: float
    welfare: float
    bid_curve: list[tuple[float, float]]
    """One supplier's, as [output, price] joined by lines."""
    deviation_gain: float
    """The expected profit that one supplier could add with another curve, found on a grid."""
    export: ExportedMarket | None


class PricingRules(Model):
    uniform: Equilibrium
    pay_as_bid: Equilibrium
    consumer_surplus_change_pct: float
    """From uniform pricing to pay-as-bid."""
    welfare_change_pct: float
    closed_form: ClosedForm | None
    """Null if the curves were found numerically."""


def pricing_rules(request: PricingRulesRequest, progress: Progress = silent) -> PricingRules:
    market, linear = request.oligopoly(), request.linear_model()
    if linear is not None:
        bids = linear.bids(market)
    else:
        try:
            pay_as_bid_bid = general.pay_as_bid_bid(market, stretch(progress, 0.0, 0.6, "solving for pay-as-bid"))
        except InvalidInput as error:  # whether the lowest demand trades is known only now
            raise CalculationFailed(str(error)) from None
        bids = general.uniform_bid(market, stretch(progress, 0.6, 0.9, "solving for uniform pricing")), pay_as_bid_bid
    uniform = _equilibrium(market, bids[0], "uniform", request.export_levels)
    pay_as_bid = _equilibrium(market, bids[1], "pay_as_bid", request.export_levels)
    return PricingRules(
        uniform=uniform,
        pay_as_bid=pay_as_bid,
        consumer_surplus_change_pct=100 * (pay_as_bid.consumer_surplus / uniform.consumer_surplus - 1),
        welfare_change_pct=100 * (pay_as_bid.welfare / uniform.welfare - 1),
        closed_form=None if linear is None else linear.closed_form(),
    )


def _equilibrium(
    market: Oligopoly, bid: Polyline, rule: Literal["uniform", "pay_as_bid"], export_levels: list[float]
) -> Equilibrium:
    def cleared(levels: list[float]) -> tuple[list[float], list[float]]:
        outputs = market.output(bid, np.array(levels))
        return bid(outputs).tolist(), (market.suppliers * outputs).tolist()

    (levels, weights), reduction = market.quadrature(), market.reduction
    output = market.output(bid, levels)
    price, quantity, choke = bid(output), market.suppliers * output, reduction.inverse(levels)
    utility = price * quantity + levels * (choke - price) - (reduction.area(choke) - reduction.area(price))
    payment = price * quantity if rule == "uniform" else market.suppliers * bid.area(output)
    cost = market.suppliers * market.cost.area(output)
    export = None
    if export_levels:
        prices, quantities = cleared(export_levels)
        export = ExportedMarket(
            market=as_market(market, bid, export_levels, rule), prices=prices, quantities=quantities
        )
    prices, quantities = cleared([market.low, market.high])
    return Equilibrium(
        min_price=prices[0],
        mean_price=float(weights @ price),
        max_price=prices[1],
        min_quantity=quantities[0],
        mean_quantity=float(weights @ quantity),
        max_quantity=quantities[1],
        consumer_surplus=float(weights @ (utility - payment)),
        producer_surplus=float(weights @ (payment - cost)),
        welfare=float(weights @ (utility - cost)),
        bid_curve=list(zip(bid.x.tolist(), bid.y.tolist(), strict=True)),
        deviation_gain=(gain_under_uniform if rule == "uniform" else gain_under_pay_as_bid)(market, bid),
        export=export,
    )
