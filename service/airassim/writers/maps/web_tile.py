"""XYZ tiles in Web Mercator. Each pixel has the colour of the cell that holds its centre."""

from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.core.errors import NotFoundError
from airassim.core.grid import Grid, Window
from airassim.core.projection import to_projection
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
        """Return the longitudes and latitudes at fractions of the tile's width and height.

        The fractions are measured from the north-west corner.
        """
        across, down = (2 * (corner + shares) / 2**self.z - 1 for corner in (self.x, self.y))
        return 180 * across, -np.degrees(np.arctan(np.sinh(np.pi * down)))

    def _cells(self, grid: Grid) -> tuple[Integers, Integers]:
        """Return the grid's row and column for each pixel, as arrays that broadcast together.

        An index is out of range where the pixel lies off the grid.
        """
        x, y = self._degrees((np.arange(PIXELS) + 0.5) / PIXELS)
        y = y[:, None]
        if grid.crs:
            west, south, east, north = grid.bounds.widened(0.01)
            near = ((west <= x) & (x <= east)) & ((south <= y) & (y <= north))
            lon, lat = np.broadcast_arrays(x, y)
            x, y = np.full((2, PIXELS, PIXELS), np.inf)
            x[near], y[near] = to_projection(grid.crs, lon[near], lat[near])
        x_edges, y_edges = grid.edges
        return np.searchsorted(y_edges, y) - 1, np.searchsorted(x_edges, x, side="right") - 1

    def png(
        self, grid: Grid, read: Callable[[Window], Floats], scale: Scale, description: str
    ) -> bytes:
        """Render a map as the tile's PNG, transparent wherever it has no value.

        `read` gives the cells of a window, row by row. It is asked only for those in the tile.
        """
        from PIL import Image, PngImagePlugin

        transparent = len(scale.colours)
        pixels = np.full((PIXELS, PIXELS), transparent, np.uint8)
        rows, columns = self._cells(grid)
        height, width = grid.shape
        if (
            on_grid := ((rows >= 0) & (rows < height)) & ((columns >= 0) & (columns < width))
        ).any():
            rows, columns = (np.broadcast_to(i, pixels.shape)[on_grid] for i in (rows, columns))
            down, across = (slice(int(i.min()), int(i.max()) + 1) for i in (rows, columns))
            values = read((down, across)).reshape(down.stop - down.start, -1)
            shown = values[rows - down.start, columns - across.start]
            pixels[on_grid] = np.where(np.isnan(shown), transparent, scale.classes(shown))
        image = Image.fromarray(pixels)
        image.putpalette(bytes.fromhex("".join(scale.colours).replace("#", "") + "ffffff"))
        (notes := PngImagePlugin.PngInfo()).add_text("Description", description)
        image.save(file := BytesIO(), "png", bits=8, transparency=transparent, pnginfo=notes)
        return file.getvalue()
