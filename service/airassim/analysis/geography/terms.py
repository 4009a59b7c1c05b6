"""From the geography to the terms of a regression, and to a site's altitude and urbanity."""

import numpy as np
from scipy.special import expit

from airassim.analysis.geography.layers import Geography, LandValues
from airassim.analysis.geography.prior import URBANITY_SLOPES, URBANITY_THRESHOLDS
from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal
from airassim.numerics.regime_features import three_points

_PEOPLE_FLOOR = 20.0
"""The people per km² that are added to a density before its logarithm is taken.

Without them, empty land would seem infinitely clean.
"""
_HAMLET, _TOWN = 30.0, 700.0
"""The people per km² up to which a site counts as open country, and from which as a town."""

TERM_SPREADS = {
    "people within 0.6 km": 1.6,
    "people within 2 km": 1.5,
    "people within 6 km": 1.3,
    "people within 20 km": 1.0,
    "altitude": 0.3,
    "height within 5 km": 0.6,
    "height within 20 km": 0.9,
    "ruggedness": 0.7,
    "built-up land": 0.3,
    "forest": 0.2,
    "water": 0.15,
    "built-up land nearby": 0.25,
    "forest nearby": 0.2,
}
"""Each term with its standard deviation among Europe's stations. Stored fits use these names."""


def land_term(name: str, land: LandValues, sites: Sites) -> Normal:
    """Return one term at the sites, with its variance. It is NaN where its layer is missing."""
    match name:
        case "altitude":
            metres = altitude(land, sites)
            return Normal(metres.mean / 1000, metres.variance / 1000**2)
        case "height within 5 km":
            return _height_above(land.terrain_5km, altitude(land, sites), 50)
        case "height within 20 km":
            return _height_above(land.terrain_20km, altitude(land, sites), 100)
        case "ruggedness":
            values = np.log(land.ruggedness + 10)
        case _ if name in _PEOPLE:
            values = np.log(getattr(land, _PEOPLE[name]) + _PEOPLE_FLOOR)
        case _:
            values = getattr(land, COVER_TERMS[name])
    return Normal(values.astype(float), np.zeros(len(sites)))


_PEOPLE = dict(zip(list(TERM_SPREADS)[:4], LandValues._fields[:4], strict=True))
COVER_TERMS = {
    "built-up land": "built",
    "forest": "forest",
    "water": "water",
    "built-up land nearby": "built_near",
    "forest nearby": "forest_near",
}


def available_terms(geography: Geography) -> list[str]:
    """Return the names of the terms for which the geography has a layer."""
    names = list(TERM_SPREADS)
    if not geography.land_cover:
        names = [name for name in names if not name.endswith("nearby")]
    if geography.builtin:
        return names
    given = [
        *(_PEOPLE if geography.population else ()),
        *(COVER_TERMS if geography.land_cover else ()),
    ]
    return [name for name in names if name in given]


def altitude(land: LandValues, sites: Sites) -> Normal:
    """Return each site's declared altitude, or else an estimate from the terrain, with a variance.

    The terrain's cells miss summits and valley floors. Settlements lie in the valleys, so a site
    with many people is taken to be lower than its cell, and its altitude to be less uncertain.
    """
    ratio = np.maximum(land.people_0_6km, _HAMLET) / _HAMLET
    settled = np.minimum(np.log(ratio) / np.log(_TOWN / _HAMLET), 1)
    mean = np.maximum(land.elevation - 0.5 * settled * land.elevation_error, 0)
    sd = (1.4 - 0.7 * settled) * land.elevation_error
    declared = np.isfinite(sites.altitude)
    return Normal(np.where(declared, sites.altitude, mean), np.where(declared, 0.0, sd**2))


def _height_above(terrain: Floats, altitude: Normal, unit_m: float) -> Normal:
    """Return the height above the surrounding terrain, which tells ridges from valleys.

    The inverse hyperbolic sine makes the first `unit_m` count most, as they do under an inversion.
    """
    points, weights = three_points(altitude.mean, altitude.variance)
    heights = np.arcsinh((points - terrain) / unit_m)
    mean = weights @ heights
    return Normal(mean, weights @ (heights - mean) ** 2)


def people_terms(land: LandValues) -> Floats:
    """Return the logarithms of the population density at 0.6, 2 and 6 km, as (3, sites).

    These are the scales that indicate a site's area type.
    """
    result: Floats = np.log(np.array(land[:3], float) + _PEOPLE_FLOOR)
    return result


def area_probabilities(land: LandValues) -> Floats:
    """Return the probabilities of rural, near a city, suburban and urban, as (sites, 4).

    They follow an ordered logit on the density of people.
    """
    score = np.array(URBANITY_SLOPES) @ people_terms(land)
    at_most = expit(np.array(URBANITY_THRESHOLDS) - score[:, None])
    result: Floats = np.diff(at_most, axis=1, prepend=0, append=1)
    return result
