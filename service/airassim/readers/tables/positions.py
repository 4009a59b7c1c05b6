"""Screening stations for positions that are valid but surely wrong: 0,0 and swapped axes."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Booleans, Floats
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.sites import to_xyz_km
from airassim.readers.names import list_names
from airassim.readers.tables.stations import StationList

_FAR_KM, _NEAR_KM = 1000.0, 250.0
_SWAPPED_HINT = "; swapped, they would lie within "


def screen_positions(stations: StationList, areas: Sequence[Bounds] = ()) -> StationList:
    """Drop the stations whose position is surely wrong, and add notes on suspicious ones.

    `areas` are the regions to be mapped, if known. A station within one of them is always kept.
    """
    lon, lat = (stations.rows[axis].to_numpy(float) for axis in ("lon", "lat"))
    outside, at_zero = ~_within(areas, lon, lat), (lon == 0) & (lat == 0)
    swapped = outside & _within(areas, lat, lon) & ~at_zero
    if swapped.any() and (swapped | at_zero).all():
        raise InputError(
            f"{stations.name}: lon and lat seem swapped: no station lies within "
            f"{' or '.join(map(str, areas))}, but the other way round all do"
        )
    xyz, mirrored = to_xyz_km(lon, lat), to_xyz_km(lat, lon)
    unplaced = at_zero & outside
    if len(others := xyz[~at_zero]):
        tree = KDTree(others)
        unplaced &= tree.query(xyz)[0] > _FAR_KM
        suspicious = (tree.query(xyz, k=2)[0][:, 1] > _FAR_KM) & (
            tree.query(mirrored)[0] < _NEAR_KM
        )
        suspicious &= outside & ~swapped & ~at_zero & (np.abs(lon) <= 90)
        suspicious &= np.linalg.norm(xyz - mirrored, axis=1) > _FAR_KM
        _note_stations(
            stations, suspicious, "lon and lat may be swapped, being far from all other stations"
        )
    elif not areas:
        unplaced[:] = False
    _note_stations(
        stations, at_zero & ~unplaced, "the position is 0,0, which often stands for an unknown one"
    )
    stations = stations.without(unplaced, "at the position 0,0")
    where = " or ".join(map(str, areas))
    return stations.without(
        swapped[~unplaced], "with lon and lat swapped", f"{_SWAPPED_HINT}{where}"
    )


def _within(areas: Sequence[Bounds], lon: Floats, lat: Floats) -> Booleans:
    inside = np.zeros(len(lon), bool)
    for west, south, east, north in areas:
        inside |= (west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)
    return inside


def _note_stations(stations: StationList, rows: Booleans, what: str) -> None:
    if rows.any():
        stations.report.add_note(
            f"for {list_names(map(repr, stations.rows['station_id'][rows]))} {what}"
        )
