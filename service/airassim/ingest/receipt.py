"""The receipt for a delivery: how much was read, stored and skipped."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Tally:
    """The counts for one kind of data in a delivery."""

    read: int = 0
    stored: int = 0
    """The number that were new or changed."""
    reasons: Counter[str] = field(default_factory=Counter)
    """The number that were skipped, by reason."""

    @property
    def skipped(self) -> int:
        return self.reasons.total()

    @property
    def unchanged(self) -> int:
        return max(self.read - self.stored - self.skipped, 0)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.read + other.read, self.stored + other.stored, self.reasons + other.reasons
        )


@dataclass
class Receipt:
    """The counts for each kind of data in a delivery, and the notes on how it was read."""

    stations: Tally = field(default_factory=Tally)
    observations: Tally = field(default_factory=Tally)
    backgrounds: Tally = field(default_factory=Tally)
    winds: Tally = field(default_factory=Tally)
    """The counts of wind fields, in which each component is one field."""
    covariates: Tally = field(default_factory=Tally)
    notes: list[str] = field(default_factory=list)

    def tallies(self) -> dict[str, Tally]:
        return {name: part for name, part in vars(self).items() if isinstance(part, Tally)}

    def __add__(self, other: "Receipt") -> "Receipt":
        return Receipt(**{name: part + vars(other)[name] for name, part in vars(self).items()})
