"""The pattern that a species usually has over the land, before any station is consulted."""

from dataclasses import dataclass

import numpy as np

from airassim.core.arrays import Floats


@dataclass(frozen=True)
class PatternPrior:
    """The usual slopes of one species on the terms of the geography.

    With s = Σ slopeₖ (termₖ - centreₖ), a skewed species has a square root in proportion to exp(s),
    so it never falls below zero. Any other species is a level plus s.
    """

    slopes: dict[str, float]
    spread: float
    """The standard deviation of the pattern among the stations that it was learnt from."""
    daily_cycle: tuple[float, float] = (0.0, 0.0)
    """The factors of cos and sin of the local solar time, in the pattern's strength."""

    def scaled(self, factor: float) -> "PatternPrior":
        """Return the same pattern with stronger or weaker contrasts."""
        slopes = {name: factor * slope for name, slope in self.slopes.items()}
        return PatternPrior(slopes, factor * self.spread, self.daily_cycle)

    def strength(self, solar_hours: Floats) -> Floats:
        """Return the pattern's strength at these local solar times, with a daily mean of 1."""
        angle, (of_cos, of_sin) = solar_hours * np.pi / 12, self.daily_cycle
        result: Floats = 1 + of_cos * np.cos(angle) + of_sin * np.sin(angle)
        return result
