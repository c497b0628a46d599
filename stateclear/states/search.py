"""Which method works on which forecast. Solvers are imported only when they are needed."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from stateclear.states import kmeans
from stateclear.states.clock import Clock, OutOfTime
from stateclear.states.line import Line
from stateclear.states.record import Record

SEARCH_SHARE = 0.6  # of the time limit, at most; the rest is kept for the bound
FEW_POINTS = 200  # up to here the LP is quick, so the duals need little work before it
# Beyond this a proof is not to be expected, so the bound gets a fixed amount of work and the answer comes early.
MAX_POINTS_TO_PROVE = 2_000
LEAST_WORK = 2.4e8  # about five seconds
WORK_PER_SECOND_OF_LIMIT = 8e6


def find(records: list[Record], clock: Clock, method: str) -> None:
    """Put a partition on each record, for rising counts. The first is finished even after the time limit."""
    cloud = records[0].cloud
    for record in records:
        if record.count in (1, len(cloud)):
            record.offer(np.arange(len(cloud)) % record.count)
            record.raise_bound(record.size)  # there is no other partition
    if method == "auto" and cloud.points.shape[1] == 1:
        _solve_line(records, clock)
    clock = clock.part(SEARCH_SHARE)
    for index, record in enumerate(records):
        if record.proved:
            continue
        if index:
            record.offer(kmeans.split_largest(cloud, records[index - 1].partition))
        with suppress(OutOfTime):
            kmeans.search(record, clock.part(1 / (len(records) - index)))


def prove(records: list[Record], clock: Clock, method: str) -> None:
    """Raise each record's bound until it meets the size or its share of the time runs out."""
    allowance = max(WORK_PER_SECOND_OF_LIMIT * clock.seconds, LEAST_WORK) / len(records)
    for index, record in enumerate(records):
        with suppress(OutOfTime):
            if not record.proved and method != "kmeans":
                part = clock.part(min(2 / (len(records) - index + 1), 1))
                part.spend()
                if method == "miqp":
                    _solve_miqp(record, part)
                else:
                    _solve_by_duals(record, part, allowance)
    # One more state never makes the least size larger.
    for fewer, more in pairwise(records):
        if more.size > fewer.size:
            more.offer(kmeans.split_largest(more.cloud, fewer.partition))
    for index in range(len(records) - 1, 0, -1):
        records[index - 1].raise_bound(records[index].bound)


def _solve_line(records: list[Record], clock: Clock) -> None:
    cloud = records[0].cloud
    line = Line(cloud.points[:, 0], cloud.weights)
    with suppress(OutOfTime):
        for record in records:
            if not record.proved:
                partition, bound = line.solve(record.count, clock)
                record.offer(partition)
                record.raise_bound(bound)


def _solve_by_duals(record: Record, clock: Clock, allowance: float) -> None:
    from stateclear.states.ascent import Ascent
    from stateclear.states.branching import branch_and_price

    cloud = record.cloud
    # The centres span count - 1 directions at most, so the variance along the lesser principal axes remains.
    variances = cloud.weights @ cloud.points**2
    record.raise_bound(variances[record.count - 1 :].sum() - 1e-9 * variances.sum())
    ascent = Ascent(record, clock)
    if len(cloud) > MAX_POINTS_TO_PROVE:
        clock.allowance = allowance
        ascent.run(rounds=300, patient=True)
        return
    ascent.run(rounds=9 if len(cloud) <= FEW_POINTS else 24, patient=len(cloud) > FEW_POINTS)
    branch_and_price(record, ascent.duals * ascent.unit, ascent.pool, clock)


def _solve_miqp(record: Record, clock: Clock) -> None:
    from stateclear.solver.location import place_centres

    # SCIP's tolerances are absolute, so distances are stretched until the size is about 10.
    cloud, stretch = record.cloud, (10 / record.size) ** 0.5
    centres = place_centres(
        cloud.points * stretch,
        cloud.weights,
        record.count,
        clock.left,
        lambda bound: record.raise_bound(bound / stretch**2),
    )
    if centres is not None:
        record.offer(kmeans.descend(cloud, centres / stretch))
