"""What the files that are given together share."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import lru_cache

from airassim.core.arrays import Floats
from airassim.readers.conventions import AS_WRITTEN, Conventions

Reader = Callable[[int], Floats]
_BLOCKS_KEPT = 6
"""Enough for a species, a pressure and a temperature, each on both sides of an hour."""


def _cache() -> Callable[[Reader, int], Floats]:
    return lru_cache(maxsize=_BLOCKS_KEPT)(lambda read, number: read(number))


@dataclass(frozen=True, eq=False)
class Reading:
    opened: ExitStack | None = None
    """Unpacked files last until this closes."""
    conventions: Conventions = AS_WRITTEN
    block: Callable[[Reader, int], Floats] = field(default_factory=_cache)
    """One cache for all files, so that memory does not grow with their number."""
    _files_by_note: dict[str, dict[str, None]] = field(default_factory=dict)

    def note(self, file: str, words: str) -> None:
        self._files_by_note.setdefault(words, {})[file] = None

    @property
    def notes(self) -> list[str]:
        """Each once, however many files it is about."""
        return [
            f"{next(iter(files))}{f' and {len(files) - 1:,} more' * (len(files) > 1)}: {words}"
            for words, files in self._files_by_note.items()
        ]
