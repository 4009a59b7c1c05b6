"""The executor that runs a reanalysis's chunks on a Dask cluster."""

import logging
import pickle
import re
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from airassim import __version__
from airassim.core.errors import InputError, UnavailableError
from airassim.worker.reanalysis.chunks import Chunk
from airassim.worker.reanalysis.executor import Executor, PollReport
from airassim.worker.reanalysis.job import ChunkReport, ReanalysisJob
from airassim.worker.work_result import describe_error

ANSWER_S = 15.0
WAIT_FOR_WORKERS_S = 120.0
_COUNT_EVERY_S = 2.0
_ADDRESS = r"([a-z]+://)?([\w.-]+|\[[0-9A-Fa-f:.]+\]):(?P<port>\d{1,5})/?"


def check_address(address: str) -> None:
    """Check the scheduler's address and that Dask is installed, before anything is begun."""
    if not (match := re.fullmatch(_ADDRESS, address)) or int(match["port"]) > 65_535:
        # It may hold a password, so it is not repeated.
        raise InputError("is not a scheduler's address such as tcp://host:8786")
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError(
            "needs the extra dask: pip install '.[dask]' in airassim's folder"
        ) from None


@contextmanager
def dask_executor(address: str, warn: Callable[[str], None]) -> Iterator[Executor]:
    """Connect to a Dask scheduler, and yield an executor that gives its warnings to `warn`."""
    from distributed import Client

    # Dask's own logs are silenced, since each failure becomes one message here.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = Client(address, timeout=ANSWER_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, RuntimeError) as error:
        raise UnavailableError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        yield _DaskExecutor(client, address, warn)
    finally:
        with suppress(OSError):
            client.close(timeout=ANSWER_S)  # type: ignore[no-untyped-call]


class _DaskExecutor:
    def __init__(self, client: Any, address: str, warn: Callable[[str], None]) -> None:
        self._client, self._address, self._warn = client, address, warn
        self._jobs: dict[str, Any] = {}
        self._threads, self._counted = 0, -_COUNT_EVERY_S
        self._without_workers_since: float | None = None
        self._submitted = 0

    def size(self) -> int:
        """Count the cluster's threads, and raise an error if it stays without workers.

        The count is at least 1, since an adaptive cluster grows only for waiting tasks.
        """
        if (now := time.monotonic()) - self._counted >= _COUNT_EVERY_S:
            with self._reporting_failures():
                threads = self._client.sync(
                    self._client.scheduler.ncores, callback_timeout=ANSWER_S
                )
            self._threads, self._counted = sum(threads.values()), now
        if self._threads:
            self._without_workers_since = None
        elif self._without_workers_since is None:
            self._without_workers_since = now
            self._warn(
                f"the cluster has no workers; waiting up to {WAIT_FOR_WORKERS_S:g} s for one"
            )
        elif now - self._without_workers_since > WAIT_FOR_WORKERS_S:
            raise UnavailableError(f"the Dask scheduler at {self._address} has no workers")
        return max(self._threads, 1)

    def submit(self, job: ReanalysisJob, chunk: Chunk) -> PollReport:
        self._submitted += 1
        key = f"reanalyse-{job.run}-{self._submitted}"
        with self._reporting_failures():
            future = self._client.submit(_task(chunk), self._job_future(job), key=key)
        return lambda: self._report(future, chunk) if future.done() else None

    def _report(self, future: Any, chunk: Chunk) -> ChunkReport | None:
        from distributed import KilledWorker

        with self._reporting_failures():
            try:
                answer: bytes | str = future.result(ANSWER_S)
            except TimeoutError:
                return None  # It went down with its worker, and is being made again.
            except KilledWorker:
                answer = f"several Dask workers died at {chunk}, perhaps for lack of memory"
        if isinstance(answer, str):
            raise UnavailableError(answer)
        report: ChunkReport = pickle.loads(answer)
        return report

    def _job_future(self, job: ReanalysisJob) -> Any:
        """Send the job to the cluster once, and return its future.

        The job is the result of a task, because Dask can recompute that if a worker dies, whereas
        scattered data would be lost.
        """
        if job.run not in self._jobs:
            packed = pickle.dumps(job)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._jobs[job.run] = self._client.submit(lambda: packed, key=f"job-{job.run}")
        return self._jobs[job.run]

    @contextmanager
    def _reporting_failures(self) -> Iterator[None]:
        """Turn any failure of the cluster into an `UnavailableError`."""
        gone = UnavailableError(f"the Dask scheduler at {self._address} no longer answers")
        if self._client.status != "running":
            raise gone
        try:
            yield
        except (OSError, CancelledError):
            raise gone from None
        except Exception as error:
            raise UnavailableError(
                f"the Dask cluster at {self._address} failed with {describe_error(error)}; "
                "it needs the same Python and Dask as this command"
            ) from None


def _task(chunk: Chunk) -> Callable[[bytes], bytes | str]:
    """Build the function that a Dask worker runs for the chunk.

    The function is pickled by value, so the scheduler needs no airassim, and it unpickles nothing
    before it has compared the versions. It returns a failure as a message and never raises, since
    Dask would log the arguments, and with them the database's password.
    """
    version, packed = __version__, pickle.dumps(chunk)

    def reanalyse(job: bytes) -> bytes | str:
        import socket
        from importlib import import_module

        worker = f"the Dask worker on {socket.gethostname()}"
        try:
            if (installed := import_module("airassim").__version__) != version:
                return f"{worker} has airassim {installed}, and needs {version}"
            task = import_module("airassim.worker.reanalysis.task")
            return pickle.dumps(task.reanalyse(pickle.loads(job), pickle.loads(packed), True))
        except ImportError as error:
            return f"{worker} needs airassim {version} installed: {error}"
        except Exception as error:
            kind = type(error).__name__
            return f"{worker}: {error if kind == 'UnavailableError' else f'{kind}: {error}'}"

    return reanalyse
