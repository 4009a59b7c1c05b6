"""The scale on which a species is analysed, and the way back to concentrations."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.estimate import Estimate
from airassim.core.species import Species
from airassim.numerics.interpolation import Normal

Z_90 = 1.6448536269514722
"""90 % of a normal distribution lies within this many standard deviations."""


@dataclass(frozen=True)
class Transform:
    species: Species
    square_root: bool

    @classmethod
    def suited_to(cls, species: Species) -> Self:
        return cls(species, species.skewed)

    def forward(self, values: Floats) -> Floats:
        return np.sqrt(np.maximum(values, 0)) if self.square_root else values

    @property
    def least_noise(self) -> float:
        """The variance of rounding to the species' resolution, at ten times that level."""
        level = self.forward(np.array([9.5, 10.5]) * self.species.resolution)
        return float(level[1] - level[0]) ** 2 / 12

    def usual_variance(self, level: float) -> float:
        """How much sites at this level tend to differ, for when no network is there to tell."""
        if not self.species.concentration:
            return 3.0**2
        share = 0.2 if self.square_root else 0.3
        return (share * level) ** 2 + 100 * self.least_noise

    def back(self, field: Normal, noise: Floats, background: Floats) -> Estimate:
        """With m the mean, vm its variance and v = vm + noise, a square root goes back as

        value = m² + v,   sd² = 4 m² vm + 2 vm²,   bounds = (m ± 1.645 √v)².
        """
        m, vm, v = field.mean, field.variance, field.variance + noise
        floor = 0.0 if self.species.concentration else -np.inf
        m = np.maximum(m, floor)
        lower, upper = np.maximum(m - Z_90 * np.sqrt(v), floor), m + Z_90 * np.sqrt(v)
        if not self.square_root:
            return Estimate(m, np.sqrt(vm), lower, upper, background)
        sd = np.sqrt(4 * m**2 * vm + 2 * vm**2)
        return Estimate(m**2 + v, sd, lower**2, upper**2, background)
