"""Speed, memory and distance from exact OI, beside gridpp and PyKrige, on two cores of Linux.

    python -m benchmarks [PART...]

The parts are solver, command, hour, scaling, dense and serving. All data are simulated.
"""

import os
import sys
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from airassim.core.steps import format_time
from benchmarks import contenders, hour, problems, reanalysis, serving
from benchmarks.contenders import GRIDPP, OURS, OURS_NEXT_HOUR, PEERS, ROUGH_PEERS
from benchmarks.problems import BACKGROUND_SD, COUNTRY, DENSE, EUROPE, SimulatedNo2
from benchmarks.processes import in_own_process, time_command
from tests import support

FIXED = (
    *("--method", "fixed", "--kernel", GRIDPP.kernel, "--length-km", problems.LENGTH_KM),
    *("--background-sd", BACKGROUND_SD, "--observation-sd", problems.OBSERVATION_SD),
)


def compared_cells(size):
    """Return the cells to compare with exact OI: all, or every seventh for the dense network."""
    return np.arange(len(size.grid.cells))[:: 7 if size is DENSE else 1]


@cache
def exact(size, kernel):
    return in_own_process(problems.exact, size, kernel, compared_cells(size)).result


@cache
def measure_solver(interpolator, size):
    """Measure the interpolation alone, without files or fitting, in a process of its own."""
    return in_own_process(contenders.time_interpolator, interpolator, size, compared_cells(size))


def seconds(interpolator, size):
    return measure_solver(interpolator, size).result[0]


def time_gridpp(size):
    """Return gridpp's seconds, measured afresh because a shared machine's speed varies."""
    return in_own_process(contenders.time_interpolator, GRIDPP, size, np.arange(1)).result[0]


def print_solver(interpolator, size):
    """Print a solver's figures, and return its largest errors in the mean and the sd.

    The errors are shares of the background's sd.
    """
    (time, *results), peak = measure_solver(interpolator, size)
    mean, sd = np.abs(np.subtract(results, exact(size, interpolator.kernel))).max(1) / BACKGROUND_SD
    print(
        f"  {interpolator.name:22} {interpolator.kernel:12} {time:7.3f} s {peak:6.0f} MB   "
        f"off by {mean:.1e} σb in the mean, {sd:.1e} σb in sd"
    )
    return mean, sd


def solver():
    for size in (COUNTRY, EUROPE):
        print(size)
        mean, sd = np.max(
            [print_solver(interpolator, size) for interpolator in (*OURS, OURS_NEXT_HOUR)], axis=0
        )
        for interpolator in PEERS + ROUGH_PEERS:
            print_solver(interpolator, size)
        ours = {interpolator.kernel: seconds(interpolator, size) for interpolator in OURS}
        ratios = {peer: seconds(peer, size) / ours[peer.kernel] for peer in PEERS + ROUGH_PEERS}
        for peer, ratio in ratios.items():
            print(f"  {ratio:5.1f} times as fast as {peer.name}, {peer.kernel}")
        least = min(ratios[peer] for peer in PEERS)
        print(f"  {least:.1f} times as fast as the fastest peer")
        print(f"  off exact OI by at most {mean:.1e} σb in the mean, {sd:.1e} σb in sd")


def analyse(air, *options):
    with TemporaryDirectory() as name:
        files = support.options(air.write(Path(name)))
        return time_command(
            "analyse", *files, "--species", "NO2", "--out", f"{name}/out.nc", *options
        )


def whole_command():
    print(f"analyse --method fixed on eight hours. {EUROPE}")
    for label, gaps in (("the same stations", 0), ("5 % missing at random", 0.05)):
        time, peak = analyse(SimulatedNo2(EUROPE, 8, gaps), *FIXED)
        ratio = time_gridpp(EUROPE) / (time / 8)
        print(f"  {label}: {time:.1f} s, {peak:.0f} MB, {ratio:.1f} times as fast as gridpp")


def whole_hour():
    for size in (COUNTRY, EUROPE):
        print(f"The worker's hour. {size}")
        with TemporaryDirectory() as name:
            in_own_process(hour.prepare, size, Path(name))
            before = time_gridpp(size)
            spent, peak = in_own_process(hour.measure, Path(name))
        gridpp = (before + time_gridpp(size)) / 2
        first, *rest = hours = spent["analysis"]
        print(f"  the hour with the refit {first:.2f} s, the others {np.mean(rest):.3f} s")
        print(f"  afterwards, each step of the forecast: {np.mean(spent['forecast']):.3f} s")
        print(f"  afterwards, the day's summary: {np.mean(spent['day']):.3f} s")
        print(f"  now and then, the network's survey: {sum(spent.get('survey', [])):.1f} s")
        ratio = np.mean(hours) / gridpp
        print(f"  the mean hour: {np.mean(hours):.3f} s, {ratio:.2f} of gridpp's {gridpp:.3f} s")
        print(f"  peak memory: {peak:.0f} MB")


def print_growth(label, few, many, memory=False):
    """Print how time and memory grow between two runs, each given as (seconds, peak MB)."""
    print(f"  {label}: {few[0]:.3g} s to {many[0]:.3g} s, {many[0] / few[0]:.1f} times")
    if memory:
        print(f"    and {few[1]:.0f} MB to {many[1]:.0f} MB")


def scaling():
    print("Ten times the cells, or the hours")
    finer, coarser = (
        replace(COUNTRY, resolution=0.1 / 10**0.5),
        replace(EUROPE, resolution=0.1 * 10**0.5),
    )
    for sizes in ((COUNTRY, finer), (coarser, EUROPE)):
        print_growth(
            f"cells, bare, {sizes[0].name}", *((seconds(OURS[1], size), 1) for size in sizes)
        )
    first = "--from", format_time(support.hour(hour.FIRST))
    for label, history, options in (
        ("fixed", 0, FIXED),
        ("kalman", hour.FIRST, ("--method", "kalman", *first)),
    ):
        runs = (analyse(SimulatedNo2(COUNTRY, history + hours), *options) for hours in (48, 480))
        print_growth(f"48 hours to 480, analyse --method {label}", *runs, memory=True)
    results = reanalysis.measure()
    runs = [(results[run]["seconds"], results[run]["peak_mb"]) for run in ("short", "long")]
    print_growth("two weeks to twenty, reanalyse", *runs, memory=True)


def dense():
    print(f"{DENSE}. Their matrix alone would take {8 * DENSE.count**2 / 1e6:,.0f} MB")
    print_solver(OURS[0], DENSE)
    excess = measure_solver(OURS[0], DENSE).result[2] / exact(DENSE, OURS[0].kernel)[1] - 1
    least, median, high, most = 100 * np.quantile(excess, [0, 0.5, 0.99, 1])
    print(
        f"  sd is off by {least:+.2f} to {most:+.2f} %; "
        f"the median is {median:+.2f} %, and the 99th percentile {high:+.2f} %"
    )
    time, peak = analyse(SimulatedNo2(DENSE, 1))
    print(
        f"  analyse on one hour, with the default method and its fit: {time:.0f} s, {peak:.0f} MB"
    )


PARTS = {
    "solver": solver,
    "command": whole_command,
    "hour": whole_hour,
    "scaling": scaling,
    "dense": dense,
    "serving": serving.main,
}


def main(*names):
    if unknown := set(names) - set(PARTS):
        sys.exit(f"there is no part {unknown.pop()}; there are {', '.join(PARTS)}")
    sys.stdout.reconfigure(line_buffering=True)
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    os.environ.update(OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2")
    print(", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "gridpp", "PyKrige")))
    for name in names or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
