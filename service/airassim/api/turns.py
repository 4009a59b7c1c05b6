"""Letting costly requests take turns, so that cheap ones get past them.

Threads share one interpreter. Many at once finish no sooner, and each is in the way of all others.
"""

import asyncio
from collections.abc import AsyncIterator

from anyio.lowlevel import RunVar

_AT_ONCE = 2
"""One computes while the other waits for the database."""
_LONGEST_S = 0.2
"""Then the next one starts anyway, so that a slow request or client holds nobody up."""

_places = RunVar[asyncio.Semaphore]("places")


async def take_turn() -> AsyncIterator[None]:
    if (places := _places.get(None)) is None:
        _places.set(places := asyncio.Semaphore(_AT_ONCE))
    await places.acquire()
    turn = asyncio.create_task(asyncio.sleep(_LONGEST_S))
    turn.add_done_callback(lambda _: places.release())
    try:
        yield
    finally:
        turn.cancel()
