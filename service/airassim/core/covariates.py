"""What stations record beside the species, such as the humidity, for the methods that ask."""

from math import inf

from airassim.core.species import Species

HUMIDITY = "humidity"
"""Relative, in percent."""


def covariate(name: str) -> Species:
    """It is read, averaged and stored like a species, under a name that no species has."""
    plausible = (0, 100) if name == HUMIDITY else (-inf, inf)
    return Species(f"+{name}", name, "", plausible, 0, skewed=False, concentration=False)
