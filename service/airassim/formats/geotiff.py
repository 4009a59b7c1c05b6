"""One step's map as a cloud-optimised GeoTIFF."""

import numpy as np
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from airassim.core.errors import InputError
from airassim.core.estimate import LAYERS
from airassim.core.grid import Grid
from airassim.core.steps import format_time
from airassim.formats.maps import Description, Frame


def placement(grid: Grid) -> Affine:
    """From the north-west corner, as GeoTIFFs are laid out."""
    sizes = []
    for centres, edges in zip((grid.x, grid.y), grid.edges, strict=True):
        size = float(np.ptp(edges)) / len(centres)
        if (
            np.abs(centres - (edges[0] + size * (np.arange(len(centres)) + 0.5))).max()
            > 0.02 * size
        ):
            raise InputError(
                "a GeoTIFF needs evenly spaced cells, and the background's are not; "
                "write NetCDF, or give --bounds and --resolution"
            )
        sizes.append(round(size, 10))
    west, north = round(float(grid.edges[0][0]), 9), round(float(grid.edges[1][-1]), 9)
    return Affine(sizes[0], 0, west, 0, -sizes[1], north)


def render_geotiff(description: Description, grid: Grid, frame: Frame) -> bytes:
    bands = np.array(
        [layer.reshape(grid.shape)[::-1] for layer in frame.estimate.layers().values()], "f4"
    )
    tags = description.attributes() | {"time": format_time(frame.time), "basis": str(frame.basis)}
    del tags["Conventions"]
    if description.lead_hours:
        tags["issued"] = format_time(description.issued(frame.time))
    with MemoryFile() as memory:
        with memory.open(
            driver="COG",
            count=len(bands),
            height=grid.shape[0],
            width=grid.shape[1],
            dtype="float32",
            nodata=np.nan,
            crs=grid.crs or "EPSG:4326",
            transform=placement(grid),
            compress="deflate",
            predictor="yes",
            overview_resampling="average",
        ) as file:
            file.write(bands)
            file.descriptions = tuple(LAYERS)
            file.units = (description.species.cf_unit,) * len(bands)
            file.update_tags(**tags)
        return bytes(memory.read())
