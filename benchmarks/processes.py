"""Running each measurement in a process of its own. Peak memory is read from Linux's /proc."""

import multiprocessing
import re
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

_COMMAND = """
import atexit, sys
from airassim.cli.app import main
atexit.register(lambda: print(open("/proc/self/status").read()))
main()
"""


class Measurement(NamedTuple):
    result: Any
    peak_mb: float


def _peak_mb(status):
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6


def peak_mb(process="self"):
    return _peak_mb(Path(f"/proc/{process}/status").read_text())


def _call(function, arguments):
    return Measurement(function(*arguments), peak_mb())


def in_own_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_call, function, arguments).result()


def time_command(*arguments):
    """Run `airassim`, and return its seconds from start to exit and its peak memory."""
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _COMMAND, *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return Measurement(time.perf_counter() - began, _peak_mb(done.stdout))
