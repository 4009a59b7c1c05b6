"""Keeping requests within an upstream's rate limits."""

import time
from collections import deque
from collections.abc import Mapping
from threading import Event, Lock

from airassim.sources.failures import StoppedError, ThrottledError

LONGEST_WAIT_S = 120.0


def sleep_unless_stopped(stop: Event, seconds: float) -> None:
    """Sleep for so many seconds, or raise `StoppedError` as soon as `stop` is set."""
    if stop.wait(seconds):
        raise StoppedError


class Throttle:
    """A rate limiter with sliding windows, each of so many calls in so many seconds.

    A source keeps its throttle from pull to pull.
    """

    def __init__(self, limits: Mapping[float, int]) -> None:
        self._limits = limits
        self._calls: deque[float] = deque(maxlen=max(limits.values(), default=0))
        self._paused_until = 0.0
        self._lock = Lock()

    def pause(self, seconds: float) -> None:
        """Hold back all requests for so many seconds, as the upstream has asked."""
        self._paused_until = max(self._paused_until, time.monotonic() + seconds)

    def admit(self, stop: Event, cost: int = 1) -> None:
        """Wait until a request that counts as `cost` calls is allowed."""
        with self._lock:
            free = [
                self._calls[cost - most - 1] + seconds
                for seconds, most in self._limits.items()
                if len(self._calls) + cost > most
            ]
            wait = max([self._paused_until, *free]) - time.monotonic()
            if wait > LONGEST_WAIT_S:
                raise ThrottledError("the limit on requests is reached", wait)
            sleep_unless_stopped(stop, max(wait, 0))
            self._calls.extend([time.monotonic()] * cost)
