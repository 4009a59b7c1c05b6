"""Detecting rasters of land cover or population that were given as something else by mistake."""

import re
from collections.abc import Sequence

import numpy as np

from airassim.core.arrays import Floats
from airassim.readers.grids.cover_codings import (
    IMPERVIOUSNESS,
    CoverCoding,
    count_values,
    likely_codings,
)
from airassim.readers.grids.raster_window import RasterWindow

LAND_COVER_OPTION = "--land-cover (land_cover in a domain)"
FEWEST_CLASSES = 7
"""The number of distinct values from which a match with a land-cover coding is not chance."""
_FEWEST_PAIRS = 500


def evident_cover(
    window: RasterWindow, sample: Sequence[Floats], fewest: int
) -> CoverCoding | None:
    """Return the raster's land-cover coding if it evidently has one, and otherwise None.

    The raster needs at least `fewest` distinct values, and exactly one likely coding.
    Imperviousness is accepted only if the file's or variable's name says so, since lowland terrain
    has the same range of values.
    """
    values, counts = count_values(sample)
    if len(values) < fewest or len(likely := likely_codings(window, values, counts)) != 1:
        return None
    if likely[0] is IMPERVIOUSNESS:
        return IMPERVIOUSNESS if re.search(IMPERVIOUSNESS.pattern, window.title) else None
    # Terrain in whole metres rises through each value in turn, but classes border on any other.
    steps = np.concatenate([np.abs(np.diff(patch)).ravel() for patch in sample])
    step = np.diff(values).min()
    return likely[0] if (steps > 1.5 * step).sum() > 0.3 * (steps > 0).sum() else None


def has_unit_of_people(window: RasterWindow) -> bool:
    return bool(re.search("people|person|inhabitant|resident|pop", window.unit.lower()))


def is_clustered(sample: Sequence[Floats]) -> bool:
    """Return whether a few cells hold most of the total, and neighbours often differ threefold.

    That is so for people and emissions, but not for any terrain.
    """
    left = np.concatenate([patch[:, :-1].ravel() for patch in sample])
    right = np.concatenate([patch[:, 1:].ravel() for patch in sample])
    if (both := (left > 0) & (right > 0)).sum() < _FEWEST_PAIRS:
        return False
    left, right = left[both], right[both]
    jumps = np.maximum(left, right) > 3 * np.minimum(left, right)
    return bool(jumps.mean() > 0.25 and left.mean() > 2.5 * np.median(left))
