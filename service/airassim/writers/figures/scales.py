"""Colour scales. Their classes are fixed, so that a colour means the same at every hour.

Each ramp darkens as its values grow, so it can be read without telling red from green.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.core.species import Species

ColouredLayer = Literal["value", "sd", "lower", "upper", "background", "increment"]

_VALUE_BREAKS = {
    "O3": (20, 40, 50, 60, 80, 100, 120, 140, 160, 180, 240),
    "NO2": (2, 5, 10, 15, 20, 30, 40, 60, 100, 150, 200),
    "NO": (1, 2, 5, 10, 20, 30, 50, 100, 200, 300, 500),
    "SO2": (1, 2, 3, 5, 10, 20, 50, 125, 200, 350, 500),
    "CO": (100, 150, 200, 300, 400, 600, 1000, 2000, 4000, 7000, 10_000),
    "PM10": (5, 10, 15, 20, 30, 40, 50, 75, 100, 150, 200),
    "PM2.5": (2.5, 5, 7.5, 10, 15, 20, 25, 35, 50, 75, 100),
    "T2M": (-15, -10, -5, 0, 5, 10, 15, 20, 25, 30, 35),
}
_SD_BREAKS = (1, 2, 4, 6, 8, 10, 15, 20, 30)
_INCREMENT_BREAKS = (-40, -20, -10, -5, -2, 2, 5, 10, 20, 40)
"""The breaks for increments, in units of the species' `resolution`, as are `_SD_BREAKS`."""

CLEAN_TO_POLLUTED = (
    "f5fbfe c9e6f1 a3dbc9 a5cb84 c2b248 d58d28 d06526 bb3d39 941d4d 6a155f 3b0e57 140a23"
)
YELLOW_TO_BLUE = "ffffe0 daf0ae a9dcb0 74c7b8 3facc0 1e8cbc 2168ac 244798 1c2a78 081440"
_BLUE_TO_RED = "053061 2166ac 4393c3 92c5de d1e5f0 ffffff fddbc7 f4a582 d6604d b2182b 67001f"
"""The diverging ramp, after Cynthia Brewer's RdBu. `YELLOW_TO_BLUE` follows her YlGnBu."""


@dataclass(frozen=True)
class Scale:
    """A colour scale: the breaks between classes, and a colour for each class."""

    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    """The classes' colours, one more than the breaks since both ends are open."""

    def classes(self, values: Floats) -> Integers:
        """Return each value's class. A value on a break has not exceeded it, so it goes below."""
        return np.searchsorted(np.array(self.breaks, values.dtype), values)

    def with_breaks(self, breaks: Sequence[float]) -> "Scale":
        """Return a scale with other breaks along the same colours."""
        return scale_from_ramp(" ".join(self.colours).replace("#", ""), breaks)


def scale_from_ramp(ramp: str, breaks: Sequence[float]) -> Scale:
    """Return a scale whose colours are spread evenly over the ramp."""
    return _sample_ramp(ramp, breaks, np.linspace(0, 1, len(breaks) + 1))


def layer_scale(
    species: Species, layer: ColouredLayer, breaks: Sequence[float] | None = None
) -> Scale:
    """Return the colour scale for a species' layer. `breaks` replace the usual ones."""
    if layer == "sd":
        return scale_from_ramp(
            YELLOW_TO_BLUE, breaks or [n * species.resolution for n in _SD_BREAKS]
        )
    if layer == "increment":
        return _diverging_scale(breaks or [n * species.resolution for n in _INCREMENT_BREAKS])
    return scale_from_ramp(CLEAN_TO_POLLUTED, breaks or _VALUE_BREAKS[species.name])


def _diverging_scale(breaks: Sequence[float]) -> Scale:
    """Return a scale with blue for decreases and red for increases.

    A class is white only if it spans zero.
    """
    below, above = sum(edge <= 0 for edge in breaks), sum(edge >= 0 for edge in breaks)
    steps = np.array([*range(-below, 0), *([] if 0 in breaks else [0]), *range(1, above + 1)])
    return _sample_ramp(_BLUE_TO_RED, breaks, (1 + steps / max(below, above)) / 2)


def _sample_ramp(ramp: str, breaks: Sequence[float], shares: Floats) -> Scale:
    """Return a scale whose colours lie at these shares of the way along the ramp."""
    anchors = np.array([list(bytes.fromhex(colour)) for colour in ramp.split()])
    at = shares * (len(anchors) - 1)
    mixed = np.array([np.interp(at, range(len(anchors)), channel) for channel in anchors.T])
    colours = tuple(f"#{bytes(rgb).hex()}" for rgb in mixed.T.round().astype(int).tolist())
    return Scale(tuple(float(f"{edge:.7g}") for edge in breaks), colours)


PROBABILITY = scale_from_ramp(YELLOW_TO_BLUE, (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99))
