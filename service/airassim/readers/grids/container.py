"""A gridded file of any format, as a dataset whose values stay on disk until they are used."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.core import indexing

from airassim.core.errors import InputError, prefix_errors
from airassim.core.netcdf_lock import NETCDF_LOCK
from airassim.core.size_limits import MAX_CELLS, check_limit

_FAULTS = (OSError, RuntimeError, ValueError, LookupError, TypeError, OverflowError, AttributeError)
"""What the libraries raise for a damaged file, or for an attribute of the wrong kind."""


@dataclass(frozen=True, eq=False)
class GridContainer:
    """An opened file: the name of its format, and its content as a lazy dataset."""

    format: str
    dataset: xr.Dataset
    release: Callable[[], None] = lambda: None
    """A function that frees the handle and the library's caches. The file reopens when needed."""


@contextmanager
def library_access(place: object) -> Iterator[None]:
    """Hold the NetCDF lock, and turn a file library's errors into an `InputError` at `place`.

    Every use of a library that reads gridded files belongs in such a block.
    """
    with NETCDF_LOCK, prefix_errors(place):
        try:
            yield
        except InputError:
            raise
        except _FAULTS as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot be read: {str(cause)[:200]}") from None


def text_attribute(holder: xr.Dataset | xr.DataArray, attribute: str) -> str:
    """Return an attribute as text without padding, which is empty if there is no such attribute."""
    return str(holder.attrs.get(attribute, "")).strip(" \t\n\0")


def load_whole(variable: xr.DataArray) -> NDArray[Any]:
    """Load all of a coordinate or another auxiliary variable, within the limit on size."""
    check_limit(MAX_CELLS, variable.size, f"values in {variable.name!r}")
    return variable.to_numpy()


class _LazyArray(xr.backends.BackendArray):
    def __init__(self, shape: tuple[int, ...], read: Callable[..., NDArray[Any]]) -> None:
        self.shape, self.dtype, self._read = shape, np.dtype("f4"), read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._part)

    def _part(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        picked = [range(size)[part] for size, part in zip(self.shape, key, strict=True)]
        values = self._read(*(p if isinstance(p, range) else range(p, p + 1) for p in picked))
        return values.reshape([len(p) for p in picked if isinstance(p, range)])


def lazy_variable(
    sizes: dict[str, int], read: Callable[..., NDArray[Any]], attributes: dict[str, Any]
) -> xr.Variable:
    """Return a variable whose values are read only when they are used.

    `read` is then called with an ascending range of indices for each dimension.
    """
    array = indexing.LazilyIndexedArray(_LazyArray(tuple(sizes.values()), read))
    return xr.Variable(tuple(sizes), array, attributes)
