"""Lets simultaneous requests share one trip to the database."""

import queue
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Generic, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Batcher(Generic[Item, Answer]):
    """One thread hands `handle` all that has queued up meanwhile.

    After a batch of several it lingers, since a trip costs the same for few as for many. A lone client never waits.
    """

    def __init__(
        self, name: str, linger_s: float, handle: Callable[[Sequence[Item]], Sequence[Answer | Exception]]
    ) -> None:
        self._handle, self._linger_s = handle, linger_s
        self._queue: queue.SimpleQueue[tuple[Item, Future[Answer]] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    def submit(self, item: Item) -> Future[Answer]:
        future: Future[Answer] = Future()
        self._queue.put((item, future))
        return future

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join()

    def _serve(self) -> None:
        while True:
            taken = [self._queue.get()]
            while len(taken) < 200 and not self._queue.empty():
                taken.append(self._queue.get())
            if batch := [entry for entry in taken if entry and entry[1].set_running_or_notify_cancel()]:
                self._answer(batch)
            if None in taken:
                return
            if len(taken) > 1:
                time.sleep(self._linger_s)

    def _answer(self, batch: list[tuple[Item, Future[Answer]]]) -> None:
        try:
            answers = self._handle([item for item, _ in batch])
        except Exception as error:
            answers = [error] * len(batch)
        for (_, future), answer in zip(batch, answers, strict=True):
            if isinstance(answer, Exception):
                future.set_exception(answer)
            else:
                future.set_result(answer)
