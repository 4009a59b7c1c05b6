"""Covariates: what stations record in addition to the species, such as the humidity."""

from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import NamedTuple

from airassim.core.species import Species

HUMIDITY = "humidity"
"""The name of the relative humidity, which is in percent."""
PREFIX = "+"
"""The first character of a covariate's key, which is the name under which it is stored."""


def covariate(name: str) -> Species:
    """Describe a covariate as a `Species`, so that it is read, averaged and stored like one.

    Its name is the covariate's key, which no real species has.
    """
    key = name.casefold()
    plausible = (0, 100) if key == HUMIDITY else (-inf, inf)
    return Species(PREFIX + key, name, "", plausible, 0, skewed=False, concentration=False)


HUMIDITY_KEY = covariate(HUMIDITY).name


class CovariateRequest(NamedTuple):
    """A covariate that a method asks for."""

    name: str
    optional: bool = False
    """Whether the method asks for the covariate by default, without the user naming it.

    Such a covariate is needed only for low-cost sensors, and may be absent or unusable.
    """

    @property
    def key(self) -> str:
        return covariate(self.name).name


def select_in_use(
    requests: Sequence[CovariateRequest], has_sensors: Callable[[], bool]
) -> list[CovariateRequest]:
    """Return the requests to read: all if there are low-cost sensors, else the required ones."""
    required = [request for request in requests if not request.optional]
    return list(requests) if len(required) == len(requests) or has_sensors() else required


def by_key(wanted: Iterable[CovariateRequest]) -> dict[str, CovariateRequest]:
    """Merge the requests for each covariate, which stays optional only if all of them are."""
    return {each.key: each for each in sorted(wanted, key=lambda each: not each.optional)}
