"""What keeps the server quick."""

import asyncio
import socket
from contextlib import asynccontextmanager

import numpy as np
from pydantic import TypeAdapter

from airassim.api import app, concurrency, replies


def test_a_reply_is_sent_without_waiting_for_an_acknowledgement():
    with (
        app.listen("127.0.0.1", 0) as listener,
        socket.create_connection(listener.getsockname()),
        listener.accept()[0] as accepted,
    ):
        assert accepted.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_many_numbers_are_rounded_as_each_would_be():
    random = np.random.default_rng(0)
    anywhere = 10 ** random.uniform(-30, 12, 3000) * random.choice([-1, 1], 3000)
    ties, tens = 65_536 + np.arange(64) / 8, 10.0 ** np.arange(-8, 9)
    values = np.array([*anywhere, *ties, *tens, 0, np.nan], "f4")
    singly = TypeAdapter(list[replies.Number]).validate_python(values.tolist())
    assert replies.round_numbers(values) == singly


def test_requests_that_never_end_block_no_other():
    async def together(count):
        everyone = asyncio.Barrier(count)

        async def request():
            async with asynccontextmanager(concurrency.limit_concurrency)():
                await everyone.wait()

        await asyncio.wait_for(asyncio.gather(*(request() for _ in range(count))), 60)

    asyncio.run(together(3))
