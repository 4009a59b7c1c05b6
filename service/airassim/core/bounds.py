"""Boxes, in longitude and latitude or in a projection."""

from typing import NamedTuple, Self

from airassim.core.errors import InputError
from airassim.core.size_limits import MAX_CELLS


class Bounds(NamedTuple):
    """A box, given by its outer edges: in degrees, unless a projection is named with it."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def parse(cls, text: str) -> Self:
        """Parse and validate the four edges of a box in degrees."""
        return cls.parse_edges(text).validated()

    @classmethod
    def parse_edges(cls, text: str) -> Self:
        """Read four edges in any unit, without checking them."""
        try:
            west, south, east, north = map(float, text.split(","))
        except ValueError:
            raise InputError(f"{text!r} is not four numbers west,south,east,north") from None
        return cls(west, south, east, north)

    def validated(self) -> Self:
        if not (-180 <= self.west < self.east <= 180 and -90 <= self.south < self.north <= 90):
            raise InputError(
                f"the bounds {self} are not west,south,east,north in degrees, "
                "with west < east and south < north"
            )
        return self

    def shape(self, resolution: float) -> tuple[int, int]:
        """Return the rows and columns of square cells that cover the box from its south-west."""
        rows, columns = (
            max(1, -int(-(extent / resolution - 1e-6) // 1))
            for extent in (self.north - self.south, self.east - self.west)
        )
        if rows * columns > MAX_CELLS:
            raise InputError(
                f"a resolution of {resolution:g} gives {rows:,} by {columns:,} cells; "
                f"the limit is {MAX_CELLS:,}"
            )
        return rows, columns

    def contains(self, lon: float, lat: float) -> bool:
        return self.contains_bounds(Bounds(lon, lat, lon, lat))

    def contains_bounds(self, other: "Bounds") -> bool:
        return (
            self.west <= other.west <= other.east <= self.east
            and self.south <= other.south <= other.north <= self.north
        )

    def widened(self, degrees: float) -> Self:
        return type(self)(
            max(self.west - degrees, -180),
            max(self.south - degrees, -90),
            min(self.east + degrees, 180),
            min(self.north + degrees, 90),
        )

    def __str__(self) -> str:
        return ",".join(format(edge, ".6g" if abs(edge) < 1000 else ".10g") for edge in self)
