"""The codings of published land-cover rasters, and telling them apart by their values."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.readers.grids.raster_window import RasterWindow
from airassim.readers.names import list_names

_SEALED_WHEN_BUILT = 50.0
"""The imperviousness in per cent from which land counts as wholly built up.

The built-up classes of a land-cover map include gardens and verges, and are about half sealed.
"""
_MODIS_KM = 0.3
"""The smallest cell size of MODIS' land cover, reached in the far north on a grid in degrees."""


@dataclass(frozen=True)
class CoverCoding:
    """The meaning of a land-cover raster's values."""

    name: str
    word: str
    """The word by which a user can name the coding in a file's name."""
    pattern: str
    """A regular expression for all the words that name the coding in a file's or variable's name.
    """
    classes: Collection[float]
    no_data: Collection[float]
    built: Collection[float]
    forest: Collection[float] = ()
    water: Collection[float] = ()

    def foreign(self, values: Floats) -> Floats:
        """Return the values that mean nothing in this coding."""
        return values[~(np.isin(values, [*self.classes, *self.no_data]) | np.isnan(values))]

    def shares(self, values: Floats) -> list[Floats]:
        """Return the cells' shares of built-up land, forest and water, with NaN for no data."""
        if len(foreign := self.foreign(values)):
            raise InputError(f"the value {foreign[0]:g} means nothing in {self.name}")
        known = np.where(np.isnan(values) | np.isin(values, list(self.no_data)), np.nan, 1)
        return self._shares(values, known.astype("f4"))

    def _shares(self, values: Floats, known: Floats) -> list[Floats]:
        return [known * np.isin(values, list(c)) for c in (self.built, self.forest, self.water)]


class Imperviousness(CoverCoding):
    """The sealed share of the soil in per cent, which says nothing about forest and water."""

    def foreign(self, values: Floats) -> Floats:
        return values[((values < 0) | (values > 100)) & ~np.isin(values, list(self.no_data))]

    def _shares(self, values: Floats, known: Floats) -> list[Floats]:
        """Return the built-up share, which is 2 for wholly sealed soil.

        The shares are capped at 1 only after they have been averaged.
        """
        return [known * values / _SEALED_WHEN_BUILT]


_CORINE_CODES = (
    *(111, 112, 121, 122, 123, 124, 131, 132, 133, 141, 142),
    *(211, 212, 213, 221, 222, 223, 231, 241, 242, 243, 244),
    *(311, 312, 313, 321, 322, 323, 324, 331, 332, 333, 334, 335),
    *(411, 412, 421, 422, 423, 511, 512, 521, 522, 523),
)
_CORINE_LAYERS = (
    (111, 112, 121, 122, 123, 124, 133),
    (311, 312, 313),
    (423, 511, 512, 521, 522, 523),
)
"""CORINE's codes for built-up land, for forest and for water.

Mines, dumps, urban green and sports grounds are artificial, but do not count as built up.
"""

CORINE = CoverCoding(
    "CORINE's classes 1 to 44",
    *("corine", "corine|clc"),
    range(1, 45),
    (0, 48, 49, 50, 128, -128, 255),
    *([_CORINE_CODES.index(code) + 1 for code in codes] for codes in _CORINE_LAYERS),
)
IGBP = CoverCoding(
    "MODIS' IGBP classes",
    *("igbp", "igbp|modis|mcd12|lc_type1"),
    *(range(18), (254, 255), [13], range(1, 6), [0, 17]),
)
IMPERVIOUSNESS = Imperviousness(
    "imperviousness in per cent",
    *("imperviousness", r"imperv|(?<![a-z])imd|seal|versiegel"),
    *((), (254, 255), ()),
)
CODINGS = (
    CORINE,
    CoverCoding(
        "CORINE's classes 111 to 523",
        *("corine", "corine|clc"),
        *(_CORINE_CODES, (0, 990, 995, 999, -9999, -32768, 65535), *_CORINE_LAYERS),
    ),
    CoverCoding(
        "ESA WorldCover's classes",
        *("worldcover", "world.?cover"),
        *((*range(10, 101, 10), 95), (0, 255), [50], [10, 95], [80]),
    ),
    CoverCoding(
        "NLCD's classes",
        *("nlcd", "nlcd(?!.*imp)"),
        (11, 12, 21, 22, 23, 24, 31, 41, 42, 43, 51, 52, 71, 72, 73, 74, 81, 82, 90, 95),
        *((0, 250, 255), [22, 23, 24], [41, 42, 43, 90], [11]),
    ),
    IGBP,
    IMPERVIOUSNESS,
)
_OTHER_PERCENTAGES = r"tree|forest|canopy|grass|crop|(?<![a-z])tcd"
_BUILT_WORDS = r"urban|built|industr|commerc|road|rail|(^|_|air)ports?(_|$)|construction|settle"
_BUILT_WORDS += r"|artificial|developed|residential|sealed"
_GREEN_WORDS = r"green|sport|leisure|open_space|vegetated|(non|not)_?(urban|built)|undeveloped"


def find_coding(window: RasterWindow, sample: Sequence[Floats]) -> CoverCoding:
    """Return the raster's coding, or refuse it if none or several are likely."""
    if "flag_meanings" in window.variable.attrs:
        return _named_classes(window.variable.attrs)
    values, counts = count_values(sample)
    if not len(values):
        raise window.covers_nothing()
    if len(likely := likely_codings(window, values, counts)) == 1:
        return likely[0]
    held = f"its values ({list_names([f'{value:g}' for value in values[:1000]], 8)})"
    if len(values) > 1000:
        held = f"its values, from {values[0]:g} to {values[-1]:g},"
    if fitting := likely or [coding for coding in CODINGS if not len(coding.foreign(values))]:
        raise InputError(
            f"{held} could be {' or '.join(coding.name for coding in fitting)}, or something else; "
            f"put {' or '.join(repr(coding.word) for coding in fitting)} into the file's name if "
            "that is what it holds, or name the classes in flag_values and flag_meanings"
        )
    raise InputError(
        f"{held} are no known land cover; give CORINE, ESA WorldCover, NLCD, MODIS' IGBP classes "
        "or imperviousness in per cent, or name the classes in flag_values and flag_meanings"
    )


def count_values(sample: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Return the sample's distinct valid values in ascending order, and how often each occurs."""
    values, counts = np.unique(
        np.concatenate([patch[np.isfinite(patch)] for patch in sample]), return_counts=True
    )
    return values, counts.astype(float)


def likely_codings(window: RasterWindow, values: Floats, counts: Floats) -> list[CoverCoding]:
    """Return the codings that the raster is likely to use.

    Such a coding has a meaning for all the `values`. In addition, the file's or variable's name
    mentions it, or else the unit or the values are typical of it.
    """
    fitting = [coding for coding in CODINGS if not len(coding.foreign(values))]
    if named := [coding for coding in fitting if re.search(coding.pattern, window.title)]:
        return named
    may_be_sealing = IMPERVIOUSNESS in fitting and not re.search(_OTHER_PERCENTAGES, window.title)
    if window.unit.lower() in ("%", "percent", "per cent"):
        return [IMPERVIOUSNESS] if may_be_sealing else []
    # Any imperviousness has zeros, and most land is hardly sealed.
    often_zero = counts[values < 1].sum() > 0.2 * counts[values <= 100].sum()
    if often_zero and _is_graded(values, counts):
        reaches_towns = values[values <= 100].max() > len(CORINE.classes)
        return [IMPERVIOUSNESS] if may_be_sealing and reaches_towns else []
    typical = [coding for coding in fitting if _is_typical(coding, values, window)]
    if typical and often_zero and may_be_sealing and not (values[values <= 100] % 5).any():
        return [*typical, IMPERVIOUSNESS]
    return typical


def _is_typical(coding: CoverCoding, values: Floats, window: RasterWindow) -> bool:
    """Return whether the raster's values are so characteristic of the coding as to identify it.

    The values are taken to be class codes, and not a continuous quantity.
    """
    found = values[np.isin(values, list(coding.classes))]
    if coding is IMPERVIOUSNESS or not len(found):
        return False
    if coding is IGBP:
        return len(found) >= 5 and found.max() >= 12 and window.cell_km > _MODIS_KM
    if coding is CORINE:
        # Many legends count up from 1, but few of them go beyond 22. Others count in tens.
        return len(found) >= 3 and found.max() > 22 and bool((found % 10).any())
    return len(found) >= 3 or bool(found.min() > 100)


def _is_graded(values: Floats, counts: Floats) -> bool:
    """Return whether the values look like a continuous quantity, and not like class codes.

    The signs are fractions, very many distinct values, or consecutive values that are about equally
    frequent.
    """
    if (values % 1).any():
        return True
    inner = (values > 0) & (values < 100)
    if inner.sum() <= len(IGBP.classes):
        return False
    frequencies = np.bincount(values[inner].astype(int), counts[inner])[1:]
    jumps = np.abs(np.diff(frequencies)).sum() / (2 * frequencies.sum())
    return bool(inner.sum() > len(_CORINE_CODES) + 3 or jumps < 0.2)


def _named_classes(attributes: Mapping[Any, Any]) -> CoverCoding:
    """Return the coding that CF's `flag_values` and `flag_meanings` describe."""
    classes = {code: re.sub(r"\W", "_", name) for code, name in flag_classes(attributes).items()}

    def called(pattern: str, but: str = "^$") -> list[float]:
        return [c for c, n in classes.items() if re.search(pattern, n) and not re.search(but, n)]

    if not (built := called(_BUILT_WORDS, _GREEN_WORDS)):
        raise InputError(
            f"none of its classes ({list_names(classes.values(), 8)}) is built-up land; "
            "call that class 'urban' or 'built_up' in flag_meanings"
        )
    forest = called("forest|tree|woodland|mangrove", "agro|fruit|street|shrub|non_?forest|mosaic")
    water = called(r"water|(^|_)(sea|ocean|lake|river|lagoon|estuar)(s|y|ies)?(_|$)", "flooded")
    name = f"named classes, of which {list_names([classes[c] for c in built], 8)} count as built up"
    no_data = called("no_?data|unclassified|missing|fill|unknown")
    return CoverCoding(name, "", "", list(classes), no_data, built, forest, water)


def flag_classes(attributes: Mapping[Any, Any]) -> dict[float, str]:
    """Return the name in lower case of each class that CF's flag attributes list."""
    names = str(attributes["flag_meanings"]).lower().split()
    codes = np.atleast_1d(attributes.get("flag_values", ())).tolist()
    if len(codes) != len(names):
        raise InputError("flag_values and flag_meanings differ in length")
    return dict(zip(codes, names, strict=True))
