"""The interface to whatever runs a reanalysis's chunks, and the executor of local processes."""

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
    from airassim.worker.reanalysis.chunks import Chunk
    from airassim.worker.reanalysis.job import ChunkReport, ReanalysisJob

_NICENESS = 10

PollReport = Callable[[], "ChunkReport | None"]
"""A function that polls a chunk: it returns the report, or None while the chunk runs.

If the chunk's task failed, the function raises its error.
"""


class Executor(Protocol):
    """Whatever runs chunks: local processes or a Dask cluster."""

    def size(self) -> int:
        """Return how many chunks can run at once, just now."""

    def submit(self, job: "ReanalysisJob", chunk: "Chunk") -> PollReport: ...


class _LocalExecutor:
    def __init__(self, pool: ProcessPoolExecutor, count: int, one_core: bool) -> None:
        self._pool, self._count, self._one_core = pool, count, one_core

    def size(self) -> int:
        return self._count

    def submit(self, job: "ReanalysisJob", chunk: "Chunk") -> PollReport:
        from airassim.worker.reanalysis.task import reanalyse

        future = self._pool.submit(reanalyse, job, chunk, self._one_core)
        return lambda: future.result() if future.done() else None


@contextmanager
def local_executor(chunks: int, cores: int) -> Iterator[Executor]:
    """Yield an executor with a process for each core, or for each chunk if those are fewer.

    With fewer chunks than cores, each process's solver uses several cores.
    """
    context, count = multiprocessing.get_context("spawn"), min(chunks, cores)
    theirs, ours = context.Pipe(duplex=False)
    with theirs, ours:
        pool = ProcessPoolExecutor(count, context, _initialise_process, (theirs,))
        try:
            yield _LocalExecutor(pool, count, one_core=chunks >= cores)
        except BrokenProcessPool:
            raise UnavailableError(
                "one of the processes was killed, perhaps for lack of memory"
            ) from None
        finally:
            ours.close()
            pool.shutdown(cancel_futures=True)


def _initialise_process(lifeline: Connection) -> None:
    """Set up a new process to ignore the terminal's signals, and to end with the command.

    This module imports little, so that a new process gets here at once.
    """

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
