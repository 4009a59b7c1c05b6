"""What stations record beside the species, such as the humidity, for the methods that ask."""

from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import NamedTuple

from airassim.core.species import Species

HUMIDITY = "humidity"
"""Relative, in percent."""
PREFIX = "+"
"""Of the name under which a covariate is stored."""


def covariate(name: str) -> Species:
    """It is read, averaged and stored like a species, under a name that no species has."""
    key = name.casefold()
    plausible = (0, 100) if key == HUMIDITY else (-inf, inf)
    return Species(PREFIX + key, name, "", plausible, 0, skewed=False, concentration=False)


HUMIDITY_KEY = covariate(HUMIDITY).name


class Wanted(NamedTuple):
    """A covariate that a method asks for."""

    name: str
    optional: bool = False
    """The user has not named it. It only serves low-cost sensors, and may be absent or broken."""

    @property
    def key(self) -> str:
        return covariate(self.name).name


def select_in_use(requests: Sequence[Wanted], has_sensors: Callable[[], bool]) -> list[Wanted]:
    """Return the requests that are worth reading: optional ones only with low-cost sensors."""
    required = [request for request in requests if not request.optional]
    return list(requests) if len(required) == len(requests) or has_sensors() else required


def by_key(wanted: Iterable[Wanted]) -> dict[str, Wanted]:
    """Each once. It is optional if it is so for all who ask."""
    return {each.key: each for each in sorted(wanted, key=lambda each: not each.optional)}
