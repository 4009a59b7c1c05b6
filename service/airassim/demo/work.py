"""Analysing the demo's hours, with a second worker beside this process where there is a core."""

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
    """Yields once for each analysis, whichever worker made it."""
    counted = 0
    for _ in _working(service, config):
        tracks = read_status(service, clock.now()).tracks
        if failing := [t for t in tracks if t.error]:
            raise UnavailableError(f"the analysis of {failing[0].track} failed: {failing[0].error}")
        done = sum(t.analyses for t in tracks)
        yield from [None] * (done - counted)
        counted = done


def _working(service: Service, config: Path) -> Iterator[object]:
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
        # Whatever the second has left, for any reason.
        yield from worker.catch_up()
    yield None
