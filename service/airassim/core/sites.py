"""Places where something is measured or estimated. Stations and grid cells are both sites."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airassim.core.arrays import Booleans, Chosen, ComparedByContent, Floats, Integers, Strings

EARTH_RADIUS_KM = 6371.0

TYPES = ("background", "traffic", "industrial", "low-cost")
URBANITY = {
    "rural": 0.0,
    "rural-remote": 0.0,
    "rural-regional": 0.0,
    "rural-nearcity": 0.3,
    "suburban": 0.6,
    "urban-suburban": 0.8,
    "urban": 1.0,
}
"""Each kind of area on a scale from open country to city."""


@dataclass(frozen=True, eq=False)
class Sites(ComparedByContent):
    """Parallel arrays with one entry for each site. What is not known is NaN."""

    ids: Strings
    lon: Floats
    lat: Floats
    altitude: Floats
    urbanity: Floats
    traffic: Booleans
    industrial: Booleans
    low_cost: Booleans
    typed: Booleans
    """Whether the site declares a type, so that it is known to be no street if not `traffic`."""
    size_km: Floats
    """From west to east and from south to north, as (sites, 2). Zero for a point."""

    @classmethod
    def at(cls, lon: Floats, lat: Floats, **known: NDArray[Any]) -> Self:
        """Sites of which only the position is known, and any of the other fields."""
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
        """From the columns `station_id, lon, lat, altitude, type, area`."""
        return cls.at(
            ids=table["station_id"].to_numpy(object),
            lon=table["lon"].to_numpy(float),
            lat=table["lat"].to_numpy(float),
            altitude=table["altitude"].to_numpy(float, na_value=np.nan),
            urbanity=table["area"].map(URBANITY).to_numpy(float, na_value=np.nan),
            traffic=table["type"].isin(["traffic"]).to_numpy(),
            industrial=table["type"].isin(["industrial"]).to_numpy(),
            low_cost=table["type"].isin(["low-cost"]).to_numpy(),
            typed=table["type"].isin(["background", "traffic", "industrial"]).to_numpy(),
        )

    def __len__(self) -> int:
        return len(self.lon)

    def __getitem__(self, chosen: Chosen) -> Self:
        part = type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))
        if "xyz_km" in vars(self):
            vars(part)["xyz_km"] = self.xyz_km[chosen]
        return part

    def __add__(self, other: "Sites") -> Self:
        names = (field.name for field in fields(self))
        return type(self)(*(np.r_[getattr(self, name), getattr(other, name)] for name in names))

    def keys(self) -> list[tuple[str, float, float]]:
        """What makes a station the same one: its id, and that it has not moved."""
        return list(zip(self.ids, self.lon.tolist(), self.lat.tolist(), strict=True))

    def index_in(self, keys: Iterable[tuple[str, float, float]]) -> Integers:
        """Where each of these stations is among the `keys` of others, or -1."""
        known = {key: index for index, key in enumerate(keys)}
        return np.array([known.get(key, -1) for key in self.keys()], int)

    @property
    def local(self) -> Booleans:
        """Sites beside a source, which read more than the air around them holds."""
        return self.traffic | self.industrial

    @property
    def anchors(self) -> Booleans:
        """Reference stations away from sources, whose readings are the standard for a map."""
        return ~self.low_cost & ~self.local

    @cached_property
    def xyz_km(self) -> Floats:
        """Positions in space, so that the Euclidean distance is the chord."""
        return to_xyz_km(self.lon, self.lat)


def is_eoi_code(name: str) -> bool:
    """Whether it has the form of a European station code, such as DEBE010, FR04143 or CZ0ABRA."""
    return re.fullmatch(r"[A-Z]{2}(?=[A-Z]*\d)[A-Z\d]{5}", name) is not None


def to_xyz_km(lon: Floats, lat: Floats) -> Floats:
    lon, lat = np.radians(lon), np.radians(lat)
    unit: Floats = np.stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1
    )
    return EARTH_RADIUS_KM * unit


def east_and_north(xyz: Floats) -> Floats:
    """The unit vectors along the ground at each position, as (..., 2, 3)."""
    lon, lat = np.radians(to_lon_lat(xyz))
    east = [-np.sin(lon), np.cos(lon), np.zeros_like(lon)]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    return np.moveaxis(np.array([east, north]), (0, 1), (-2, -1))


def to_lon_lat(xyz: Floats) -> tuple[Floats, Floats]:
    """Of the point on the Earth that lies in each direction."""
    x, y, z = np.moveaxis(xyz, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
