"""How many rows a load has read, how many of them it has skipped, and why."""

from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Self

from airassim.core.errors import InputError
from airassim.readers.names import listed as listed

EMPTY, INVALID, FOREIGN = "without a value", "marked invalid", "of other substances"


@dataclass
class Account:
    """In a wide table, each cell counts as a row."""

    name: str
    read: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    """By reason, which completes "rows ... were skipped"."""
    understood: list[str] = field(default_factory=list)
    """How the tables were taken, for `airassim inspect`."""
    _examples: dict[str, str] = field(default_factory=dict)
    _remarks: dict[str, dict[str, None]] = field(default_factory=dict)

    def skip(self, count: int, reason: str, example: str = "") -> None:
        if count:
            self.skipped[reason] += int(count)
            self._examples.setdefault(reason, example)

    def remark(self, text: str, about: str | None = None) -> None:
        """What holds for many files is said once."""
        self._remarks.setdefault(text, {})[about or self.name] = None

    def use_gaps(self, count: int) -> None:
        """So many rows without a valid value have withdrawn a reading, and so were not skipped."""
        gaps = min(count, self.skipped[EMPTY])
        invalid = min(count - gaps, self.skipped[INVALID])
        self.skipped -= Counter({EMPTY: gaps, INVALID: invalid})
        # A source's gaps have not been counted at all.
        self.read += count - gaps - invalid

    def give_up(self, cause: InputError) -> None:
        """None of the rows can be used after all."""
        why = str(cause).removeprefix(f"{self.name}: ")
        self.skip(self.read - self.skipped.total(), "that cannot be used", why)

    def include(self, other: "Account") -> None:
        self.read += other.read
        self.skipped += other.skipped
        self.understood += other.understood
        self._examples = other._examples | self._examples
        for text, names in other._remarks.items():
            self._remarks.setdefault(text, {}).update(names)

    def copy(self) -> Self:
        return deepcopy(self)

    @property
    def notes(self) -> list[str]:
        notes = [f"{listed(names)}: {text}" for text, names in self._remarks.items()]
        for reason, count in self.skipped.items():
            rows = f"1 row {reason} was" if count == 1 else f"{count:,} rows {reason} were"
            example = f" ({self._examples[reason]})" if self._examples[reason] else ""
            notes.append(f"{self.name}: {rows} skipped{example}")
        return notes
