"""Holding an answer until there is something to say."""

import asyncio
import time
from collections.abc import Callable

from fastapi.concurrency import run_in_threadpool

from app.exchange.context import Exchange


async def until(exchange: Exchange, wait_s: float, is_ready: Callable[[], bool]) -> None:
    """Asks the database, ever less often, since the change may come from any process. Ends early at shutdown."""
    started = time.monotonic()
    while (waited := time.monotonic() - started) < wait_s and not exchange.stopping.is_set():
        if await run_in_threadpool(is_ready):
            return
        await asyncio.sleep(min(max(0.05, waited / 10), 0.5, wait_s - waited))
