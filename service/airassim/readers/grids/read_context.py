"""The state that is shared by gridded files which are read together."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import lru_cache

from airassim.core.arrays import Floats
from airassim.readers.conventions import NO_CONVENTIONS, Conventions

BlockReader = Callable[[int], Floats]
_BLOCKS_KEPT = 6
"""The blocks of fields in the cache: a species, a pressure and a temperature, at two times each."""


def _cache() -> Callable[[BlockReader, int], Floats]:
    return lru_cache(maxsize=_BLOCKS_KEPT)(lambda read, number: read(number))


@dataclass(frozen=True, eq=False)
class GridReadContext:
    """The conventions, the cache and the notes of gridded files that are read together."""

    opened: ExitStack | None = None
    """The stack that keeps unpacked files until it closes."""
    conventions: Conventions = NO_CONVENTIONS
    cached_block: Callable[[BlockReader, int], Floats] = field(default_factory=_cache)
    """A function that reads a block through one cache, so that memory does not grow with the files.
    """
    _files_by_note: dict[str, dict[str, None]] = field(default_factory=dict)

    def add_note(self, file: str, text: str) -> None:
        self._files_by_note.setdefault(text, {})[file] = None

    @property
    def notes(self) -> list[str]:
        """The notes, each given once however many files it is about."""
        return [
            f"{next(iter(files))}{f' and {len(files) - 1:,} more' * (len(files) > 1)}: {text}"
            for text, files in self._files_by_note.items()
        ]
