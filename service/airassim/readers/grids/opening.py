"""Recognising gridded files by their content, and opening them."""

from collections.abc import Callable
from pathlib import Path

from airassim.core.errors import InputError
from airassim.readers.files import File, first_bytes
from airassim.readers.grids import geotiff_file, grib_file, netcdf_file
from airassim.readers.grids.container import GridContainer, library_access
from airassim.readers.grids.open_meteo_file import is_open_meteo

_FORMATS: dict[tuple[bytes, ...], Callable[[Path], GridContainer]] = {
    netcdf_file.CLASSIC_SIGNATURES: netcdf_file.open_classic,
    netcdf_file.HDF5_SIGNATURES: netcdf_file.open_hdf5,
    grib_file.SIGNATURES: grib_file.open_grib,
    geotiff_file.SIGNATURES: geotiff_file.open_geotiff,
}
NOT_GRIDDED_MESSAGE = "not a NetCDF file, nor GRIB or GeoTIFF"


def is_gridded(file: File) -> bool:
    """Return whether a file holds grids, or a response of Open-Meteo.

    An archive is not looked into.
    """
    return is_array_format(file) or is_open_meteo(file)


def is_array_format(file: File) -> bool:
    """Return whether a file is NetCDF, GRIB or GeoTIFF."""
    return any(map(first_bytes(file).startswith, _FORMATS))


def open_container(file: File) -> GridContainer:
    beginning = first_bytes(file)
    with library_access(file):
        for signatures, open_format in _FORMATS.items():
            if beginning.startswith(signatures):
                # An absolute path cannot be mistaken for a URL by any library.
                return open_format(Path(file).resolve())
        raise InputError(NOT_GRIDDED_MESSAGE)
