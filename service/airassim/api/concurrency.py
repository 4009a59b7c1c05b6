"""A limit on how many costly requests run at once, so that cheap ones get past them.

Threads share one interpreter, so many at once finish no sooner, and each slows all the others.
"""

import asyncio
from collections.abc import AsyncIterator

from anyio.lowlevel import RunVar

_SLOT_COUNT = 2
"""How many costly requests may run at once: one computes while the other waits for the database."""
_LONGEST_S = 0.2
"""The longest that a slot is held, so that a slow request or client blocks no other."""

_slots = RunVar[asyncio.Semaphore]("slots")


async def limit_concurrency() -> AsyncIterator[None]:
    """Wait for a free slot, and hold it until the request ends, for at most `_LONGEST_S`."""
    if (slots := _slots.get(None)) is None:
        _slots.set(slots := asyncio.Semaphore(_SLOT_COUNT))
    await slots.acquire()
    timer = asyncio.create_task(asyncio.sleep(_LONGEST_S))
    timer.add_done_callback(lambda _: slots.release())
    try:
        yield
    finally:
        timer.cancel()
