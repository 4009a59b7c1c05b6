"""The receipt for a delivery: how much was read, stored and skipped."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class ReceiptCounts:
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

    def __add__(self, other: "ReceiptCounts") -> "ReceiptCounts":
        return ReceiptCounts(
            self.read + other.read, self.stored + other.stored, self.reasons + other.reasons
        )


@dataclass
class Receipt:
    """The counts for each kind of data in a delivery, and the notes on how it was read."""

    stations: ReceiptCounts = field(default_factory=ReceiptCounts)
    observations: ReceiptCounts = field(default_factory=ReceiptCounts)
    backgrounds: ReceiptCounts = field(default_factory=ReceiptCounts)
    winds: ReceiptCounts = field(default_factory=ReceiptCounts)
    """The counts of wind fields, in which each component is one field."""
    covariates: ReceiptCounts = field(default_factory=ReceiptCounts)
    notes: list[str] = field(default_factory=list)

    def counts_by_kind(self) -> dict[str, ReceiptCounts]:
        return {name: part for name, part in vars(self).items() if isinstance(part, ReceiptCounts)}

    def __add__(self, other: "Receipt") -> "Receipt":
        return Receipt(**{name: part + vars(other)[name] for name, part in vars(self).items()})
