"""A variable's values, with NaN for all that the file marks as missing."""

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats

_LARGEST = 1e19
"""The usual fill values of floats, which files need not declare, lie above this."""
_DEFAULT_FILLS = {"i2": -32_767, "u2": 65_535, "i4": -2_147_483_647, "u4": 4_294_967_295}
"""What NetCDF has in cells that were never written."""


def read_values(variable: xr.Variable) -> Floats:
    """xarray unpacks, and masks the declared fill values. It leaves the valid range to us."""
    with np.errstate(all="ignore"):
        given = np.asarray(variable.values)
        values = given.astype(np.float32)
        missing = ~(np.abs(values) < _LARGEST)
    attributes, encoding = variable.attrs, variable.encoding
    stored = np.dtype(encoding.get("dtype", given.dtype))
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    low, high = attributes.get("valid_range", (None, None))
    limits = {-1: attributes.get("valid_min", low), 1: attributes.get("valid_max", high)}
    for side, limit in limits.items():
        if limit is None:
            continue
        # A limit of the stored type is packed like the values.
        if stored.kind not in "iu":
            missing |= side * (given - offset) / scale > side * np.asarray(limit, stored)
        elif np.asarray(limit).dtype.kind in "iu":
            missing |= side * np.round((given - np.float64(offset)) / scale) > side * int(limit)
        else:
            missing |= side * given.astype(float) > side * float(limit) + abs(scale) / 2
    if encoding.get("_FillValue") is None and stored.str[1:] in _DEFAULT_FILLS and encoding:
        missing |= np.round((given - np.float64(offset)) / scale) == _DEFAULT_FILLS[stored.str[1:]]
    values[missing] = np.nan
    return values
