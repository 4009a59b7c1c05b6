"""What arrives at the service, from a file, a request or a source."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from airassim.config import Domain
from airassim.core.grid import Slice
from airassim.core.rank import Rank
from airassim.core.species import SPECIES
from airassim.formats.stations import Loaded
from airassim.formats.table import File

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


def read_backgrounds(
    files: Sequence[File], domains: dict[str, Domain], opened: ExitStack
) -> dict[str, Fields]:
    """What the files hold for each domain. They can be read until `opened` closes."""
    from airassim.formats.archive import unpacked
    from airassim.formats.model_output import read_fields

    wanted = dict.fromkeys(SPECIES[name] for domain in domains.values() for name in domain.species)
    members = [member for file in files for member in unpacked(file, opened)]
    fields = read_fields(members, list(wanted), opened)
    return {
        name: {s.name: slices for s, slices in fields.items() if s.name in domain.species}
        for name, domain in domains.items()
    }
