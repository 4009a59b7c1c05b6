"""Telling gridded files by their content, and opening them."""

from collections.abc import Callable
from pathlib import Path

from airassim.core.errors import InputError
from airassim.readers.files import File, first_bytes
from airassim.readers.grids import geotiff_file, grib_file, netcdf_file
from airassim.readers.grids.container import Container, decoding
from airassim.readers.grids.open_meteo_file import is_open_meteo

_FORMATS: dict[tuple[bytes, ...], Callable[[Path], Container]] = {
    netcdf_file.CLASSIC_MARKS: netcdf_file.open_classic,
    netcdf_file.HDF5_MARKS: netcdf_file.open_hdf5,
    grib_file.MARKS: grib_file.open_grib,
    geotiff_file.MARKS: geotiff_file.open_geotiff,
}
NO_GRID = "not a NetCDF file, nor GRIB or GeoTIFF"


def is_gridded(file: File) -> bool:
    """For one file that is no archive."""
    return has_arrays(file) or is_open_meteo(file)


def has_arrays(file: File) -> bool:
    return any(map(first_bytes(file).startswith, _FORMATS))


def open_container(file: File) -> Container:
    beginning = first_bytes(file)
    with decoding(file):
        for marks, open_format in _FORMATS.items():
            if beginning.startswith(marks):
                # No library takes an absolute path for an address.
                return open_format(Path(file).resolve())
        raise InputError(NO_GRID)
