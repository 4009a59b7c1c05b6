"""Ending a command on SIGTERM, so that unfinished files are removed and transactions roll back."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Timer

_REPEAT_SECONDS = 1.0


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Make SIGTERM raise SystemExit, and repeat the signal until the block has ended.

    A single exception can be lost: Python ignores those raised in a finaliser, and some libraries
    catch all. A repeat does not interrupt the cleaning up after an earlier one.
    """
    ended = Event()

    def repeat() -> None:
        if not ended.is_set():
            signal.raise_signal(signal.SIGTERM)

    def handle(number: int, _frame: object) -> None:
        timer = Timer(_REPEAT_SECONDS, repeat)
        timer.daemon = True
        timer.start()
        if not isinstance(sys.exception(), SystemExit | GeneratorExit):
            sys.exit(128 + number)

    signal.signal(signal.SIGTERM, handle)
    try:
        yield
    finally:
        ended.set()
