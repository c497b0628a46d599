"""Which method works on which forecast."""

import numpy as np

from app.states import kmeans
from app.states.clock import Clock
from app.states.record import Record


def find(record: Record, clock: Clock) -> None:
    """Put a good partition on record. The first one is finished even after the time limit."""
    cloud, count = record.cloud, record.count
    if count in (1, len(cloud)):
        record.offer(np.arange(len(cloud)) % count)
        record.raise_bound(record.size)  # there is no other partition
        return
    for partition in kmeans.partitions(cloud, count):
        record.offer(partition)
        if clock.left() <= 0:
            return


def prove(record: Record, clock: Clock, method: str) -> None:
    """Raise the bound until it meets the size or time runs out."""


def find_each(records: list[Record], clock: Clock) -> None:
    for index, record in enumerate(records):
        find(record, clock.part(1 / (len(records) - index)))


def prove_each(records: list[Record], clock: Clock) -> None:
    for index, record in enumerate(records):
        prove(record, clock.part(1 / (len(records) - index)), "auto")
