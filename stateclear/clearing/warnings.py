"""What a reader of a result should know. Every participant sees these, so none may show a bid."""

from stateclear.clearing.records import Cleared
from stateclear.market.result import ResultWarning

_SHORTFALLS = {
    "ties_idle": "No better result was found in time, so blocks, plants, stores and other bids that tie the day "
    "do only what they must, and so may flows with a ramp. `gap` and `lost_opportunity` say what that may cost.",
    "not_exact": "This book is too large to solve exactly, so its allocation and prices are near the best ones. `gap` "
    "and each bid's `lost_opportunity` say how near.",
    "bids_set_aside": "The solver could not handle some bids' numbers together with the rest, so those bids trade "
    "nothing. `gap` and each bid's `lost_opportunity` say what that may cost.",
    "tie_rules_skipped": "The tie rules were not applied in full. The result is as good, but others of equal welfare "
    "may share trade more evenly or have more central prices.",
    "best_response_unproved": "Some best responses were not proved in time, so their `lost_opportunity` is an upper "
    "bound. Those bids are marked `lost_opportunity_is_bound`.",
    "payments_uncertain": "Some VCG removals were not solved in time. Those participants pay as near to the published "
    "prices as the bounds allow; see `payment_uncertainty`.",
}


def shortfalls(day: Cleared, *, payments_are_certain: bool) -> list[ResultWarning]:
    codes: list[str] = list(day.shortfalls)
    codes += ["best_response_unproved"] if day.unproved else []
    codes += [] if payments_are_certain else ["payments_uncertain"]
    return [ResultWarning(code=code, detail=_SHORTFALLS[code]) for code in codes]
