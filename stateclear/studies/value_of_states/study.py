"""For each number of states: define them, clear, and meet every scenario with a balancing run."""

from typing import Literal

import numpy as np

from stateclear.arrays import Floats, Indices
from stateclear.progress import Progress, silent
from stateclear.schema import Model
from stateclear.solver.options import Options
from stateclear.states import StateDefinition, define_states, locate
from stateclear.studies.runs import Budget, failures_explained, rounded, stretch
from stateclear.studies.value_of_states.balancing import FIGURES, Balancing, Trial
from stateclear.studies.value_of_states.request import ValueOfStatesRequest
from stateclear.studies.value_of_states.schedules import Schedules, schedule

_SECONDS_PER_DEFINITION = 10


class Estimate(Model):
    mean: float
    standard_error: float | None
    """From the spread over the scenarios, for the auction as it cleared. Null with one scenario."""


class Figures(Model):
    welfare: Estimate
    """The bids' utility, less premiums and the costs of shedding and dumping."""
    consumer_cost: Estimate
    """What bids that only buy pay at the prices of the state that occurs, plus the operator's balancing bill."""
    curtailment: Estimate
    """MWh left unsold by bids whose quantity follows the scenario, plus MWh dumped."""
    shedding: Estimate
    """MWh of load that was bought and not served."""
    balancing: Estimate
    """MWh of departures on which a premium is due."""


class Performance(Figures):
    """Differences are taken scenario by scenario, so their errors are far smaller than those of the levels."""

    against_one_state: Figures
    against_complete_market: Figures
    share_of_gain: float | None
    """Of the welfare that the complete market adds to one state. Null if it adds none."""


class CountOutcome(Model):
    count: int
    size: float
    """The partition's, as in a state definition."""
    partition_optimal: bool
    in_sample: Performance
    held_out: Performance | None


class CompleteMarket(Model):
    """One state for each scenario of the sample itself: its stochastic optimum, if bids are risk-neutral."""

    in_sample: Figures
    held_out: Figures | None


class ValueOfStates(Model):
    status: Literal["optimal", "time_limit"]
    """`time_limit` if an auction was cleared with a gap above the accepted one."""
    counts: list[CountOutcome]
    complete_market: CompleteMarket


def value_of_states(request: ValueOfStatesRequest, progress: Progress = silent) -> ValueOfStates:
    budget, counts = Budget(request.auction.time_budget_s), sorted({1, *request.counts})
    samples = [(np.array(request.scenarios), np.array(request.weights or np.ones(len(request.scenarios))))]
    samples += [(np.array(request.held_out), np.ones(len(request.held_out)))] * bool(request.held_out)
    auctions: list[Schedules] = []

    def cleared(sample: tuple[Floats, Floats], state_of: Indices, report: Progress) -> Schedules:
        seconds = budget.share(min(0.5, 2 / (len(counts) + len(samples) - len(auctions))))
        auctions.append(schedule(request.market(*sample, state_of), Budget(seconds).deadline, report))
        return auctions[-1]

    with failures_explained("the study was finished"):
        definitions = []
        for number, count in enumerate(counts):
            start, step = 0.3 * number / len(counts), 0.15 / len(counts)
            seconds = min(budget.share(0.1 / len(counts)), _SECONDS_PER_DEFINITION)
            report = stretch(progress, start, start + step, f"defining {count} states")
            definitions.append(define_states(request.state_request(count, time_limit_s=seconds), report))
            report = stretch(progress, start + step, start + 2 * step, f"clearing with {count} states")
            cleared(samples[0], _located(definitions[-1], samples[0][0]), report)

        performances, complete = [], []
        for number, (scenarios, weights) in enumerate(samples):
            start, step = 0.3 + 0.7 * number / len(samples), 0.35 / len(samples)
            trials = [Trial(auctions[n], _located(each, scenarios)) for n, each in enumerate(definitions)]
            own, report = (
                np.arange(len(scenarios)),
                stretch(progress, start, start + step, "clearing the complete market"),
            )
            trials.append(Trial(cleared((scenarios, weights), own, report), own))
            day = Balancing(request, scenarios, Options(request.auction.solver, budget.deadline))
            *runs, best = day.run(trials, stretch(progress, start + step, start + 2 * step, "balancing"))
            performances.append([_performance(run, runs[0], best, weights / weights.sum()) for run in runs])
            complete.append(Figures(**_estimates(best, weights / weights.sum())))
    return ValueOfStates(
        status="optimal" if all(auction.finished for auction in auctions) else "time_limit",
        counts=[
            CountOutcome(
                count=len(definition.states),
                size=definition.size,
                partition_optimal=definition.optimal,
                in_sample=performances[0][n],
                held_out=performances[1][n] if request.held_out else None,
            )
            for n, definition in enumerate(definitions)
        ],
        complete_market=CompleteMarket(in_sample=complete[0], held_out=complete[1] if request.held_out else None),
    )


def _located(definition: StateDefinition, scenarios: Floats) -> Indices:
    number = {state.id: n for n, state in enumerate(definition.states)}
    return np.array([number[locate(definition, scenario)] for scenario in scenarios.tolist()])


def _performance(run: Floats, one_state: Floats, complete: Floats, probabilities: Floats) -> Performance:
    gain, most = ((welfare[0] - one_state[0]) @ probabilities for welfare in (run, complete))
    return Performance(
        **_estimates(run, probabilities),
        against_one_state=Figures(**_estimates(run - one_state, probabilities)),
        against_complete_market=Figures(**_estimates(run - complete, probabilities)),
        share_of_gain=rounded(gain / most) if most > 1e-4 + 1e-10 * np.abs(complete[0]).max() else None,
    )


def _estimates(figures: Floats, probabilities: Floats) -> dict[str, Estimate]:
    count, estimates = len(probabilities), {}
    for name, values in zip(FIGURES, figures, strict=True):
        mean = values @ probabilities
        spread = np.linalg.norm(probabilities * (values - mean))
        error = rounded(spread * np.sqrt(count / (count - 1))) if count > 1 else None
        estimates[name] = Estimate(mean=rounded(mean), standard_error=error)
    return estimates
