"""Sites, where something is measured or estimated. Stations and grid cells are both sites."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airassim.core.arrays import Booleans, ComparedByContent, Floats, Integers, Selector, Strings

EARTH_RADIUS_KM = 6371.0

STATION_TYPES = ("background", "traffic", "industrial", "low-cost")
URBANITY_OF_AREA = {
    "rural": 0.0,
    "rural-remote": 0.0,
    "rural-regional": 0.0,
    "rural-nearcity": 0.3,
    "suburban": 0.6,
    "urban-suburban": 0.8,
    "urban": 1.0,
}
"""The urbanity of each area type, from 0 for open country to 1 for a city."""


@dataclass(frozen=True, eq=False)
class Sites(ComparedByContent):
    """A set of sites, as parallel arrays with one entry for each. Unknown values are NaN."""

    ids: Strings
    lon: Floats
    lat: Floats
    altitude: Floats
    urbanity: Floats
    traffic: Booleans
    industrial: Booleans
    low_cost: Booleans
    typed: Booleans
    """Whether the site is declared as background, traffic or industrial.

    Only then does a `traffic` of False mean that the site is not at a street.
    """
    size_km: Floats
    """Each site's extent west to east and south to north, as (sites, 2). Zero for a point."""

    @classmethod
    def at(cls, lon: Floats, lat: Floats, **known: NDArray[Any]) -> Self:
        """Return sites at these positions, whose other fields are unknown unless they are given."""
        unknown: dict[str, NDArray[Any]] = {
            "ids": np.full(len(lon), "", object),
            **dict.fromkeys(("altitude", "urbanity"), np.full(len(lon), np.nan)),
            **dict.fromkeys(
                ("traffic", "industrial", "low_cost", "typed"), np.zeros(len(lon), bool)
            ),
            "size_km": np.zeros((len(lon), 2)),
        }
        return cls(lon=lon, lat=lat, **unknown | known)

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> Self:
        """Build sites from the columns `station_id, lon, lat, altitude, type, area`."""
        return cls.at(
            ids=table["station_id"].to_numpy(object),
            lon=table["lon"].to_numpy(float),
            lat=table["lat"].to_numpy(float),
            altitude=table["altitude"].to_numpy(float, na_value=np.nan),
            urbanity=table["area"].map(URBANITY_OF_AREA).to_numpy(float, na_value=np.nan),
            traffic=table["type"].isin(["traffic"]).to_numpy(),
            industrial=table["type"].isin(["industrial"]).to_numpy(),
            low_cost=table["type"].isin(["low-cost"]).to_numpy(),
            typed=table["type"].isin(["background", "traffic", "industrial"]).to_numpy(),
        )

    def __len__(self) -> int:
        return len(self.lon)

    def __getitem__(self, chosen: Selector) -> Self:
        part = type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))
        if "xyz_km" in vars(self):
            vars(part)["xyz_km"] = self.xyz_km[chosen]
        return part

    def __add__(self, other: "Sites") -> Self:
        names = (field.name for field in fields(self))
        return type(self)(*(np.r_[getattr(self, name), getattr(other, name)] for name in names))

    def keys(self) -> list[tuple[str, float, float]]:
        """Return each station's identity: its id and position, so a moved station is another."""
        return list(zip(self.ids, self.lon.tolist(), self.lat.tolist(), strict=True))

    def index_in(self, keys: Iterable[tuple[str, float, float]]) -> Integers:
        """Return each station's index among the `keys` of other stations, or -1 if it is absent."""
        known = {key: index for index, key in enumerate(keys)}
        return np.array([known.get(key, -1) for key in self.keys()], int)

    @property
    def near_source(self) -> Booleans:
        """A mask of the traffic and industrial sites, which read more than the air around them."""
        return self.traffic | self.industrial

    @property
    def reference_background(self) -> Booleans:
        """A mask of the monitors away from sources, whose readings are the standard for a map."""
        return ~self.low_cost & ~self.near_source

    @cached_property
    def xyz_km(self) -> Floats:
        """The Cartesian positions as (sites, 3), between which Euclidean distance is the chord."""
        return to_xyz_km(self.lon, self.lat)


def is_eoi_code(name: str) -> bool:
    """Return whether a name looks like a European station code: DEBE010, FR04143 or CZ0ABRA."""
    return re.fullmatch(r"[A-Z]{2}(?=[A-Z]*\d)[A-Z\d]{5}", name) is not None


def to_xyz_km(lon: Floats, lat: Floats) -> Floats:
    """Convert degrees to Cartesian positions on the Earth's sphere, as (..., 3) in km."""
    lon, lat = np.radians(lon), np.radians(lat)
    unit: Floats = np.stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1
    )
    return EARTH_RADIUS_KM * unit


def east_and_north(xyz: Floats) -> Floats:
    """Return the unit vectors to the east and the north at each position, as (..., 2, 3)."""
    lon, lat = np.radians(to_lon_lat(xyz))
    east = [-np.sin(lon), np.cos(lon), np.zeros_like(lon)]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    return np.moveaxis(np.array([east, north]), (0, 1), (-2, -1))


def to_lon_lat(xyz: Floats) -> tuple[Floats, Floats]:
    """Convert Cartesian vectors of any length to longitude and latitude in degrees."""
    x, y, z = np.moveaxis(xyz, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
