"""What arrives at the service, from a file, a request or a source."""

from dataclasses import dataclass, field

from airassim.core.errors import InputError
from airassim.core.grid import Slice
from airassim.core.rank import Rank
from airassim.formats.tables.stations import Loaded

Fields = dict[str, list[Slice]]
"""By the name of the species, or of a wind component."""


@dataclass(frozen=True)
class Delivery:
    """Anything that arrives together, already in the product's own form."""

    stations: Loaded | None = None
    observations: Loaded | None = None
    """A column `rank` takes the place of the delivery's."""
    backgrounds: dict[str, Fields] = field(default_factory=dict)
    """By domain."""
    rank: Rank = Rank.OWN
    spare_winds: dict[str, Fields] = field(default_factory=dict)
    """By domain. They lay in a background's file, which is not refused on their account."""
    notes: list[str] = field(default_factory=list)


def winds_skipped(cause: InputError) -> str:
    return f"{cause}; the winds were skipped"
