"""Cutting scattered points into compact groups, and working through those on all cores."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace
from typing import TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  # loads scipy's own BLAS before the controller looks for it
from scipy.spatial.distance import cdist
from threadpoolctl import ThreadpoolController

from airassim.core.arrays import Floats, Integers
from airassim.numerics.allocator import keep_freed_memory

SITES_PER_TILE = 1024
"""The most sites whose covariances with all stations are computed at once."""
CPU_CACHE_ELEMENTS = 2**17
"""The size of an array that, with a few temporaries like it, stays in a core's own cache."""

G = TypeVar("G")
T = TypeVar("T")
_thread = threading.local()
_blas = SimpleNamespace(lock=threading.Lock(), users=0)
"""The number of threads inside `serial_blas`, under a lock.

The limit on BLAS holds for the whole process, so the last thread to leave lifts it.
"""


def compact_groups(positions: Floats, size: int) -> list[Integers]:
    """Split positions into groups of at most `size` indices, by halving along the longest side."""

    def halve(group: Integers) -> list[Integers]:
        if len(group) <= size:
            return [group]
        sample = coordinates.take(group[:: 1 + len(group) // 2048], axis=1)
        middle = len(group) // 2
        order = np.argpartition(coordinates[np.ptp(sample, axis=1).argmax()].take(group), middle)
        return halve(group[order[:middle]]) + halve(group[order[middle:]])

    coordinates = np.ascontiguousarray(positions.T)
    return halve(np.arange(len(positions))) if len(positions) else []


def even_slices(count: int, size: int) -> list[slice]:
    """Split `range(count)` into slices of about equal length, each at most `size` long."""
    parts = -(-count // max(size, 1))
    return [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]


def farthest_point_sample(positions: Floats, count: int) -> Integers:
    """Return the indices of up to `count` distinct positions, each farthest from those before."""
    chosen: list[int] = []
    gaps = np.full(len(positions), np.inf)
    while len(chosen) < count and gaps.any():
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, cdist(positions[chosen[-1:]], positions)[0])
    return np.array(chosen, int)


def on_all_cores(work: Callable[[G], T], groups: Sequence[G]) -> list[T]:
    """Apply `work` to each group in a thread pool, and return the results in order.

    Inside the pool, or within `on_one_core`, the calling thread does the work itself.
    """
    keep_freed_memory()
    if len(groups) < 2 or getattr(_thread, "alone", False):
        return [work(group) for group in groups]
    with serial_blas():
        return list(_pool(os.getpid()).map(work, groups))


@contextmanager
def on_one_core() -> Iterator[None]:
    """Make `on_all_cores` serial in this thread, for when other work already fills the cores."""
    before, _thread.alone = getattr(_thread, "alone", False), True
    try:
        yield
    finally:
        _thread.alone = before


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return this process's thread pool.

    A forked child needs its own, as it inherits no threads.
    """
    return ThreadPoolExecutor(
        available_cores(), initializer=setattr, initargs=(_thread, "alone", True)
    )


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread.

    numpy and scipy each bring a pool, and the two compete with each other and with our threads.
    It also makes the order of summation, and so every digit, independent of the number of cores.
    """
    keep_freed_memory()
    with _blas.lock:
        if not _blas.users:
            _blas.restore = _controller().limit(limits=1, user_api="blas").restore_original_limits
        _blas.users += 1
    try:
        yield
    finally:
        with _blas.lock:
            _blas.users -= 1
            if not _blas.users:
                _blas.restore()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
