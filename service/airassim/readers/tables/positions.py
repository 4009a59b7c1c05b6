"""Positions that are possible, but cannot be meant: 0,0, and swapped coordinates."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Booleans, Floats
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.sites import to_xyz_km
from airassim.readers.names import listed
from airassim.readers.tables.stations import StationList

_FAR_KM, _NEAR_KM = 1000.0, 250.0
_SWAPPED = "; swapped, they would lie within "


def screened(stations: StationList, areas: Sequence[Bounds] = ()) -> StationList:
    """`areas` are those to be mapped, if known. A station that lies in one is beyond suspicion."""
    lon, lat = (stations.rows[axis].to_numpy(float) for axis in ("lon", "lat"))
    outside, at_zero = ~_within(areas, lon, lat), (lon == 0) & (lat == 0)
    swapped = outside & _within(areas, lat, lon) & ~at_zero
    if swapped.any() and (swapped | at_zero).all():
        raise InputError(
            f"{stations.name}: lon and lat seem swapped: no station lies within "
            f"{' or '.join(map(str, areas))}, but the other way round all do"
        )
    xyz, mirrored = to_xyz_km(lon, lat), to_xyz_km(lat, lon)
    lost = at_zero & outside
    if len(others := xyz[~at_zero]):
        tree = KDTree(others)
        lost &= tree.query(xyz)[0] > _FAR_KM
        odd = (tree.query(xyz, k=2)[0][:, 1] > _FAR_KM) & (tree.query(mirrored)[0] < _NEAR_KM)
        odd &= outside & ~swapped & ~at_zero & (np.abs(lon) <= 90)
        odd &= np.linalg.norm(xyz - mirrored, axis=1) > _FAR_KM
        _remark(stations, odd, "lon and lat may be swapped, being far from all other stations")
    elif not areas:
        lost[:] = False
    _remark(stations, at_zero & ~lost, "the position is 0,0, which often stands for an unknown one")
    stations = stations.without(lost, "at the position 0,0")
    where = " or ".join(map(str, areas))
    return stations.without(swapped[~lost], "with lon and lat swapped", f"{_SWAPPED}{where}")


def _within(areas: Sequence[Bounds], lon: Floats, lat: Floats) -> Booleans:
    inside = np.zeros(len(lon), bool)
    for west, south, east, north in areas:
        inside |= (west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)
    return inside


def _remark(stations: StationList, rows: Booleans, what: str) -> None:
    if rows.any():
        stations.account.remark(
            f"for {listed(map(repr, stations.rows['station_id'][rows]))} {what}"
        )
