"""The Strategic LMP of Exizidis et al.: producers take turns at their best offer prices until nobody gains."""

import contextlib
import math
from typing import Annotated, Literal

from pydantic import Field

from stateclear.clearing.admission import admit_market
from stateclear.errors import InvalidInput
from stateclear.market import Market, MarketLimits, Result
from stateclear.market.checks import check_known, check_unique
from stateclear.progress import Progress, silent
from stateclear.schema import LARGEST, Id, Model, NonNegative
from stateclear.solver.program import OutOfTime
from stateclear.studies.offer_game import Offer, OfferGame, Profile, is_offer
from stateclear.studies.runs import Budget, failures_explained, rounded, stretch

Ending = Literal["converged", "cycle", "round_limit", "time_limit"]


class StrategicOffersRequest(Market):
    """A market file at true costs, and who may offer at other prices. The auction's time limit is for the study."""

    producers: list[Id] = Field(min_length=1, max_length=200)
    """They move in this order. Each adds one markup to all prices of its selling curves and thermal bids."""
    price_step: Annotated[float, Field(strict=True, ge=1e-4, le=LARGEST)] = 1.0
    """Markups are multiples of this."""
    min_markup: Annotated[float, Field(strict=True, ge=-LARGEST, le=0)] = 0.0
    max_markup: NonNegative | None = None
    """By default as far as the price cap allows."""
    tolerance: NonNegative = 0.01
    """A producer moves only to gain more money than this."""
    max_rounds: Annotated[int, Field(strict=True, ge=1, le=10_000)] = 50

    def check(self, limits: MarketLimits) -> None:
        admit_market(self, limits)
        check_unique(self.producers, "producer", ("producers",), ())
        owners = dict.fromkeys(bid.participant or "" for bid in self.bids)
        sellers = {bid.participant for bid in self.bids if is_offer(bid)}
        for index, name in enumerate(self.producers):
            check_known(name, owners, "participant", "producers", index)
            if name not in sellers:
                raise InvalidInput(("producers", index), f"{name!r} has no selling curve or thermal bid to mark up")
        for index, bid in enumerate(self.bids):
            if bid.participant in self.producers and is_offer(bid) and bid.risk.measure != "expectation":
                raise InvalidInput(("bids", index, "risk"), "the model assumes risk-neutral producers; leave it out")


class ProducerOutcome(Model):
    markup: float
    offers: list[Annotated[Offer, Field(discriminator="type")]]
    """Its bids with the markup, ready to submit."""
    surplus: float
    """At true costs."""
    truthful_surplus: float
    """When everyone offers at cost."""
    best_markup: float | None
    """Its best response to the others' offers. Null if time ran out first."""
    gain: float | None
    """What that response would add to its surplus."""


class StrategicOffers(Model):
    converged: bool
    """No producer can gain more than the tolerance."""
    status: Ending
    """`cycle`: the offers came back to those of an earlier round."""
    rounds: int
    largest_gain: float | None
    """The most that any producer can still gain. Null if time ran out first."""
    welfare: float
    """At true costs."""
    truthful_welfare: float
    producers: dict[str, ProducerOutcome]
    history: list[dict[str, float]]
    """The markups after each round."""
    clearing: Result
    """The market at these offers. Its welfare and surpluses take the offers for costs."""


def strategic_offers(request: StrategicOffersRequest, progress: Progress = silent) -> StrategicOffers:
    seconds, names, step = request.auction.time_budget_s, request.producers, request.price_step
    budget, for_moves, for_gains = Budget(seconds), Budget(0.65 * seconds), Budget(0.9 * seconds)
    most = math.inf if request.max_markup is None else request.max_markup
    game = OfferGame(request, names, step, (request.min_markup, most))
    progress(0.0, "clearing at true costs")
    with failures_explained("the market was cleared at true costs"):
        truthful = game.play((0,) * len(names), budget)
    status, history = _take_turns(request, game, for_moves, progress)

    profile = history[-1]
    responses: dict[int, tuple[int, float]] = {}
    with contextlib.suppress(OutOfTime):
        for producer in range(len(names)):
            report = stretch(progress, 0.9 + 0.1 * producer / len(names), 1.0, "measuring the gains still open")
            responses[producer] = game.best_response(profile, producer, for_gains, report)
    largest = max(gain for _, gain in responses.values()) if len(responses) == len(names) else None
    converged = largest is not None and largest <= request.tolerance
    with failures_explained("the last offers were cleared"):
        # These offers were cleared before, and the last seconds must not cost the whole answer.
        play, clearing = game.play(profile, budget), game.result(profile, Budget(seconds))
    return StrategicOffers(
        converged=converged,
        status="converged" if converged else status,
        rounds=len(history),
        largest_gain=None if largest is None else rounded(largest),
        welfare=rounded(play.welfare),
        truthful_welfare=rounded(truthful.welfare),
        producers={
            name: ProducerOutcome(
                markup=rounded(profile[n] * step),
                offers=game.offers(n, profile[n]),
                surplus=rounded(play.surplus[n]),
                truthful_surplus=rounded(truthful.surplus[n]),
                best_markup=rounded(responses[n][0] * step) if n in responses else None,
                gain=rounded(responses[n][1]) if n in responses else None,
            )
            for n, name in enumerate(names)
        },
        history=[{name: rounded(steps * step) for name, steps in zip(names, each, strict=True)} for each in history],
        clearing=clearing,
    )


def _take_turns(
    request: StrategicOffersRequest, game: OfferGame, budget: Budget, progress: Progress
) -> tuple[Ending, list[Profile]]:
    """From offers at cost. Returns the profile after each round, the last one perhaps cut short."""
    markups = [0] * len(request.producers)
    seen = [tuple(markups)]
    for number in range(request.max_rounds):
        try:
            for producer in range(len(markups)):
                done = max((number + producer / len(markups)) / request.max_rounds, 1 - budget.left / budget.seconds)
                report = stretch(progress, 0.9 * min(done, 1.0), 0.9, f"round {number + 1}")
                best, gain = game.best_response(tuple(markups), producer, budget, report)
                if gain > request.tolerance:
                    markups[producer] = best
        except OutOfTime:
            return "time_limit", [*seen[1:], tuple(markups)]
        seen.append(tuple(markups))
        if seen[-1] in seen[:-1]:
            return "converged" if seen[-1] == seen[-2] else "cycle", seen[1:]
    return "round_limit", seen[1:]
