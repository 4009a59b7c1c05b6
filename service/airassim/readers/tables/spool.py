"""Grouping records by series, on disk once they outgrow a few megabytes."""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airassim.core.arrays import Integers
from airassim.core.size_limits import MB

ROWS_AT_ONCE = 500_000

Records = NDArray[Any]
"""A structured array with a field `series`."""


@dataclass(frozen=True)
class _SortedRun:
    """A part of the spool's file, in which the records are sorted by series."""

    series: Integers
    offsets: Integers
    """The byte offset in the file at which each series starts, followed by that of the part's end.
    """


class Spool:
    """A temporary store that takes records in any order and returns them grouped by series."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._file = SpooledTemporaryFile(16 * MB, prefix="airassim-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._runs: list[_SortedRun] = []
        self._waiting: list[Records] = []
        self._count = 0

    def add(self, records: Records) -> None:
        self._waiting.append(records)
        self._count += len(records)
        if self._count >= ROWS_AT_ONCE:
            self._write()

    def _write(self) -> None:
        if not self._count:
            return
        records = _sort_by_series(np.concatenate(self._waiting))
        series, starts = np.unique(records["series"], return_index=True)
        offsets = self._file.seek(0, 2) + np.r_[starts, len(records)] * self._dtype.itemsize
        self._file.write(records.tobytes())
        self._runs.append(_SortedRun(series, offsets))
        self._waiting, self._count = [], 0

    def __iter__(self) -> Iterator[Records]:
        """Yield batches of whole series. Each series keeps the order in which it was added."""
        self._write()
        if not self._runs:
            return
        sizes = np.zeros(max(run.series[-1] for run in self._runs) + 1, np.int64)
        for run in self._runs:
            sizes[run.series] += np.diff(run.offsets) // self._dtype.itemsize
        batch = (np.cumsum(sizes) - sizes) // ROWS_AT_ONCE
        for edges in pairwise([0, *np.flatnonzero(np.diff(batch)) + 1, len(sizes)]):
            yield _sort_by_series(np.concatenate([self._read(run, edges) for run in self._runs]))

    def _read(self, run: _SortedRun, edges: tuple[int, int]) -> Records:
        start, stop = run.offsets[np.searchsorted(run.series, edges)]
        self._file.seek(start)
        return np.frombuffer(self._file.read(stop - start), self._dtype)


def _sort_by_series(records: Records) -> Records:
    return records.take(np.argsort(records["series"], kind="stable"))
