"""One step's map as a cloud-optimised GeoTIFF."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from airassim.core.errors import InputError
from airassim.core.grid import Grid
from airassim.core.steps import format_time
from airassim.writers.maps.description import Frame, MapDescription, warning_attribute


def affine_transform(grid: Grid) -> Affine:
    """Return the grid's affine transform from its north-west corner, or refuse uneven cells."""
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


def render_geotiff(description: MapDescription, grid: Grid, frame: Frame) -> bytes:
    layers = frame.estimate.layers()
    units = [description.layer_attributes(name)["units"] for name in layers]
    tags = description.attributes() | {"time": format_time(frame.time), "basis": str(frame.basis)}
    tags |= warning_attribute([frame.warning])
    del tags["Conventions"]
    if description.lead_hours:
        tags["issued"] = format_time(description.issued(frame.time))
    return render_bands(grid, layers, units, tags)


def render_bands(
    grid: Grid,
    layers: Mapping[str, NDArray[Any]],
    units: Sequence[str],
    tags: Mapping[str, str],
    *,
    averaged: bool = True,
) -> bytes:
    """Return a cloud-optimised GeoTIFF with one band for each layer.

    Integer layers are classes, of which 0 stands for none. Overviews of float layers are means if
    `averaged`. All other overviews take the commonest value.
    """
    bands = np.array([layer.reshape(grid.shape)[::-1] for layer in layers.values()])
    classes = bands.dtype.kind != "f"
    with MemoryFile() as memory:
        with memory.open(
            driver="COG",
            count=len(bands),
            height=grid.shape[0],
            width=grid.shape[1],
            dtype="uint8" if classes else "float32",
            nodata=0 if classes else np.nan,
            crs=grid.crs or "EPSG:4326",
            transform=affine_transform(grid),
            compress="deflate",
            predictor="yes",
            overview_resampling="average" if averaged and not classes else "mode",
        ) as file:
            file.write(bands.astype(file.dtypes[0]))
            file.descriptions = tuple(layers)
            file.units = tuple(units)
            file.update_tags(**tags)
        return bytes(memory.read())
