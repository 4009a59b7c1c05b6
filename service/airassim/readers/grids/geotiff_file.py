"""Opening a GeoTIFF as a CF dataset, with a variable for each band."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.size_limits import (
    MAX_AXIS_LENGTH,
    MAX_CHUNK_BYTES,
    MAX_VARIABLES,
    MB,
    check_limit,
)
from airassim.readers.grids.container import GridContainer, lazy_variable

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ALIAS = "raster.tif"
_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_GEOREF_SOURCES": "INTERNAL",
}


def open_geotiff(path: Path) -> GridContainer:
    with _open_isolated(path) as file:
        check_limit(MAX_AXIS_LENGTH, max(file.shape), "rows or columns")
        check_limit(MAX_VARIABLES, file.count, "bands")
        chunk = prod(file.block_shapes[0]) * np.dtype(file.dtypes[0]).itemsize * file.count
        check_limit(MAX_CHUNK_BYTES // MB, chunk / MB, "MB in each tile or strip")
        transform = file.transform
        if not file.crs or transform.is_identity:
            raise InputError("does not say where it lies; files beside it are not read")
        if transform.b or transform.d:
            raise InputError("its rows are turned against its axes; warp it to north-up first")
        coordinates = {
            "x": transform.c + transform.a * (np.arange(file.width) + 0.5),
            "y": transform.f + transform.e * (np.arange(file.height) + 0.5),
            "crs": ((), 0, {"crs_wkt": file.crs.to_wkt(version="WKT2_2019")}),
        }
        sizes = {"y": file.height, "x": file.width}
        bands: dict[str, xr.Variable] = {}
        for band, name, unit in zip(file.indexes, file.descriptions, file.units, strict=True):
            name = name if name and name not in {*bands, *coordinates} else f"band_{band}"
            tags = file.tags() | file.tags(band)
            unit = unit or tags.get("units")
            attributes = {"grid_mapping": "crs"} | ({"units": unit} if unit else {})
            attributes |= _class_attributes(tags, name)
            bands[name] = lazy_variable(sizes, partial(_read_window, path, band), attributes)
    return GridContainer("GeoTIFF", xr.Dataset(bands, coordinates))


def _class_attributes(tags: dict[str, str], band: str) -> dict[str, Any]:
    """Return a band's CF flag attributes, from its tags or a legend like `1 mountain, 2 rural`."""
    if "flag_meanings" in tags:
        values = list(map(int, re.findall(r"-?\d+", tags.get("flag_values", ""))))
        return {"flag_values": values, "flag_meanings": tags["flag_meanings"]}
    if not (pairs := re.findall(r"(\d+) ([\w-]+)", tags.get(f"{band}_classes", ""))):
        return {}
    codes, names = zip(*pairs, strict=True)
    return {"flag_values": list(map(int, codes)), "flag_meanings": " ".join(names)}


def _read_window(path: Path, band: int, rows: range, columns: range) -> Floats:
    window = (rows[0], rows[-1] + 1), (columns[0], columns[-1] + 1)
    with _open_isolated(path) as file, np.errstate(all="ignore"):
        stored = file.read(band, window=window, masked=True)[:: rows.step, :: columns.step]
        values: Floats = stored.astype("f4").filled(np.nan)
        values *= file.scales[band - 1]
        values += file.offsets[band - 1]
    return values


@contextmanager
def _open_isolated(path: Path) -> Iterator[Any]:
    """Open the file in GDAL under a fixed name, so that its path and neighbours do not matter."""
    import rasterio
    from rasterio._err import CPLE_BaseError

    def only(name: str, mode: str = "rb") -> BinaryIO:
        if name != _ALIAS:
            raise FileNotFoundError(name)
        return path.open("rb")

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(**_SETTINGS),
            rasterio.open(_ALIAS, driver="GTiff", opener=only) as file,
        ):
            if file.tags(ns="OVERVIEWS"):
                raise InputError("takes its overviews from another file")
            yield file
    except (rasterio.errors.RasterioError, CPLE_BaseError):
        raise InputError("cannot be read: the GeoTIFF is cut short or damaged") from None
