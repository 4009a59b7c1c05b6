"""A zone, and the pieces into which a grid cuts it."""

from dataclasses import dataclass

import numpy as np
import shapely

from airassim.core.arrays import Booleans, Floats, Integers


@dataclass(frozen=True, eq=False)
class Zone:
    id: str
    name: str
    geometry: shapely.MultiPolygon
    """In longitude and latitude."""
    area_km2: float
    """All of it, on the ellipsoid of WGS 84."""
    cells: Integers
    """For each piece, in ascending order, the place of its cell among the grid's."""
    cell_km2: Floats
    cell_people: Floats | None = None
    """None if there is no population raster, or if that says nothing about the zone."""
    notes: tuple[str, ...] = ()
    """What a reader of its figures has to know."""

    @property
    def covered(self) -> float:
        """The share of its area that lies inside the grid."""
        return min(round(float(self.cell_km2.sum()) / self.area_km2, 5), 1.0)

    @property
    def people(self) -> float | None:
        """In that share."""
        return None if self.cell_people is None else float(self.cell_people.sum())

    def holds(self, lon: Floats, lat: Floats) -> Booleans:
        """A point on a border lies in the zones on both sides."""
        return np.asarray(shapely.intersects_xy(self.geometry, lon, lat))
