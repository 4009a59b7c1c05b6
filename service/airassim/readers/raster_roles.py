"""Guessing what a raster holds, such as elevation or population, for `airassim inspect`."""

import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.size_limits import check_declared_values
from airassim.numerics.cell_shapes import cell_areas_km2
from airassim.readers.geography.land_cover import LAND_COVER_NAMES
from airassim.readers.grids.cf_time import has_time
from airassim.readers.grids.cover_codings import (
    CODINGS,
    count_values,
    find_coding,
    likely_codings,
)
from airassim.readers.grids.lookalikes import evident_cover, has_unit_of_people, is_clustered
from airassim.readers.grids.model_file import ModelFile
from airassim.readers.grids.raster_window import RasterWindow
from airassim.readers.grids.rasters import (
    ELEVATION_NAMES,
    REGIME_NAMES,
    as_elevation,
    as_regimes,
    is_named_as_terrain,
)
from airassim.readers.grids.single_field import find_raster_variable
from airassim.readers.population import POPULATION_NAMES, as_people, density_factor

_NAMES = {
    "elevation": ELEVATION_NAMES,
    "regimes": REGIME_NAMES,
    "population": POPULATION_NAMES,
    "land_cover": LAND_COVER_NAMES,
}
_MOST_CELLS_SUMMED = 300_000_000
_TERRAIN_WORDS = r"elev|terrain|topo|orog|srtm|gebco|(?<![a-z])d[egt]m(?![a-z])"
_PEOPLE_WORDS = r"(?<![a-z])(pop|ppp)|census|zensus|einwohner|inhabit|people"

Describer = Callable[[], list[str]]


def raster_names(model: ModelFile) -> list[str]:
    """Return the variables that one of the options for rasters would take."""
    names: dict[str, None] = {}
    for role, known in _NAMES.items():
        with suppress(InputError):
            name = find_raster_variable(model, role, known)
            if name in known or not has_time(model.gridded[name]):
                names[name] = None
    return list(names)


class RasterRoles:
    """The roles that a raster could play, judged by its names, its unit and a sample of values."""

    def __init__(self, window: RasterWindow) -> None:
        self._window, self._sample = window, window.sample()
        self._values = np.concatenate([patch.ravel() for patch in self._sample])
        self._where = "" if window.is_sampled_whole else " in a sample"

    def likely(self) -> dict[str, Describer]:
        """Return a function that describes the raster in each likely role.

        The keys are titles such as "as elevation".
        """
        window, values = self._window, self._values
        elevation, regimes = {"as elevation": self._elevation}, {"as regimes": self._regimes}
        people, cover = {"as population": self._people}, {"as land cover": self._cover}
        predictor = {"as a predictor": self._predictor}
        if window.name in REGIME_NAMES:
            return regimes
        if "flag_meanings" in window.variable.attrs:
            return regimes if _succeeds(self._regimes) else cover
        if is_named_as_terrain(window):
            return elevation
        if has_unit_of_people(window):
            return people
        if window.name.lower() in LAND_COVER_NAMES or evident_cover(window, self._sample, 3):
            return cover
        if re.search(_PEOPLE_WORDS, window.title):
            return people
        if re.search(_TERRAIN_WORDS, window.title):
            return elevation
        if any(re.search(coding.pattern, window.title) for coding in CODINGS):
            return cover
        if is_clustered(self._sample):
            roles = people
        elif not ((values < 0) | (values > 1)).any():
            roles = regimes
        else:
            roles = elevation | (
                cover if likely_codings(window, *count_values(self._sample)) else {}
            )
        if roles := {title: lines for title, lines in roles.items() if _succeeds(lines)}:
            window.note("does not say what it holds; the option that you give it to decides")
        return roles | predictor

    def _elevation(self) -> list[str]:
        return self._range(as_elevation(self._window, self._values), "m")

    def _regimes(self) -> list[str]:
        return self._range(as_regimes(self._window, self._values)[0], "in urbanity")

    def _predictor(self) -> list[str]:
        return self._range(self._values, self._window.unit or "without a unit")

    def _range(self, values: Floats, unit: str) -> list[str]:
        return [f"values{self._where}: {format_range(values, unit)}"]

    def _cover(self) -> list[str]:
        coding = find_coding(self._window, self._sample)
        shares = [share[np.isfinite(share)] for share in coding.shares(self._values)]
        parts = [
            f"{100 * np.minimum(share, 1).mean():.1f} % {name}"
            for name, share in zip(("built-up land", "forest", "water"), shares, strict=False)
            if len(share)
        ]
        return [f"coding: {coding.name}", f"cells{self._where}: {', '.join(parts) or 'no data'}"]

    def _people(self) -> list[str]:
        window = self._window
        per_km2 = density_factor(window)
        unit = "people per km²" if per_km2 else "people per cell"
        lines = self._range(as_people(self._values) * (per_km2 or 1), unit)
        if window.size > _MOST_CELLS_SUMMED:
            return [*lines, "people: not counted, as the raster is too large"]
        if window.model.path:
            check_declared_values(window.size, window.model.path.stat().st_size)
        total = 0.0
        for grid, values in window.pieces():
            weights = per_km2 * cell_areas_km2(grid) if per_km2 else 1
            total += float((as_people(values) * weights).sum(dtype=float))
        return [*lines, f"people: {total:,.0f}"]


def _succeeds(describe: Describer) -> bool:
    try:
        describe()
    except InputError:
        return False
    return True


def format_range(values: Floats, unit: str) -> str:
    if not len(valid := values[np.isfinite(values)]):
        return "all cells are missing"
    lacking = values.size - len(valid)
    missing = f", {lacking:,} cells missing" * bool(lacking)
    low, high = (
        f"{v:,.0f}" if 1e4 <= abs(v) < 1e9 else f"{v:.4g}" for v in (valid.min(), valid.max())
    )
    return f"{low} to {high} {unit}{missing}"
