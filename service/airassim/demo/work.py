"""Analysing the demo's hours, with a second worker process if there is a second core."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from airassim.core.errors import UnavailableError
from airassim.products.status import read_status
from airassim.runtime import clock
from airassim.runtime.service import Service
from airassim.worker.loop import Worker


def analyse_all(service: Service, config: Path) -> Iterator[None]:
    """Run all pending analyses, and yield once for each, whichever worker made it."""
    counted = 0
    for _ in _run_workers(service, config):
        tracks = read_status(service, clock.now()).tracks
        if failing := [t for t in tracks if t.error]:
            raise UnavailableError(f"the analysis of {failing[0].track} failed: {failing[0].error}")
        done = sum(t.analyses for t in tracks)
        yield from [None] * (done - counted)
        counted = done


def _run_workers(service: Service, config: Path) -> Iterator[object]:
    """Run the workers to the end, and yield whenever this process has made progress."""
    worker = Worker(service)
    with ExitStack() as cleanup:
        if (os.cpu_count() or 1) > 1:
            # The environment may name a real database, which the demo must never touch.
            environment = {k: v for k, v in os.environ.items() if k != "AIRASSIM_DATABASE"}
            command = [
                sys.executable,
                "-m",
                "airassim",
                "worker",
                "--once",
                "--config",
                str(config),
            ]
            second = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
            cleanup.enter_context(second)
            cleanup.callback(second.terminate)
            yield from worker.catch_up()
            second.wait()
        # Finish whatever the second worker has left undone, for any reason.
        yield from worker.catch_up()
    yield None
