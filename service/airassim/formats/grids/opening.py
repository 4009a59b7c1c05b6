"""Telling gridded files by their content."""

from airassim.formats.files import File, first_bytes
from airassim.formats.grids.cf_grid import is_netcdf
from airassim.formats.grids.open_meteo_file import is_open_meteo


def is_gridded(file: File) -> bool:
    """For one file that is no archive."""
    marks = (b"GRIB", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
    return is_netcdf(file) or first_bytes(file).startswith(marks) or is_open_meteo(file)
