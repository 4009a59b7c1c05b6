"""What a file, an upload or a pull brings to the service."""

from dataclasses import dataclass, field

from airassim.core.errors import InputError
from airassim.core.rank import Rank
from airassim.readers.grids.fields import Fields
from airassim.readers.tables.readings import LoadedReadings
from airassim.readers.tables.stations import StationList


@dataclass(frozen=True)
class Delivery:
    """Stations, readings and model fields that arrive together, parsed and in standard units."""

    stations: StationList | None = None
    observations: LoadedReadings | None = None
    backgrounds: dict[str, Fields] = field(default_factory=dict)
    """The model's fields and the winds, by the name of the domain."""
    rank: Rank = Rank.OWN
    """The backgrounds' priority over other sources. Stations and readings carry their own rank."""
    incidental_winds: dict[str, Fields] = field(default_factory=dict)
    """Winds that a background's file happens to hold, by domain.

    A fault in these winds is no reason to refuse the file.
    """
    notes: list[str] = field(default_factory=list)

    @property
    def station_lists(self) -> list[StationList]:
        """The list of stations, if any, and the lists that came within files of readings."""
        from_readings = self.observations.stations if self.observations else ()
        return [*filter(None, [self.stations]), *from_readings]


def skipped_winds_note(cause: InputError) -> str:
    return f"{cause}; the winds were skipped"
