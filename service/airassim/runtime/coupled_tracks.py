"""Which of a domain's tracks depend on which.

A species (the part, such as PM2.5) depends on the species that includes it (the whole, such as
PM10), because the whole's map caps the part's.
"""

from collections.abc import Iterable

from airassim.config import DomainConfig
from airassim.core.species import SPECIES
from airassim.core.track import Track


def whole_track(track: Track, domain: DomainConfig) -> Track | None:
    """Return the track whose maps cap this one's, if the domain has it."""
    whole = SPECIES[track.species].part_of
    return Track(track.domain, whole) if whole and whole in domain.species else None


def part_tracks(track: Track, domain: DomainConfig) -> list[Track]:
    """Return the domain's tracks whose maps this one caps."""
    parts = (name for name in domain.species if SPECIES[name].part_of == track.species)
    return [Track(track.domain, name) for name in parts]


def wholes_first(tracks: Iterable[Track], domain: DomainConfig) -> list[Track]:
    """Order the tracks so that capped species, such as PM2.5, come last.

    Tracks are worked on, and their marks locked, in this order.
    """
    return sorted(tracks, key=lambda track: whole_track(track, domain) is not None)
