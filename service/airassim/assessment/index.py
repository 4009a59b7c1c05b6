"""The European Air Quality Index: the worst of five pollutants' levels, from hourly means."""

from collections.abc import Collection, Mapping

import numpy as np

from airassim.core.arrays import Floats

SOURCE = "European Environment Agency, bands of the 2024 revision; second-hand"
BANDS = {
    "PM2.5": (5, 15, 50, 90, 140),
    "PM10": (15, 45, 120, 195, 270),
    "O3": (60, 100, 120, 160, 180),
    "NO2": (10, 25, 60, 100, 150),
    "SO2": (20, 40, 125, 190, 275),
}
"""The upper bounds of the first five levels, in µg/m³.

A pollutant's numeric code is its position here, from 1.
"""
LEVELS = ("good", "fair", "moderate", "poor", "very poor", "extremely poor")
COLOURS = ("#50f0e6", "#50ccaa", "#f0e641", "#ff5050", "#960032", "#7d2181")


def is_complete(pollutants: Collection[str]) -> bool:
    """Return whether the EEA would give an index to a background station with these pollutants."""
    return {"NO2", "O3"} <= set(pollutants) and not {"PM10", "PM2.5"}.isdisjoint(pollutants)


def pollutant_level(pollutant: str, values: Floats) -> Floats:
    """Return a pollutant's level, from 1 to 6. A value on a bound takes the better level."""
    return np.where(np.isnan(values), np.nan, np.searchsorted(BANDS[pollutant], values) + 1)


def overall_index(values: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """Return the index level, and the code (from 1) of the pollutant that decides it.

    Both are NaN where any pollutant is NaN. If several pollutants are at the worst level, the one
    that is furthest through its band decides.
    """
    level = np.max([pollutant_level(*each) for each in values.items()], axis=0)
    codes = np.array([list(BANDS).index(name) + 1 for name in values])
    deciding = codes[np.argmax([_position_in_bands(*each) for each in values.items()], axis=0)]
    return level, np.where(np.isnan(level), np.nan, deciding)


def _position_in_bands(pollutant: str, values: Floats) -> Floats:
    """Return how many of the index's bands lie below each value, with a fraction for its own.

    The last band has no upper bound, so its lower bound serves as its width.
    """
    edges = np.array([0, *BANDS[pollutant]], float)
    result: Floats = np.interp(values, edges, range(6)) + np.maximum(values / edges[-1] - 1, 0)
    return result
