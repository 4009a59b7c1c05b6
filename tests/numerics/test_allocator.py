"""Each test runs in a new process, since the allocator's thresholds last as long as the process."""

import os
import platform
import subprocess
import sys

import pytest


def number_printed_by(code):
    environment = {name: value for name, value in os.environ.items() if "MALLOC" not in name}
    return int(subprocess.check_output([sys.executable, "-c", code], env=environment))


def test_importing_the_solver_allocates_no_large_block():
    code = """
import tracemalloc, pandas, scipy.spatial, scipy.sparse.linalg
tracemalloc.start()
import airassim.numerics.interpolation
print(tracemalloc.get_traced_memory()[1])
"""
    assert number_printed_by(code) < 15 * 2**20


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the thresholds are glibc's")
@pytest.mark.parametrize(
    "first_use",
    ["on_all_cores(str, [0])", "with serial_blas(): pass", "EnKF(members=2).start([0])"],
)
def test_temporaries_are_reused_after_the_solvers_first_use(first_use):
    """Without reuse, each round faults in 3,000 pages."""
    code = f"""
import resource, numpy as np
from airassim import EnKF
from airassim.numerics.tiles import on_all_cores, serial_blas
{first_use}
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(20):
    [np.ones(2**17) for _ in range(12)]
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""
    assert number_printed_by(code) < 10_000
