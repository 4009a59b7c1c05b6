"""The pattern that a species usually has over the land, before any station is consulted."""

from dataclasses import dataclass

from airassim.core.arrays import Floats


@dataclass(frozen=True)
class PatternPrior:
    """One species' usual regression slopes on the terms of the geography, such as people.

    Let s = Σ slopeₖ (termₖ - centreₖ). For a skewed species, the square root of the concentration
    is proportional to exp(s), so it never falls below zero. Any other species is a constant plus s.
    """

    slopes: dict[str, float]
    spread: float
    """The standard deviation of the pattern among the stations that it was learnt from."""
    night_slope: tuple[float, float] = (1.0, 0.0)
    """The pair (a, b) in the strength a + b · depletion of an additive pattern.

    The depletion is how far the network's mean lies below the peak of its daily cycle.
    """

    def scaled(self, factor: float) -> "PatternPrior":
        """Return the same pattern with stronger or weaker contrasts."""
        slopes = {name: factor * slope for name, slope in self.slopes.items()}
        return PatternPrior(slopes, factor * self.spread, self.night_slope)

    def slope(self, depletion: Floats) -> Floats:
        """Return the pattern's strength when the network's mean is this far below its peak."""
        at_peak, rise = self.night_slope
        return at_peak + rise * depletion
