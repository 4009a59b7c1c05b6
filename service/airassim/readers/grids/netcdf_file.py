"""Opening NetCDF, once it is known to be whole, self-contained and within the limits."""

import warnings
from contextlib import closing
from math import prod
from pathlib import Path

import numpy as np
import xarray as xr

from airassim.core.size_limits import (
    MAX_AXIS_LENGTH,
    MAX_CELLS,
    MAX_CHUNK_BYTES,
    MAX_FILE_TIMES,
    MB,
    check_declared_values,
    check_limit,
)
from airassim.readers.grids.container import GridContainer
from airassim.readers.grids.netcdf_checks import check_classic, check_hdf5

CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
HDF5_SIGNATURES = (b"\x89HDF",)


def open_classic(path: Path) -> GridContainer:
    check_classic(path)
    return _open("NetCDF-3", path)


def open_hdf5(path: Path) -> GridContainer:
    check_hdf5(path)
    return _open("NetCDF-4", path)


def _open(name: str, path: Path) -> GridContainer:
    left_out = _check_sizes(path)
    # The file must be closed after every access. A store can do that, but a dataset closes once.
    store = xr.backends.NetCDF4DataStore.open(str(path))  # type: ignore[no-untyped-call]
    with closing(store), warnings.catch_warnings(action="ignore"):
        dataset = xr.open_dataset(
            store,
            drop_variables=left_out,
            decode_times=False,
            decode_timedelta=False,
            cache=False,
        )
    return GridContainer(name, dataset, store.close)


def _check_sizes(path: Path) -> list[str]:
    """Check the declared sizes, and return the variables that xarray must leave out.

    This comes first, since xarray loads all coordinates and text variables as it opens a file.
    """
    import netCDF4

    with netCDF4.Dataset(path) as file:
        for name, dimension in file.dimensions.items():
            check_limit(MAX_AXIS_LENGTH, len(dimension), f"entries along {name!r}")
        sizes = {name: prod(variable.shape) for name, variable in file.variables.items()}
        check_declared_values(sum(sizes.values()), path.stat().st_size)
        check_limit(MAX_CELLS, sum(sizes.get(name, 0) for name in file.dimensions), "coordinates")
        texts = [n for n, v in file.variables.items() if not isinstance(v.datatype, np.dtype)]
        for name, variable in file.variables.items():
            if isinstance(chunk := variable.chunking(), list):
                size = prod(chunk) * max(np.dtype(variable.dtype).itemsize, 1)
                check_limit(MAX_CHUNK_BYTES // MB, size / MB, f"MB in each chunk of {name!r}")
        # Once texts were read, the library crashes on reopening a file that is also open elsewhere.
        return [name for name in texts if name != "Times" or sizes[name] > MAX_FILE_TIMES]
