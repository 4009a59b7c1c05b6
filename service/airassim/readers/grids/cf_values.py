"""Reading a variable's values, with NaN for all that the file marks as missing."""

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats

_LARGEST = 1e19
"""The largest valid magnitude.

The usual fill values, which files need not declare, lie above it.
"""
_DEFAULT_FILLS = {"i2": -32_767, "u2": 65_535, "i4": -2_147_483_647, "u4": 4_294_967_295}
"""The value that NetCDF has in cells that were never written, for each type of integer."""


def read_values(variable: xr.Variable) -> Floats:
    """Read values in single precision, with NaN for fill values and those outside the valid range.

    xarray unpacks and masks the declared fill values, but does not apply the valid range.
    """
    with np.errstate(all="ignore"):
        unpacked = np.asarray(variable.values)
        values = unpacked.astype(np.float32)
        missing = ~(np.abs(values) < _LARGEST)
    attributes, encoding = variable.attrs, variable.encoding
    stored = np.dtype(encoding.get("dtype", unpacked.dtype))
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    low, high = attributes.get("valid_range", (None, None))
    limits = {-1: attributes.get("valid_min", low), 1: attributes.get("valid_max", high)}
    for side, limit in limits.items():
        if limit is None:
            continue
        # A limit of the stored type is packed like the values.
        if stored.kind not in "iu":
            missing |= side * (unpacked - offset) / scale > side * np.asarray(limit, stored)
        elif np.asarray(limit).dtype.kind in "iu":
            missing |= side * np.round((unpacked - np.float64(offset)) / scale) > side * int(limit)
        else:
            missing |= side * unpacked.astype(float) > side * float(limit) + abs(scale) / 2
    if encoding.get("_FillValue") is None and stored.str[1:] in _DEFAULT_FILLS and encoding:
        missing |= (
            np.round((unpacked - np.float64(offset)) / scale) == _DEFAULT_FILLS[stored.str[1:]]
        )
    values[missing] = np.nan
    return values
