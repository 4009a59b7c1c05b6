"""XYZ tiles in Web Mercator. Each pixel has the colour of the cell that holds its centre."""

from dataclasses import dataclass
from io import BytesIO

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.core.bounds import Bounds
from airassim.core.errors import NotFoundError
from airassim.core.grid import Field
from airassim.writers.figures.scales import Scale

PIXELS = 256
DEEPEST_ZOOM = 22


@dataclass(frozen=True)
class WebTile:
    z: int
    x: int
    y: int

    def __post_init__(self) -> None:
        if max(self.x, self.y) >= 2**self.z:
            raise NotFoundError(f"at zoom {self.z}, x and y end at {2**self.z - 1}")

    def _degrees(self, shares: Floats) -> tuple[Floats, Floats]:
        """Return longitudes and latitudes at shares of the tile from its north-west corner."""
        across, down = (2 * (corner + shares) / 2**self.z - 1 for corner in (self.x, self.y))
        return 180 * across, -np.degrees(np.arctan(np.sinh(np.pi * down)))

    @property
    def bounds(self) -> Bounds:
        (west, east), (north, south) = self._degrees(np.array([0.0, 1.0]))
        return Bounds(west, south, east, north)

    def png(self, field: Field | None, scale: Scale, description: str) -> bytes:
        """Render a field in degrees as the tile's PNG, transparent wherever it has no value."""
        from PIL import Image, PngImagePlugin

        transparent = len(scale.colours)
        pixels = np.full((PIXELS, PIXELS), transparent, np.uint8)
        if field:
            classes = np.where(np.isnan(field.values), transparent, scale.classes(field.values))
            lon, lat = self._degrees((np.arange(PIXELS) + 0.5) / PIXELS)
            columns: Integers = np.searchsorted(field.grid.edges[0], lon, side="right")
            rows: Integers = np.searchsorted(field.grid.edges[1], lat)
            framed = np.full(np.add(classes.shape, 2), transparent, np.uint8)
            framed[1:-1, 1:-1] = classes
            pixels = framed.take(columns, axis=1).take(rows, axis=0)
        image = Image.fromarray(pixels)
        image.putpalette(bytes.fromhex("".join(scale.colours).replace("#", "") + "ffffff"))
        (notes := PngImagePlugin.PngInfo()).add_text("Description", description)
        image.save(file := BytesIO(), "png", bits=8, transparency=transparent, pnginfo=notes)
        return file.getvalue()
