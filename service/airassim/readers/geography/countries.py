"""The countries' outlines, main territories and standard times, which come with airassim.

`tools/countries.py` makes the file, from Natural Earth and GeoNames.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import shapely

from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.sites import Sites

FILE = Path(__file__).with_name("data") / "countries.npz"
PER_DEGREE = 1000
"""Positions are stored as whole numbers."""
_ALIASES = {"UK": "GB", "EL": "GR"}
"""The codes that the European Union uses in place of ISO's."""


@dataclass(frozen=True)
class Country:
    """A country, or a territory that has a code of its own in ISO 3166."""

    code: str
    name: str
    bounds: Bounds
    """The bounds of the main territory, without overseas parts."""
    has_outlying_parts: bool
    outlying_towns: tuple[str, ...]
    """The largest town of each inhabited part that lies outside the bounds."""
    standard_times: tuple[int, ...]
    """The main territory's times in minutes ahead of UTC, first the one that most people keep."""

    def outline(self) -> shapely.MultiPolygon:
        """Read all of the country's land, in degrees."""
        with np.load(FILE) as file:
            points = np.column_stack(file[self.code].cumsum(axis=1)) / PER_DEGREE
            offsets = file[f"{self.code}_rings"], file[f"{self.code}_polygons"]
        parts = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, offsets)
        return shapely.MultiPolygon(list(parts))


@cache
def countries() -> dict[str, Country]:
    """Return all countries by their two-letter code."""
    with np.load(FILE) as file:
        index = json.loads(file["index"].tobytes())
    return {
        code: Country(
            code,
            entry["name"],
            Bounds(*entry["bounds"]),
            entry["has_outlying_parts"],
            tuple(entry["outlying_towns"]),
            tuple(entry["standard_times"]),
        )
        for code, entry in index.items()
    }


def find_country(code: str) -> Country:
    """Return the country of a two-letter code, in upper or lower case."""
    if country := countries().get(_ALIASES.get(code.upper(), code.upper())):
        return country
    alike = [c for c in countries().values() if code.casefold() in c.name.casefold()]
    examples = alike[:3] if len(code) > 3 and alike else [countries()["DE"]]
    raise InputError(
        f"{code!r} is not a country's two-letter code of ISO 3166, such as "
        + " or ".join(f"{country.code} for {country.name}" for country in examples)
    )


def countries_within(bounds: Bounds) -> list[Country]:
    """Return the countries that have land in a box."""
    box = shapely.box(*bounds)
    return [country for country in countries().values() if country.outline().intersects(box)]


def standard_times_within(bounds: Bounds) -> tuple[int, ...]:
    """Return the standard times in a box, in minutes ahead of UTC, first that of most people.

    A box without a town gets the time of the town that is nearest to its middle.
    """
    with np.load(FILE) as file:
        lon, lat, minutes, people = file["clocks"]
    towns = Sites.at(lon / PER_DEGREE, lat / PER_DEGREE)
    box = shapely.box(*bounds)
    inside = shapely.intersects_xy(box, towns.lon, towns.lat)
    if not inside.any():
        middle = Sites.at(*shapely.get_coordinates(box.centroid).T)
        return (int(minutes[np.linalg.norm(towns.xyz_km - middle.xyz_km, axis=1).argmin()]),)
    times, which = np.unique(minutes[inside], return_inverse=True)
    return tuple(times[np.argsort(-np.bincount(which, people[inside]))].tolist())
