"""The seam between a reanalysis and those who do its stretches, and the crew of local processes."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from threading import Thread
from typing import TYPE_CHECKING, Protocol

from airassim.core.errors import UnavailableError

if TYPE_CHECKING:
    from airassim.worker.reanalysis.chunks import Stretch
    from airassim.worker.reanalysis.job import Job, Report

_NICENESS = 10

Ticket = Callable[[], "Report | None"]
"""Gives the report once there is one, and raises what kept it from being made."""


class Crew(Protocol):
    def size(self) -> int:
        """How many stretches it can work on at once, just now."""

    def submit(self, job: "Job", stretch: "Stretch") -> Ticket: ...


class _Processes:
    def __init__(self, pool: ProcessPoolExecutor, count: int, one_core: bool) -> None:
        self._pool, self._count, self._one_core = pool, count, one_core

    def size(self) -> int:
        return self._count

    def submit(self, job: "Job", stretch: "Stretch") -> Ticket:
        from airassim.worker.reanalysis.task import reanalyse

        future = self._pool.submit(reanalyse, job, stretch, self._one_core)
        return lambda: future.result() if future.done() else None


@contextmanager
def local_crew(stretches: int, cores: int) -> Iterator[Crew]:
    """A process for each core. With too few stretches for that, the solver uses the cores."""
    context, count = multiprocessing.get_context("spawn"), min(stretches, cores)
    theirs, ours = context.Pipe(duplex=False)
    with theirs, ours:
        pool = ProcessPoolExecutor(count, context, _settle_in, (theirs,))
        try:
            yield _Processes(pool, count, one_core=stretches >= cores)
        except BrokenProcessPool:
            raise UnavailableError(
                "one of the processes was killed, perhaps for lack of memory"
            ) from None
        finally:
            ours.close()
            pool.shutdown(cancel_futures=True)


def _settle_in(lifeline: Connection) -> None:
    """This module imports little, so that a new process gets here at once."""

    def end_with_the_command() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    Thread(target=end_with_the_command, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        # Ctrl-Z must not freeze a process that holds a claim.
        signal.signal(signal.SIGTSTP, signal.SIG_IGN)
        os.nice(_NICENESS)
