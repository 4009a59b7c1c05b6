"""Colour scales. Their classes are fixed, so that a colour means the same at every hour.

Each ramp darkens as its values grow, so it can be read without telling red from green.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.core.species import Species

Layer = Literal["value", "sd", "lower", "upper", "background", "increment"]

_LEVELS = {
    "O3": (20, 40, 50, 60, 80, 100, 120, 140, 160, 180, 240),
    "NO2": (2, 5, 10, 15, 20, 30, 40, 60, 100, 150, 200),
    "NO": (1, 2, 5, 10, 20, 30, 50, 100, 200, 300, 500),
    "SO2": (1, 2, 3, 5, 10, 20, 50, 125, 200, 350, 500),
    "CO": (100, 150, 200, 300, 400, 600, 1000, 2000, 4000, 7000, 10_000),
    "PM10": (5, 10, 15, 20, 30, 40, 50, 75, 100, 150, 200),
    "PM2.5": (2.5, 5, 7.5, 10, 15, 20, 25, 35, 50, 75, 100),
    "T2M": (-15, -10, -5, 0, 5, 10, 15, 20, 25, 30, 35),
}
_ERRORS = (1, 2, 4, 6, 8, 10, 15, 20, 30)
_CHANGES = (-40, -20, -10, -5, -2, 2, 5, 10, 20, 40)
"""These two are in the species' `resolution`."""

_CLEAN_TO_FOUL = (
    "f5fbfe c9e6f1 a3dbc9 a5cb84 c2b248 d58d28 d06526 bb3d39 941d4d 6a155f 3b0e57 140a23"
)
_YELLOW_TO_BLUE = "ffffe0 daf0ae a9dcb0 74c7b8 3facc0 1e8cbc 2168ac 244798 1c2a78 081440"
_BLUE_TO_RED = "053061 2166ac 4393c3 92c5de d1e5f0 ffffff fddbc7 f4a582 d6604d b2182b 67001f"
"""These two follow Cynthia Brewer's YlGnBu and RdBu."""


@dataclass(frozen=True)
class Scale:
    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    """One more than the breaks, since both ends are open."""

    def classes(self, values: Floats) -> Integers:
        """A value on a break has not exceeded it, and so belongs to the class below."""
        return np.searchsorted(np.array(self.breaks, values.dtype), values)


def scale_of(species: Species, layer: Layer, breaks: Sequence[float] | None = None) -> Scale:
    usual: Sequence[float]
    if layer == "sd":
        usual, ramp = [n * species.resolution for n in _ERRORS], _YELLOW_TO_BLUE
    elif layer == "increment":
        usual, ramp = [n * species.resolution for n in _CHANGES], _BLUE_TO_RED
    else:
        usual, ramp = _LEVELS[species.name], _CLEAN_TO_FOUL
    edges = tuple(float(f"{edge:.7g}") for edge in breaks or usual)
    return Scale(edges, _colours(ramp, len(edges) + 1))


def _colours(ramp: str, count: int) -> tuple[str, ...]:
    anchors = np.array([list(bytes.fromhex(colour)) for colour in ramp.split()])
    at = np.linspace(0, len(anchors) - 1, count)
    mixed = np.array([np.interp(at, range(len(anchors)), channel) for channel in anchors.T])
    return tuple(f"#{bytes(rgb).hex()}" for rgb in mixed.T.round().astype(int).tolist())
