"""Fitting curves to empirical covariances and variograms, by weighted least squares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from airassim.core.arrays import Floats
from airassim.numerics.kernels import KERNELS
from airassim.numerics.pairs import CLASS_KM, SECTORS, DistanceClasses

MIN_CLASSES = 3
_LENGTHS_TRIED = 40
_MIN_SHARE = 0.1
_SECTOR_OFFSETS = np.linspace(-18, 18, 5)
_PRIOR_SD = 0.7
"""The prior standard deviation of the logarithms by which an ellipse departs from a circle.

With this value, an ellipse that is fitted to one step comes out too round by about a quarter. With
a wider prior, it would follow the noise of real networks.
"""
_MAX_INDEPENDENT_CLASSES = 24


@dataclass(frozen=True)
class Curve:
    """A covariance curve, variance · kernel(distance / length), which may be anisotropic.

    The length is that along the major axis.
    """

    kernel: str
    variance: float
    length_km: float
    axis_ratio: float = 1.0
    """The ratio of the major to the minor axis of the ellipse of equal covariance."""
    bearing: float = 0.0
    """The direction of the major axis, in degrees clockwise from north."""

    def stretch(self, bearing: Floats) -> Floats:
        """Return the factor on distances in these directions, which is 1 along the major axis."""
        turn = np.radians(bearing - self.bearing)
        result: Floats = np.hypot(np.cos(turn), self.axis_ratio * np.sin(turn))
        return result

    def at(self, distance_km: Floats, sector: Floats | float = 0.0) -> Floats:
        """Return the covariance at these distances, averaged over the directions of a sector."""
        stretch = self.stretch(sector + _SECTOR_OFFSETS[:, None])
        correlation = KERNELS[self.kernel](distance_km * stretch / self.length_km)
        result: Floats = self.variance * correlation.mean(axis=0)
        return result


def class_weights(classes: DistanceClasses, reach_km: float) -> Floats:
    """Return the least-squares weight of each distance class (Flemming 1.17).

    Near classes count most, then those with many pairs, then those with a certain value.
    """
    weights: Floats = (1 - classes.distance_km / reach_km) ** 2 * np.sqrt(classes.pairs)
    if classes.spread is not None:
        spread: Floats = np.maximum(classes.spread, np.median(classes.spread) / 2 + 1e-12)
        return np.asarray(weights / spread)
    # Flemming divides by the first class, which may be negative. So may the others.
    share: Floats = classes.value / max(classes.value[:MIN_CLASSES].max(), 1e-12)
    return np.asarray(weights * share.clip(_MIN_SHARE, 1))


def _reach(classes: DistanceClasses) -> float:
    return float(classes.distance_km[-1] * (1 + 1 / len(classes))) + CLASS_KM


def fit_curve(classes: DistanceClasses, kernel: str, max_variance: float = np.inf) -> Curve | None:
    """Fit an isotropic curve with a variance up to `max_variance`, or None for too few classes.

    The innovations' variance minus the curve at distance zero is the observation error variance
    (Hollingsworth and Lönnberg).
    """
    if len(classes) < MIN_CLASSES:
        return None
    weights = class_weights(classes, _reach(classes))

    def best(lengths: Floats) -> tuple[Floats, Floats]:
        shapes = KERNELS[kernel](classes.distance_km / lengths[:, None])
        variance = (shapes @ (weights * classes.value) / (shapes**2 @ weights)).clip(
            0, max_variance
        )
        return (variance[:, None] * shapes - classes.value) ** 2 @ weights, variance

    length = _best_length(lambda lengths: best(lengths)[0], *_length_bounds(classes))
    return Curve(kernel, float(best(np.array([length]))[1][0]), length)


def _length_bounds(classes: DistanceClasses) -> tuple[float, float]:
    """Return the shortest and the longest length that a fit may take.

    With a shorter length the curve could rise without bound before the first class.
    """
    return max(2 * classes.distance_km[0], CLASS_KM), 20 * _reach(classes)


def _best_length(cost: Callable[[Floats], Floats], shortest: float, longest: float) -> float:
    """Return the length of least cost, by a coarse search and then a bounded minimisation."""
    tried = np.geomspace(shortest, longest, _LENGTHS_TRIED)
    best = int(cost(tried).argmin())
    around = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    found = minimize_scalar(
        lambda length: cost(np.array([length]))[0],
        bounds=around,
        options={"xatol": 1e-4 * around[0]},
    )
    return float(found.x)


def fit_ellipse(
    isotropic: Curve, sectors: Sequence[DistanceClasses], max_variance: float = np.inf
) -> Curve:
    """Fit one anisotropy ellipse to the four sectors, or keep the curve if their classes are few.

    A blend of the sectors' own curves need not be positive definite. An ellipse is.
    """
    if min(map(len, sectors)) < MIN_CLASSES or not isotropic.variance:
        return isotropic
    reach = max(map(_reach, sectors))
    distance, value, weights, middles = np.hstack(
        [
            (part.distance_km, part.value, class_weights(part, reach), np.full(len(part), middle))
            for part, middle in zip(sectors, SECTORS, strict=True)
        ]
    )

    def curve(x: Floats) -> Curve:
        """Build a curve from the optimiser's four parameters.

        The first two are the changes in log variance and log mean length. The last two form a
        vector whose length is the log axis ratio, and whose angle is twice the bearing.
        """
        ratio = float(np.exp(np.hypot(x[2], x[3])))
        return replace(
            isotropic,
            variance=min(isotropic.variance * float(np.exp(x[0])), max_variance),
            length_km=isotropic.length_km * float(np.exp(x[1])) * ratio**0.5,
            axis_ratio=ratio,
            bearing=float(np.degrees(np.arctan2(x[3], x[2])) / 2 % 180),
        )

    def misfit(x: Floats) -> Floats:
        result: Floats = np.sqrt(weights) * (curve(x).at(distance, middles) - value)
        return result

    def cost(x: Floats, unit: float) -> Floats:
        return np.concatenate([misfit(x) / unit, x / _PRIOR_SD])

    # What the last round left unexplained is the classes' noise. They share their stations, and so
    # are worth fewer samples than they number.
    x, samples = np.zeros(4), min(len(value), _MAX_INDEPENDENT_CLASSES)
    for _ in range(2):
        unit = np.linalg.norm(misfit(x)) / np.sqrt(samples) + 1e-12
        x = least_squares(cost, x, method="lm", ftol=1e-3, args=(unit,)).x
    return curve(x)


@dataclass(frozen=True)
class Variogram:
    """A variogram γ(d) = nugget + curve.variance - curve(d)."""

    curve: Curve
    nugget: float

    def at(self, distance_km: Floats) -> Floats:
        return self.nugget + self.curve.variance - self.curve.at(distance_km)


def fit_variogram(
    bins: DistanceClasses, kernels: Sequence[str], min_nugget: float, min_sill: float
) -> Variogram | None:
    """Fit a variogram with the best of the kernels, or return None if there are too few bins.

    The least-squares weights are pairs / distance².
    """
    if len(bins) <= MIN_CLASSES:
        return None
    furthest = float(bins.distance_km[-1])
    # Co-located stations would otherwise take all the weight.
    weights = bins.pairs / np.maximum(bins.distance_km, furthest / 30) ** 2
    weights, above = weights / weights.sum(), bins.value - min_nugget

    def best(kernel: str, lengths: Floats) -> tuple[Floats, Floats, Floats]:
        """Return for each length the cost, the sill, and the nugget's excess over `min_nugget`."""
        rise = 1 - KERNELS[kernel](bins.distance_km / lengths[:, None])
        centred = rise - (rise @ weights)[:, None]
        sill = np.maximum(centred @ (weights * above) / (centred**2 @ weights + 1e-12), 0)
        nugget = weights @ above - sill * (rise @ weights)
        through_zero = np.maximum(rise @ (weights * above) / (rise**2 @ weights), 0)
        sill, nugget = np.where(nugget < 0, through_zero, sill), np.maximum(nugget, 0)
        return (nugget[:, None] + sill[:, None] * rise - above) ** 2 @ weights, sill, nugget

    def fitted(kernel: str) -> tuple[float, Variogram]:
        # The bins must show half of the rise, or the sill, and the error far away, is a guess.
        r = np.linspace(0, 3, 301)
        longest = furthest / r[KERNELS[kernel](r) <= 0.5][0]
        length = _best_length(lambda lengths: best(kernel, lengths)[0], furthest / 30, longest)
        cost, sill, nugget = (float(part[0]) for part in best(kernel, np.array([length])))
        return cost, Variogram(Curve(kernel, max(sill, min_sill), length), min_nugget + nugget)

    return min(map(fitted, kernels), key=lambda pair: pair[0])[1]
