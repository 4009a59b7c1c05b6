"""A domain that fits a country or a box, with its time zone and the sources that cover it."""

import math
import re
from dataclasses import dataclass
from typing import Self

from airassim.core.bounds import Bounds
from airassim.readers.geography.countries import (
    Country,
    countries_within,
    find_country,
    standard_times_within,
)
from airassim.sources.cams import EUROPE

MAX_CELLS = 300_000
_RESOLUTIONS = 0.01, 0.02, 0.025, 0.04, 0.05, 0.1, 0.2, 0.25, 0.5
"""The cell sizes in degrees, from about a kilometre to one that suits the whole Earth."""
_EEA_AREAS = (
    # The European Union, and its parts that have a code of their own.
    "AT BE BG CY CZ DK EE ES FI FR GR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK "
    "AX GF GP MQ RE YT "
    # The agency's other members, and the countries that cooperate with it.
    "CH IS LI NO TR AL BA ME MK RS XK "
    # Small states, whose neighbours' stations lie within a domain's margin.
    "AD GI MC SM VA"
)
"""The codes of the areas that take their stations from the EEA. Germany has its own source."""

_DOMAIN = """\
# Paths are relative to this file. AIRASSIM_DATABASE in the environment overrides the database.
database = "sqlite:///airassim.db"

# The domain's name appears in the API's URLs.
[domains.{name}]
title = "{title}"
# The outer edges (west, south, east, north) and the cell size, in degrees.
bounds = {bounds}
resolution = {resolution}
# Cells outside the outline are empty. It is a country's code, a GeoJSON file or a GeoPackage.
{outline}
# The statistics' days are in standard time, without summer time, as agencies report them.
timezone = "{timezone}"
species = ["O3", "NO2", "PM10", "PM2.5"]

# start = 2025-01-01T00:00:00Z    # the first step to analyse; earlier data serve as history
# zones = "zones.gpkg"            # the zones to assess; without them the domain is one zone
# population = "people.tif"       # your own rasters, in place of the built-in geography
# land_cover = "corine.tif"
# elevation = "elevation.tif"

# Every map is kept for ever, unless you limit that.
# [retention]
# revisions = "7d"                # the maps that a revision has replaced
"""
_UBA = """\
# Germany's stations, from the Umweltbundesamt (dl-de/by-2-0).
[sources.uba]
kind = "uba"
"""
_EEA = """\
# Europe's stations, from the European Environment Agency (CC BY 4.0).
[sources.eea]
kind = "eea"
"""
_OPENAQ = """\
# Stations worldwide. Get a free key at openaq.org, put it into the environment variable
# OPENAQ_API_KEY, and uncomment the next two lines.
# [sources.openaq]
# kind = "openaq"
"""
_OPEN_METEO = """\
# A coarse model, and winds (CC BY 4.0). The free service is for non-commercial use only.
[sources.model]
kind = "open-meteo"
"""
_CAMS = """\
# A finer model. Get a free key at ads.atmosphere.copernicus.eu, and accept the licence of
# "CAMS European air quality forecasts" there. Put the key into the environment variable
# ADS_API_KEY, and uncomment the next two lines.
# [sources.cams]
# kind = "cams"
"""
_INBOX = """\
# Your own stations, readings and model fields, as files in a folder.
# [sources.inbox]
# kind = "folder"
# path = "inbox"
"""


@dataclass(frozen=True)
class FirstDomain:
    """The domain that `airassim init` writes for a country or a box."""

    bounds: Bounds
    resolution: float
    standard_times: tuple[int, ...]
    """The area's standard time zones, in minutes ahead of UTC. The domain takes the first."""
    codes: frozenset[str]
    """The countries whose land is mapped."""
    country: Country | None = None

    @classmethod
    def of_country(cls, code: str) -> Self:
        country = find_country(code)
        resolution = next(r for r in _RESOLUTIONS if _fits(_snapped(country.bounds, r), r))
        bounds = _snapped(country.bounds, resolution)
        times = country.standard_times or standard_times_within(bounds)
        return cls(bounds, resolution, times, frozenset([country.code]), country)

    @classmethod
    def of_box(cls, bounds: Bounds) -> Self:
        resolution = next(r for r in _RESOLUTIONS if _fits(bounds, r))
        codes = frozenset(country.code for country in countries_within(bounds))
        return cls(bounds, resolution, standard_times_within(bounds), codes)

    @property
    def _title(self) -> str:
        return self.country.name if self.country else "Region"

    @property
    def _name(self) -> str:
        return "-".join(re.findall("[a-z]+", self._title.lower().removeprefix("the ")))

    @property
    def _station_sources(self) -> list[str]:
        """The TOML tables that configure the sources of stations.

        OpenAQ's table is commented out, because that source alone needs an API key.
        """
        abroad, european = self.codes - {"DE"}, set(_EEA_AREAS.split())
        tables = [_UBA] * ("DE" in self.codes) + [_EEA] * bool(abroad & european)
        return tables + [_OPENAQ] * bool(abroad - european or not tables)

    def toml(self) -> str:
        domain = _DOMAIN.format(
            name=self._name,
            title=self._title,
            bounds=list(self.bounds),
            resolution=self.resolution,
            outline=f'outline = "{self.country.code}"' if self.country else '# outline = "a.gpkg"',
            timezone=_format_offset(self.standard_times[0]),
        )
        models = [_OPEN_METEO] + [_CAMS] * EUROPE.contains_bounds(self.bounds)
        return "\n".join([domain, *self._station_sources, *models, _INBOX])

    def summary(self) -> str:
        rows, columns = self.bounds.shape(self.resolution)
        return f"the domain {self._name}: {rows:,} by {columns:,} cells of {self.resolution}°"

    def notes(self) -> list[str]:
        """Return what the domain leaves out, and what the user must still decide."""
        notes = []
        if self.country and self.country.has_outlying_parts:
            towns = ", ".join(self.country.outlying_towns)
            notes.append(
                "the bounds hold the main territory only, and leave out "
                + (f"the parts around {towns}" if towns else "remote islands")
                + "; another domain can map those"
            )
        if len(self.standard_times) > 1:
            chosen, *others = map(_format_offset, self.standard_times)
            notes.append(
                f"timezone is {chosen}, which most people there keep; others keep "
                + ", ".join(others)
            )
        if _OPENAQ in self._station_sources:
            where = "" if self._station_sources == [_OPENAQ] else " outside the EEA's countries"
            notes.append(
                f"no source of stations is set up{where}; the file says how to add OpenAQ, "
                "which needs a key, or your own files"
            )
        if not self.codes:
            notes.append("the bounds hold no land; they are west,south,east,north")
        return notes


def _fits(bounds: Bounds, resolution: float) -> bool:
    west, south, east, north = bounds
    return (east - west) * (north - south) <= MAX_CELLS * resolution**2


def _snapped(bounds: Bounds, resolution: float) -> Bounds:
    """Return the bounds widened to multiples of the resolution."""
    outward = math.floor, math.floor, math.ceil, math.ceil
    cells = (to(round(edge / resolution, 6)) for to, edge in zip(outward, bounds, strict=True))
    return Bounds(*(round(count * resolution, 6) for count in cells))


def _format_offset(minutes: int) -> str:
    hours, rest = divmod(abs(minutes), 60)
    offset = f"{'-' if minutes < 0 else '+'}{hours}" + (f":{rest}" if rest else "")
    return f"UTC{offset}" if minutes else "UTC"
