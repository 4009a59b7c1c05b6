"""The scale on which a species is analysed, and the way back to concentrations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy.special import ndtr

from airassim.core.arrays import Floats, Strings
from airassim.core.errors import InputError
from airassim.core.estimate import Estimate
from airassim.core.species import Species
from airassim.numerics.interpolation import Normal

Z_90 = 1.6448536269514722
"""The number of standard deviations within which 90 % of a normal distribution lies."""
_MAX_Z = 7.0
_MIN_SD = 1e-9
"""A tiny standard deviation that replaces zero, so that division by it is safe."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)

Scale = Literal["none", "sqrt", "log"]


@dataclass(frozen=True)
class Transform:
    """The conversion between a species' concentrations and the scale of its analysis."""

    species: Species
    scale: Scale = "none"

    def __post_init__(self) -> None:
        if self.scale != "none" and not self.species.concentration:
            raise InputError(f"transform {self.scale} does not suit {self.species.name}")

    @classmethod
    def default_for(cls, species: Species) -> Self:
        """Return the default transform: the square root for a skewed species, and else none."""
        return cls(species, "sqrt" if species.skewed else "none")

    def forward(self, values: Floats) -> Floats:
        """Transform concentrations. For the logarithm, the species' resolution is their floor."""
        if self.scale == "log":
            return np.log(np.maximum(values, self.species.resolution))
        return np.sqrt(np.clip(values, 0, np.inf)) if self.scale == "sqrt" else values

    def forward_threshold(self, threshold: float) -> float:
        """Transform a threshold, giving -inf for one that every concentration exceeds."""
        below = self.species.concentration and (
            threshold <= 0 if self.scale == "log" else threshold < 0
        )
        if below:
            return -np.inf
        return float(
            np.log(threshold) if self.scale == "log" else self.forward(np.array(threshold))
        )

    def inverse(self, values: Floats) -> Floats:
        if self.scale == "log":
            return np.exp(values)
        # With two bounds, np.clip is several times as fast as np.maximum with one.
        values = np.clip(values, self._floor, np.inf)
        return values**2 if self.scale == "sqrt" else values

    @property
    def _floor(self) -> float:
        return 0.0 if self.species.concentration and self.scale != "log" else -np.inf

    @property
    def min_noise(self) -> float:
        """The least noise variance: that of rounding a reading to the species' resolution.

        It is on the transform's scale, at a concentration of ten times the resolution.
        """
        level = self.forward(np.array([9.5, 10.5]) * self.species.resolution)
        return float(level[1] - level[0]) ** 2 / 12

    def typical_variance(self, level: float) -> float:
        """Return a typical variance between sites at this level, for when stations are too few."""
        if not self.species.concentration:
            return 3.0**2
        spread = {"none": 0.3 * level, "sqrt": 0.2 * level, "log": 0.4}[self.scale]
        return spread**2 + 100 * self.min_noise

    def expected(self, mean: Floats, variance: Floats | float) -> Floats:
        """Return the mean concentration of a distribution that is normal on this scale."""
        if self.scale == "log":
            return self.inverse(mean + variance / 2)
        return self.inverse(mean) + variance if self.scale == "sqrt" else self.inverse(mean)

    def back(self, field: Normal, noise: Floats, background: Floats) -> Estimate:
        """Transform a normal field back into an estimate of concentrations.

        With m the mean, vm its variance and v = vm + noise, the bounds are those of N(m, v), and

        square root:   value = m² + v            sd² = 4 m² vm + 2 vm²
        logarithm:     value = exp(m + v / 2)    sd² = value² (exp(vm) - 1)
        """
        m, vm, v = np.maximum(field.mean, self._floor), field.variance, field.variance + noise
        value, variance = self.expected(m, v), vm
        if self.scale == "sqrt":
            variance = 4 * m**2 * vm + 2 * vm**2
        elif self.scale == "log":
            variance = value**2 * np.expm1(vm)
        reading = ReadingDistribution(self, m, np.sqrt(v))
        bounds = reading.at_score(-Z_90), reading.at_score(Z_90)
        return Estimate(value, np.sqrt(variance), *bounds, background, reading=reading)


@dataclass(frozen=True)
class ReadingDistribution:
    """The distribution of what a monitor would read, which is normal on the transform's scale."""

    transform: Transform
    mean: Floats
    sd: Floats

    @classmethod
    def from_moments(cls, transform: Transform, value: Floats, spread: Floats) -> Self:
        """Return the distribution whose concentrations have this mean and standard deviation."""
        if transform.scale == "none":
            return cls(transform, value, np.maximum(spread, _MIN_SD))
        value = np.maximum(value, _MIN_SD)
        if transform.scale == "log":
            v = np.log1p((spread / value) ** 2)
            return cls(transform, np.log(value) - v / 2, np.maximum(np.sqrt(v), _MIN_SD))
        half = np.minimum(spread**2 / 2, value**2)
        m2 = np.sqrt(value**2 - half)
        return cls(transform, np.sqrt(m2), np.maximum(np.sqrt(half / (value + m2)), _MIN_SD))

    @property
    def scale(self) -> Scale:
        return self.transform.scale

    @property
    def spread(self) -> Floats:
        m, v = self.mean, self.sd**2
        if self.scale == "log":
            return np.exp(m + v / 2) * np.sqrt(np.expm1(v))
        return np.sqrt(4 * m**2 * v + 2 * v**2) if self.scale == "sqrt" else self.sd

    def at_score(self, z: Floats | float) -> Floats:
        return self.transform.inverse(self.mean + z * self.sd)

    def _score(self, values: Floats) -> Floats:
        impossible = (values < 0) & self.transform.species.concentration
        return np.where(impossible, -np.inf, (self.transform.forward(values) - self.mean) / self.sd)

    def probability(self, values: Floats) -> Floats:
        result: Floats = ndtr(self._score(values))
        return result

    def exceedance(self, threshold: float) -> Floats:
        result: Floats = ndtr((self.mean - self.transform.forward_threshold(threshold)) / self.sd)
        return result

    def crps(self, values: Floats) -> Floats:
        """Return the continuous ranked probability score of each reading y.

        It is twice the mean quantile loss, 2 ∫ (1[y < q(z)] - Φ(z)) (q(z) - y) φ(z) dz. The
        quadrature is split at the kinks: where the quantile q leaves zero, and where it passes y.
        """
        far = np.full(len(values), _MAX_Z)
        kinks = [self._score(values), self._score(np.zeros(len(values)))]
        edges = np.sort(np.clip([-far, *kinks, 0 * far, far], -far, far), axis=0)
        half = np.diff(edges, axis=0) / 2
        z = edges[:-1] + half * (1 + _NODES[:, None, None])
        excess = self.at_score(z) - values
        loss = ((excess > 0) - ndtr(z)) * excess * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        result: Floats = 2 * np.einsum("q,qpn,pn->n", _WEIGHTS, loss, half)
        return result


def exceedances(
    species: Species, scales: Strings, value: Floats, spread: Floats, thresholds: Sequence[float]
) -> Floats:
    """Return the probability of exceeding each threshold, as (readings, thresholds).

    Each reading's distribution is rebuilt from its mean `value`, its `spread` and its own scale.
    """
    result = np.empty((len(value), len(thresholds)))
    for scale in set(scales):
        on_scale = scales == scale
        reading = ReadingDistribution.from_moments(
            Transform(species, scale), value[on_scale], spread[on_scale]
        )
        result[on_scale] = np.transpose([reading.exceedance(threshold) for threshold in thresholds])
    return result
