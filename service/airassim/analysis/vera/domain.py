"""A network's mesh on the Earth, with the operators that do not depend on the readings."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from airassim.analysis.vera.settings import MeshSettings
from airassim.core.arrays import Booleans, Floats, Integers, content_digest
from airassim.core.mesh import Mesh
from airassim.core.projection import from_projection, to_projection
from airassim.core.result_cache import ResultCache
from airassim.core.sites import EARTH_RADIUS_KM, Sites, to_lon_lat, to_xyz_km
from airassim.numerics.vera import meshing, roughness
from airassim.numerics.vera.derivatives import station_operator, taylor_terms
from airassim.numerics.vera.equations import Equations, ThinPlate

_MARGIN = 0.15
"""The margin around the stations where there is no outline, as a share of their extent."""
_LEVELLING = 0.3
"""The length over which the field levels off, as a share of the stations' extent."""
_OUTLINE_TOLERANCE = 0.01
"""How far outside the outline a station may lie and still shape the mesh.

It is a share of the outline's extent.
"""
_OVERSEAS_KM = 500.0
"""The distance from every station beyond which a part of the outline gets no mesh."""
_MIN_EXTENT_KM = 1.0
_NODES_FOR_A_STATION, _NODES = 12, (2000, 15_000)
_STRAIGHT_DEGREES = 0.1
_MIN_SITES_TO_CACHE = 1000
"""The fewest sites whose placement on the mesh is cached."""


class MeshPlacement(NamedTuple):
    """Some sites located on the mesh. A site beyond the mesh moves to the nearest point on it."""

    operator: sparse.csr_array
    degrees: Floats
    """The sites' offsets east and north of the mesh's middle, as (sites, 2)."""
    beyond_km: Floats


class NetworkMesh:
    """The mesh for one network and outline, in a projection centred on them."""

    def __init__(self, settings: MeshSettings, network: Sites, outline: bytes | None) -> None:
        self._settings, self._network = settings, network
        shape = _parts_near(shapely.from_wkb(outline), network) if outline else None
        xyz = to_xyz_km(*shapely.get_coordinates(shape).T) if shape else network.xyz_km
        lon, lat = self._middle = np.round(to_lon_lat(xyz.min(axis=0) + xyz.max(axis=0)), 4)
        self._crs = f"+proj=aeqd +lon_0={lon} +lat_0={lat} +R={1000 * EARTH_RADIUS_KM} +units=km"

        xy = self._project(np.column_stack([network.lon, network.lat]))
        if shape:
            area = shapely.make_valid(shapely.transform(shape, self._project), method="structure")
            xy = xy[shapely.dwithin(area, shapely.points(xy), _OUTLINE_TOLERANCE * _extent(area))]
        self.size_km = _extent(shapely.multipoints(xy) if len(xy) > 1 or not shape else area)
        if not shape:
            area = shapely.multipoints(xy).convex_hull.buffer(_MARGIN * self.size_km)

        nodes = np.clip(_NODES_FOR_A_STATION * len(xy), *_NODES)
        self.spacing_km = spacing = settings.spacing_km or float(
            f"{max(np.sqrt(area.area / nodes), _extent(area) / nodes):.2g}"
        )
        if settings.mesh == "grid":
            self._triangles = meshing.grid(area, spacing)
        else:
            self._triangles = meshing.delaunay(area, spacing, xy, settings.refinement)
        self._terms = taylor_terms(self._triangles)
        self._placed = ResultCache[MeshPlacement](max_size=128 * 2**20, max_count=4)
        self._network_placement = self._place(network)

    def _project(self, degrees: Floats) -> Floats:
        xy = np.column_stack(to_projection(self._crs, *degrees.T.tolist()))
        # The antipode lies in every direction.
        return np.where(np.isfinite(xy), xy, np.pi * EARTH_RADIUS_KM)

    def _degrees(self, xy: Floats) -> Floats:
        return np.column_stack(from_projection(self._crs, *xy.T.tolist()))

    @cached_property
    def mesh(self) -> Mesh:
        return Mesh(Sites.at(*self._degrees(self._triangles.xy).T), self._triangles.faces)

    def place(self, sites: Sites) -> MeshPlacement:
        if len(sites) < _MIN_SITES_TO_CACHE:
            return self._place(sites)
        size = min(250 * len(sites), 64 * 2**20)
        return self._placed.get(
            content_digest(sites.lon, sites.lat), lambda: self._place(sites), size
        )

    def _place(self, sites: Sites) -> MeshPlacement:
        degrees = np.column_stack([sites.lon, sites.lat])
        at = self._triangles.locate(self._project(degrees))
        moved = at.beyond_km > 1e-9
        degrees[moved] = self._degrees(at.xy[moved])
        degrees -= self._middle
        degrees[:, 0] -= 360 * np.round(degrees[:, 0] / 360)
        improved = self._settings.operator == "improved"
        operator = station_operator(self._triangles, at, improved=improved)
        return MeshPlacement(operator, degrees, at.beyond_km)

    def place_stations(self, stations: Sites) -> MeshPlacement:
        """Return `place` for stations of the network, whose placement is already known."""
        rows = self._rows_of(stations)
        return MeshPlacement(*(part[rows] for part in self._network_placement))

    def reaches(self, stations: Sites) -> Booleans:
        """Return which stations lie within one spacing of the mesh, since outlines are rough."""
        return self._network_placement.beyond_km[self._rows_of(stations)] <= self.spacing_km

    def _rows_of(self, stations: Sites) -> Integers:
        """Return the stations' rows in the network, which is sorted by longitude and latitude."""
        return np.searchsorted(_as_complex(self._network), _as_complex(stations))

    def equations(self, stations: Sites) -> Equations:
        return self._plate.equations(self._rows_of(stations))

    @cached_property
    def _plate(self) -> ThinPlate:
        triangles, length_km = self._triangles, max(_LEVELLING * self.size_km, self.spacing_km)
        if self._settings.mesh == "grid":
            matrix = roughness.on_squares(triangles, self.spacing_km, length_km)
        else:
            matrix = roughness.on_triangles(triangles, self._terms, length_km)
        return ThinPlate(matrix, triangles.xy, self._network_placement.operator @ self._terms)

    def node_terms(self, field: Floats) -> Floats:
        """Return a field's Taylor terms at the nodes, to which a placement's `operator` applies."""
        result: Floats = self._terms @ field
        return result


_MESHES = ResultCache[NetworkMesh](max_size=8)


def cached_network_mesh(
    settings: MeshSettings, positions: Floats, outline: bytes | None
) -> NetworkMesh:
    """Return the cached mesh for stations at these longitudes and latitudes, in any order."""
    distinct = np.unique(positions @ [1, 1j])
    setting_values = [getattr(settings, name) for name in MeshSettings.model_fields]
    network = Sites.at(distinct.real, distinct.imag)
    # A large network, or a spacing of the user's, may take some hundred MB.
    size = 4 if settings.spacing_km or settings.refinement or len(network) > 500 else 1
    return _MESHES.get(
        (content_digest(distinct, *setting_values), outline),
        lambda: NetworkMesh(settings, network, outline),
        size,
    )


def _parts_near(outline: shapely.Geometry, network: Sites) -> shapely.Geometry:
    """Return an outline in short edges, without the parts far from all stations unless all are.

    A country's overseas parts would coarsen the mesh, and distort its projection.
    """
    shape = outline.segmentize(_STRAIGHT_DEGREES)
    parts = shapely.get_parts(shape)
    points, owners = shapely.get_coordinates(parts, return_index=True)
    gaps = KDTree(network.xyz_km).query(to_xyz_km(*points.T))[0]
    near = np.isin(np.arange(len(parts)), owners[gaps < _OVERSEAS_KM])
    near[shapely.STRtree(shapely.points(network.lon, network.lat)).query(parts, "covers")[0]] = True
    return shape if near.all() or not near.any() else shapely.multipolygons(parts[near])


def _as_complex(sites: Sites) -> NDArray[np.complexfloating[Any, Any]]:
    return sites.lon + 1j * sites.lat


def _extent(shape: shapely.Geometry) -> float:
    return max(2 * float(shapely.minimum_bounding_radius(shape)), _MIN_EXTENT_KM)
