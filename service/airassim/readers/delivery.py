"""What arrives at the service, from a file, a request or a source."""

from dataclasses import dataclass, field

from airassim.core.errors import InputError
from airassim.core.rank import Rank
from airassim.readers.grids.fields import Fields as Fields
from airassim.readers.tables.readings import Readings
from airassim.readers.tables.stations import StationList


@dataclass(frozen=True)
class Delivery:
    """Anything that arrives together, already in the product's own form."""

    stations: StationList | None = None
    observations: Readings | None = None
    backgrounds: dict[str, Fields] = field(default_factory=dict)
    """By domain."""
    rank: Rank = Rank.OWN
    """Of the backgrounds. Stations and readings carry their own."""
    spare_winds: dict[str, Fields] = field(default_factory=dict)
    """By domain. They lay in a background's file, which is not refused on their account."""
    notes: list[str] = field(default_factory=list)

    @property
    def station_lists(self) -> list[StationList]:
        beside = self.observations.stations if self.observations else ()
        return [*filter(None, [self.stations]), *beside]


def winds_skipped(cause: InputError) -> str:
    return f"{cause}; the winds were skipped"
