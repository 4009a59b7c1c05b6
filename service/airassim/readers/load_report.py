"""The report on a load: how many rows were read, how many were skipped, and why."""

from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Self

from airassim.core.errors import InputError
from airassim.readers.names import list_names

SKIP_NO_VALUE, SKIP_INVALID, SKIP_OTHER_SUBSTANCE = (
    "without a value",
    "marked invalid",
    "of other substances",
)


@dataclass
class LoadReport:
    """The counts of rows read and skipped in one load, with notes on how they were read.

    A load is the files that are read together. In a wide table, each cell counts as a row.
    """

    name: str
    read: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    """The count of skipped rows for each reason. A reason completes "rows ... were skipped"."""
    interpretation: list[str] = field(default_factory=list)
    """Lines on how columns, units and times were interpreted, for `airassim inspect`."""
    _examples: dict[str, str] = field(default_factory=dict)
    _files_by_note: dict[str, dict[str, None]] = field(default_factory=dict)

    def skip(self, count: int, reason: str, example: str = "") -> None:
        if count:
            self.skipped[reason] += int(count)
            self._examples.setdefault(reason, example)

    def add_note(self, text: str, about: str | None = None) -> None:
        """Add a note about a file, by default the load itself. Many files can share one note."""
        self._files_by_note.setdefault(text, {})[about or self.name] = None

    def count_withdrawals(self, count: int) -> None:
        """Count rows without a valid value as used, not skipped, since each withdrew a reading."""
        gaps = min(count, self.skipped[SKIP_NO_VALUE])
        invalid = min(count - gaps, self.skipped[SKIP_INVALID])
        self.skipped -= Counter({SKIP_NO_VALUE: gaps, SKIP_INVALID: invalid})
        # The gaps that a source delivers were never counted as read.
        self.read += count - gaps - invalid

    def skip_all(self, cause: InputError) -> None:
        """Count all remaining rows as skipped, because of an error that spoils the whole load."""
        why = str(cause).removeprefix(f"{self.name}: ")
        self.skip(self.read - self.skipped.total(), "that cannot be used", why)

    def merge(self, other: "LoadReport") -> None:
        """Add another report's counts and notes to this one."""
        self.read += other.read
        self.skipped += other.skipped
        self.interpretation += other.interpretation
        self._examples = other._examples | self._examples
        for text, names in other._files_by_note.items():
            self._files_by_note.setdefault(text, {}).update(names)

    def copy(self) -> Self:
        return deepcopy(self)

    @property
    def notes(self) -> list[str]:
        notes = [f"{list_names(names)}: {text}" for text, names in self._files_by_note.items()]
        for reason, count in self.skipped.items():
            rows = f"1 row {reason} was" if count == 1 else f"{count:,} rows {reason} were"
            example = f" ({self._examples[reason]})" if self._examples[reason] else ""
            notes.append(f"{self.name}: {rows} skipped{example}")
        return notes
