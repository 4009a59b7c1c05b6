"""The pattern that a species usually has over the land, before any station is consulted."""

from dataclasses import dataclass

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
    night_slope: tuple[float, float] = (1.0, 0.0)
    """The strength of an added pattern at the day's peak, and its rise with the depletion."""

    def scaled(self, factor: float) -> "PatternPrior":
        """Return the same pattern with stronger or weaker contrasts."""
        slopes = {name: factor * slope for name, slope in self.slopes.items()}
        return PatternPrior(slopes, factor * self.spread, self.night_slope)

    def slope(self, depletion: Floats) -> Floats:
        """Return the pattern's strength when the network's mean is this far below its peak."""
        at_peak, rise = self.night_slope
        return at_peak + rise * depletion
