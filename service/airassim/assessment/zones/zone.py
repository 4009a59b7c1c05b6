"""A zone, and the pieces into which a grid cuts it."""

from dataclasses import dataclass

import numpy as np
import shapely

from airassim.core.arrays import Booleans, Floats, Integers

ROUGH_PEOPLE = (
    "The people are a rough figure from the built-in geography (GeoNames' places), not a census. "
    "A population raster gives better ones."
)


@dataclass(frozen=True, eq=False)
class Zone:
    """A zone of assessment, with its area and people in each cell of a grid."""

    id: str
    name: str
    geometry: shapely.MultiPolygon
    """The outline, in longitude and latitude."""
    area_km2: float
    """The whole area on the ellipsoid of WGS 84, including any part outside the grid."""
    cells: Integers
    """The indices of the grid's cells that hold a piece of the zone, in ascending order."""
    cell_km2: Floats
    cell_people: Floats | None = None
    """The zone's people in each of `cells`, or None without a raster or geography to count them."""
    notes: tuple[str, ...] = ()
    """Caveats for the reader of the zone's figures."""
    stand_ins: Integers | None = None
    """`cells`, with those outside the domain's outline replaced by a neighbour inside it."""

    @property
    def map_cells(self) -> Integers:
        """For each of `cells`, the cell whose map value is used: itself, or its stand-in."""
        return self.cells if self.stand_ins is None else self.stand_ins

    @property
    def covered(self) -> float:
        """The share of the zone's area that lies inside the grid."""
        return min(round(float(self.cell_km2.sum()) / self.area_km2, 5), 1.0)

    @property
    def people(self) -> float | None:
        """The number of people in the part of the zone that lies inside the grid."""
        return None if self.cell_people is None else float(self.cell_people.sum())

    def holds(self, lon: Floats, lat: Floats) -> Booleans:
        """Return which points lie in the zone. A point on a border lies in both zones."""
        return np.asarray(shapely.intersects_xy(self.geometry, lon, lat))
