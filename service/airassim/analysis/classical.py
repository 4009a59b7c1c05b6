"""What kriging and Flemming's methods share: one solution for increments under a fitted curve."""

from abc import ABC
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator

from airassim.analysis.increments import Increments
from airassim.analysis.method import Analysis, F, Method, Remarks
from airassim.analysis.transform import Scale, Transform
from airassim.core.arrays import Floats
from airassim.core.curves import FittedCurve
from airassim.core.errors import InputError
from airassim.core.estimate import Estimate
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.numerics.curve_covariance import CurveCovariance, Spots
from airassim.numerics.interpolation import Normal, Solution

USUAL_LENGTH_KM = 150.0
"""Where the stations are too few for a fit, half of the variance is taken to reach this far."""
LEAST_SIGNAL = 0.1
"""As a share of the variance. A fit that finds none would claim a map without error."""
NO_FIT = "the stations were too few to fit a curve, and a usual one stood in"
_PRIOR_STATIONS = 8
_LARGEST_BLOCK_KM = 500


def _block(given: object) -> object:
    if given in ("cell", None):
        return given
    with suppress(ValueError):
        if 0 < (side_km := float(str(given))) <= _LARGEST_BLOCK_KM:
            return side_km
    raise ValueError(f"must be cell, or the side of a square in km, up to {_LARGEST_BLOCK_KM}")


class Classical(Method[F], ABC):
    transform: Scale = "none"
    """The scale on which the readings are analysed."""
    block: Annotated[Literal["cell"] | float | None, PlainValidator(_block)] = None
    """Estimate means over squares with a side of so many km, or over the map's cells."""

    def check(self, species: Species) -> None:
        Transform(species, self.transform)


@dataclass(frozen=True)
class Model:
    """What a method has made of the increments."""

    covariance: CurveCovariance
    noise: Callable[[Sites], Floats]
    parameters: dict[str, Any]
    curves: Sequence[FittedCurve]
    spots: Callable[[Sites], Spots] = Spots.of
    mean_weights: Floats | None = None
    """The stations' shares in a mean that is taken off first. None leaves the mean to the drift."""
    drift_variance: Callable[[Sites, Floats], Floats] | None = None
    """What is unknown of the drift at sites, given its coefficients."""
    usual_factor: float | None = None
    """With it, all variances are scaled to the increments' misfit, and this is the usual factor."""
    maps_weight_of_mean: bool = False
    fallbacks: tuple[str, ...] = ()
    """What stood in for the method as it is meant."""


class ClassicalAnalysis(Analysis):
    def __init__(self, method: Classical[Any], increments: Increments, model: Model) -> None:
        super().__init__(increments.now)
        self._block, self._increments, self._model = method.block, increments, model
        stations, used, d = increments.stations, increments.used, increments.values
        self._shares = np.zeros(len(d)) if model.mean_weights is None else model.mean_weights
        self._mean = float(self._shares @ d)
        spots, self._noise = model.spots(stations), model.noise(stations)
        noise = self._noise + increments.guess.variance[used]
        self._solution = Solution(model.covariance, spots, d - self._mean, noise)
        self._with_mean = self._solution.system.times(self._shares) if self._shares.any() else 0 * d
        self._factor = float(self._widening(np.array(self._solution.misfit), len(d)))

        self.left_out = ~used
        beside = increments.now.stations[~used]
        self._at_local, self._local_noise, _ = self._field(beside, np.zeros((len(beside), 2)))
        self._excess = increments.all[~used] - self._at_local.mean
        self.curves = model.curves
        self.remarks = Remarks(fallbacks=model.fallbacks)
        self.parameters = model.parameters | {"settings": method.model_dump()}
        if model.mean_weights is not None:
            self.parameters["bias"] = self._mean
        if model.usual_factor:
            self.parameters["variance_factor"] = self._factor

    def _widening(self, misfit: Floats, count: int) -> Floats:
        """It changes no mean."""
        if (usual := self._model.usual_factor) is None:
            return np.ones_like(misfit)
        return (misfit + _PRIOR_STATIONS * usual) / (count + _PRIOR_STATIONS)

    def _field(self, sites: Sites, size_km: Floats) -> tuple[Normal, Floats, Floats]:
        """The increment, a monitor's variance about it, and the weight of the mean."""
        model, solution = self._model, self._solution
        spots = replace(model.spots(sites), size_km=size_km)
        found, weight = solution.at(spots), 1 - solution.say_of_stations(spots)
        # The mean's error is independent of what kriging with a known mean leaves (Cullmann).
        variance = found.variance + weight**2 * (self._shares @ self._with_mean)
        if model.drift_variance:
            variance += model.drift_variance(sites, solution.coefficients)
        within = model.covariance.variance(spots.as_points()) - model.covariance.variance(spots)
        noise = self._factor * (model.noise(sites) + within)
        return Normal(self._mean + found.mean, self._factor * variance), noise, weight

    def estimate(self, sites: Sites) -> Estimate:
        size_km = (
            sites.size_km if self._block == "cell" else np.full((len(sites), 2), self._block or 0.0)
        )
        if self._block == "cell" and not size_km.all():
            raise InputError("sites have no cells; give --block the side of a square, in km")
        found, noise, weight = self._field(sites, size_km)
        excess, doubt = mean_and_variance(self._excess)
        found += Normal(excess * sites.local, np.zeros(len(sites)))
        guess = self._increments.first_guess(sites)
        estimate = self._back(guess + found, noise + doubt * sites.local, sites)
        return replace(estimate, weight_of_mean=weight if self._model.maps_weight_of_mean else None)

    def leave_one_out(self) -> Estimate:
        used = self._increments.used
        mean, variance, noise = np.empty((3, len(used)))
        mean[used], variance[used], noise[used] = self._without_each()
        excess, doubt = mean_and_variance(self._excess, without_each=True)
        mean[~used], variance[~used] = self._at_local.mean + excess, self._at_local.variance
        noise[~used] = self._local_noise + doubt
        guess = self._increments.guess
        return self._back(guess + Normal(mean, variance), noise, self._increments.now.stations)

    def _without_each(self) -> tuple[Floats, Floats, Floats]:
        """A station that is left out has no share in the mean either."""
        solution, a, d = self._solution, self._shares, self._increments.values
        found, weight = solution.leave_one_out(), solution.weight_of_mean_without_each()
        diagonal, total = solution.system.diagonal, a.sum()
        own = solution.covariance.variance(solution.stations) + solution.noise
        rest = np.where(total - a > 1e-9, total - a, np.inf)
        shift = (self._mean - a * d) / rest - self._mean
        of_mean = (a @ self._with_mean - 2 * a * self._with_mean + a * a * own) / rest**2
        # The misfit of the others, about their own mean.
        ones, w = solution.system.solve(np.ones(len(d))), solution.weights
        misfit = solution.misfit - 2 * shift * w.sum() + shift**2 * ones.sum()
        factor = self._widening(misfit - (w - shift * ones) ** 2 / diagonal, len(d) - 1)
        mean = self._mean + found.mean + weight * shift
        return mean, factor * (found.variance + weight**2 * of_mean), factor * self._noise

    def _back(self, found: Normal, noise: Floats, sites: Sites) -> Estimate:
        increments = self._increments
        return increments.transform.back(found, noise, increments.now.raw_background(sites))


def mean_and_variance(excess: Floats, *, without_each: bool = False) -> tuple[Floats, Floats]:
    """Of the excess at one more site beside a source, from that at the others."""
    left_out, count = excess if without_each else np.zeros(1), len(excess) - without_each
    mean = (excess.sum() - left_out) / max(count, 1)
    squares = np.maximum(excess @ excess - left_out**2 - count * mean**2, 0)
    variance = squares / (count - 1) if count > 1 else mean**2
    return mean, variance * (1 + 1 / max(count, 1))
