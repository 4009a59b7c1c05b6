"""Finding a variable's lowest level from its vertical coordinate."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.readers.grids.container import load_whole, text_attribute

GROUND_LEVEL_ATTRIBUTE = "level_at_the_ground"
"""The name of the attribute in which a `Dialect` states the number of the ground level."""
NOTE_ATTRIBUTE = "dialect_note"
"""The name of the attribute in which a `Dialect` stores a note for the user.

The attribute may be on a dataset or on its coordinate of levels.
"""

_NOTED_M, _HIGHEST_M = 50, 200
"""The heights in metres from which a lowest level gets a note, and above which it is refused."""
_SCALE_HEIGHT_M = 8400
PASCALS = {
    **dict.fromkeys(("pa", "pascal"), 1.0),
    **dict.fromkeys(("hpa", "mb", "mbar", "millibar", "millibars"), 100.0),
}
"""The pascals in each unit of pressure."""
METRES = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("km", "kilometre", "kilometres", "kilometer", "kilometers"), 1000.0),
}
"""The metres in each unit of length."""
_NAMES = {
    "level",
    "lev",
    "plev",
    "height",
    "altitude",
    "pressure_level",
    "z",
    "alt",
    "isobaricinhpa",
}


@dataclass
class LowestLevel:
    """The level of a variable that stands for the ground."""

    index: dict[str, int] = field(default_factory=dict)
    """The index along each dimension that is neither time nor horizontal."""
    description: str = "the only one"
    """The level in words, for messages."""
    notes: list[str] = field(default_factory=list)


def find_lowest_level(variable: xr.DataArray, known_dims: Collection[str]) -> LowestLevel:
    """Find a variable's lowest level. `known_dims` are the dimensions of time and of the grid."""
    level = LowestLevel({str(dim): 0 for dim in variable.dims if dim not in known_dims})
    declared = str(variable.encoding.get("coordinates", "")).split()
    vertical = [
        c
        for c in variable.coords.values()
        if _is_vertical(c)
        and (set(c.dims) <= set(level.index) if c.ndim else not declared or c.name in declared)
        and c.ndim <= 1
    ]
    undecided = {dim for dim in level.index if variable.sizes[dim] != 1}
    for coordinate in sorted(vertical, key=lambda c: (c.ndim, c.name in c.dims)):
        values = load_whole(coordinate).astype(float).reshape(-1)
        if not len(values) or not np.isfinite(values).all():
            raise InputError(f"the coordinate {coordinate.name!r} has a gap")
        if (found := _lowest_index(coordinate, values)) is None:
            continue
        index, height_m = found
        level.index |= dict.fromkeys(map(str, coordinate.dims), index)
        undecided -= set(coordinate.dims)
        unit = text_attribute(coordinate, "units").removeprefix("1")
        level.description = f"{coordinate.name} = {values[index]:g} {unit}".strip()
        level.notes = _check_near_ground(coordinate, values[index], height_m, level.description)
        level.description += f", the lowest of {len(values)}" * (len(values) > 1)
    for dim in sorted(undecided):
        raise InputError(
            f"has {variable.sizes[dim]} entries along {dim!r}; it needs one, or if they are levels "
            "a coordinate with a unit of height or pressure, or with the attribute 'positive'"
        )
    return level


def _is_vertical(coordinate: xr.DataArray) -> bool:
    return coordinate.dtype.kind in "fiu" and (
        "positive" in coordinate.attrs
        or text_attribute(coordinate, "axis") == "Z"
        or text_attribute(coordinate, "units").lower() in PASCALS
        or text_attribute(coordinate, "standard_name").startswith(
            ("atmosphere_", "height", "altitude")
        )
        or str(coordinate.name).lower() in _NAMES
    )


def _lowest_index(coordinate: xr.DataArray, values: Floats) -> tuple[int, float | None] | None:
    """Return the lowest level's index and rough height in metres, or None if it is unknown.

    The height is None where the coordinate gives only the order of the levels.
    """
    unit, positive = (text_attribute(coordinate, key).lower() for key in ("units", "positive"))
    unit = unit or "hpa" * (coordinate.name == "isobaricInhPa")
    names = (text_attribute(coordinate, key) for key in ("standard_name", "long_name"))
    kind = " ".join([*names, unit]).lower()
    least, most = int(values.argmin()), int(values.argmax())

    def height(share_of_pressure: float) -> float:
        return float(-_SCALE_HEIGHT_M * np.log(max(share_of_pressure, 1e-9)))

    # Sigma is 1 at the ground, even in files whose `positive` speaks of the order of the levels.
    # Some give it in thousandths, and call those hPa.
    is_sigma = re.search(r"sigma|\beta\b", kind) and "ln_pressure" not in kind
    if is_sigma and (values % 1).any() and unit != "pa":
        return most, height(values[most] / (1 if values[most] <= 1 else 1000))
    if unit in PASCALS:
        return most, height(values[most] * PASCALS[unit] / 101_325)
    if unit in METRES:
        index = int(np.abs(values).argmin())
        return index, abs(float(values[index])) * METRES[unit]
    if positive in ("up", "down"):
        return most if positive == "down" else least, None
    return (0, None) if len(values) == 1 else None


def _check_near_ground(
    coordinate: xr.DataArray, value: float, height_m: float | None, description: str
) -> list[str]:
    """Refuse a level that is not near the ground, and return notes on what had to be assumed."""
    notes = (
        [text_attribute(coordinate, NOTE_ATTRIBUTE)] if NOTE_ATTRIBUTE in coordinate.attrs else []
    )
    start = f"its lowest level, {description},"
    ground = coordinate.attrs.get(GROUND_LEVEL_ATTRIBUTE)
    if ground is not None and value != ground:
        raise InputError(f"{start} is not the one at the ground, which is {ground}")
    if height_m is None:
        if ground is None and (
            value not in (0, 1) or text_attribute(coordinate, "positive").lower() == "down"
        ):
            notes.append(f"{start} is taken to be at the ground; the file does not say its height")
    elif height_m > _HIGHEST_M:
        raise InputError(
            f"{start} lies about {height_m:,.0f} m up, too high to stand for the ground"
        )
    elif text_attribute(coordinate, "units").lower() in PASCALS and "sigma" not in text_attribute(
        coordinate, "standard_name"
    ):
        notes.append(f"{start} is taken to be at the ground, though it does not follow the terrain")
    elif height_m >= _NOTED_M:
        notes.append(f"{start} lies about {height_m:.0f} m up, and is taken to be at the ground")
    return notes
