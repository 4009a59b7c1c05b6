"""What kriging and Flemming's methods share: interpolating innovations under a fitted curve."""

from abc import ABC
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator

from airassim.analysis.innovations import Innovations
from airassim.analysis.method import F, Method, Remarks, StepAnalysis
from airassim.analysis.transform import Scale, Transform
from airassim.core.arrays import Floats
from airassim.core.curves import FittedCurve
from airassim.core.errors import InputError
from airassim.core.estimate import Estimate
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.numerics.curve_covariance import CurveCovariance, KrigingSites
from airassim.numerics.interpolation import Normal, Solution

MIN_SIGNAL_SHARE = 0.1
"""The least share of the variance taken as signal. With none, the map would claim no error."""
NO_FIT = "the stations were too few to fit a curve, and a usual one stood in"
_PRIOR_STATIONS = 8
"""The weight of the prior variance factor, as a number of stations."""
_CURVE_PARAMETERS = 4
"""The constant c in 1 + c / n, the factor on variances for a curve fitted to n stations.

It applies to a curve that is fitted to the step's own readings.
"""
_STATIONS_TO_SPLIT = 20
"""The number of stations at which half of a nugget fitted to one step counts as map error.

With fewer stations the share is larger, because they cannot tell a monitor's noise from structure
that lies between them.
"""
_LARGEST_BLOCK_KM = 500


def _parse_block(given: object) -> object:
    if given in ("cell", None):
        return given
    with suppress(ValueError):
        if 0 < (side_km := float(str(given))) <= _LARGEST_BLOCK_KM:
            return side_km
    raise ValueError(f"must be cell, or the side of a square in km, up to {_LARGEST_BLOCK_KM}")


class ClassicalMethod(Method[F], ABC):
    """The base of kriging and Flemming's methods, with the settings that they share."""

    uses_landscape = True

    transform: Scale = "none"
    """The scale on which the readings are analysed."""
    block: Annotated[Literal["cell"] | float | None, PlainValidator(_parse_block)] = None
    """Estimate block means: over squares with this side in km, or over the map's cells."""

    def check_species(self, species: Species) -> None:
        Transform(species, self.transform)


@dataclass(frozen=True)
class InnovationModel:
    """A method's statistical model of one step's innovations: covariance, noise and mean."""

    covariance: CurveCovariance
    noise: Callable[[Sites], Floats]
    """A function that returns the variance of the observation error at any sites."""
    parameters: dict[str, Any]
    curves: Sequence[FittedCurve]
    curve_points: Callable[[Sites], KrigingSites] = KrigingSites.from_sites
    """A function that turns sites into the points on which `covariance` is evaluated."""
    mean_weights: Floats | None = None
    """The stations' weights in a mean that is subtracted first, or None to subtract no mean."""
    trend_variance: Callable[[Sites, Floats], Floats] | None = None
    """A function of sites and coefficients: the variance from guessed values of the predictors."""
    usual_factor: float | None = None
    """The prior value of a factor that scales all variances to match the innovations' χ².

    With None, the variances are not scaled.
    """
    fitted_to_step: bool = False
    """Whether the curve comes from this step alone, so that its own error widens the variances."""
    maps_weight_of_mean: bool = False
    """Whether estimates include the layer `weight_of_mean`."""
    fallbacks: tuple[str, ...] = ()
    """Messages on what the method could not do as intended, and what it did instead."""


class ClassicalAnalysis(StepAnalysis):
    """One step's innovations, interpolated under a given model.

    Stations beside a source are left out of the field. Their mean excess over it is added at sites
    of that type only.
    """

    def __init__(
        self, method: ClassicalMethod[Any], innovations: Innovations, model: InnovationModel
    ) -> None:
        super().__init__(innovations.now)
        self._block, self._innovations, self._model = method.block, innovations, model
        stations, used, d = innovations.stations, innovations.used, innovations.values
        self._mean_weights = np.zeros(len(d)) if model.mean_weights is None else model.mean_weights
        self._mean = float(self._mean_weights @ d)
        curve_points, self._noise = model.curve_points(stations), model.noise(stations)
        # Most of the nugget is the air's own fine structure, which a cluster's stations share.
        self._shares = innovations.clusters.weights
        noise = (self._noise + innovations.guess.variance[used]) / self._shares
        self._solution = Solution(model.covariance, curve_points, d - self._mean, noise)
        self._with_mean = (
            self._solution.system.multiply(self._mean_weights)
            if self._mean_weights.any()
            else 0 * d
        )
        self._misfit, self._count = np.array(self._solution.misfit), self._shares.sum()
        self._factor = float(self._variance_factor(self._misfit, self._count))

        self.left_out = ~used
        near_source = innovations.now.stations[~used]
        self._at_local, self._local_noise, _ = self._increment_at(
            near_source, np.zeros((len(near_source), 2))
        )
        self._excess = innovations.everywhere[~used] - self._at_local.mean
        self.curves = model.curves
        self.remarks = Remarks(fallbacks=model.fallbacks)
        self.parameters = model.parameters | {"settings": method.model_dump()}
        if model.mean_weights is not None:
            self.parameters["bias"] = self._mean
        if model.usual_factor:
            self.parameters["variance_factor"] = self._factor

    def _variance_factor(self, misfit: Floats, count: Floats) -> Floats:
        """Return the factor that scales the variances to the misfit. It changes no mean."""
        if (usual := self._model.usual_factor) is None:
            return np.ones_like(misfit)
        freedom = np.maximum(count - len(self._solution.coefficients), 0)
        factor: Floats = (misfit + _PRIOR_STATIONS * usual) / (freedom + _PRIOR_STATIONS)
        # Under five stations the cost falls again, as the typical variance takes over from theirs.
        cost = _CURVE_PARAMETERS / np.maximum(count, 5) * np.clip((count - 1) / 4, 0, 1)
        return factor * (1 + cost) if self._model.fitted_to_step else factor

    def _scaled(
        self, variance: Floats, noise: Floats, misfit: Floats, count: Floats
    ) -> tuple[Floats, Floats]:
        """Return the map's error variance and the noise, scaled to the χ² `misfit`.

        `count` is the number of station clusters. For a curve that was fitted to this step, part of
        the noise moves into the map's error (see `_STATIONS_TO_SPLIT`).
        """
        factor = self._variance_factor(misfit, count)
        moved = self._model.fitted_to_step * _STATIONS_TO_SPLIT / (count + _STATIONS_TO_SPLIT)
        return factor * (variance + moved * noise), factor * (1 - moved) * noise

    def _increment_at(self, sites: Sites, size_km: Floats) -> tuple[Normal, Floats, Floats]:
        """Return the increment at sites, a monitor's variance about it, and the mean's weight."""
        model, solution = self._model, self._solution
        curve_points = replace(model.curve_points(sites), size_km=size_km)
        increment, weight = (
            solution.at(curve_points),
            1 - solution.simple_kriging_weight_sum(curve_points),
        )
        # The mean's error is independent of what kriging with a known mean leaves (Cullmann).
        variance: Floats = increment.variance + weight**2 * (self._mean_weights @ self._with_mean)
        if model.trend_variance:
            variance += model.trend_variance(sites, solution.coefficients)
        within = model.covariance.variance(curve_points.as_points()) - model.covariance.variance(
            curve_points
        )
        variance, noise = self._scaled(variance, model.noise(sites), self._misfit, self._count)
        return Normal(self._mean + increment.mean, variance), noise + self._factor * within, weight

    def estimate(self, sites: Sites) -> Estimate:
        size_km = (
            sites.size_km if self._block == "cell" else np.full((len(sites), 2), self._block or 0.0)
        )
        if self._block == "cell" and not size_km.all():
            raise InputError("sites have no cells; give --block the side of a square, in km")
        increment, noise, weight = self._increment_at(sites, size_km)
        excess, excess_variance = source_excess(self._excess)
        increment += Normal(excess * sites.near_source, np.zeros(len(sites)))
        guess = self._innovations.first_guess(sites) + self._innovations.unsampled(sites)
        estimate = self._back_transform(
            guess + increment, noise + excess_variance * sites.near_source, sites
        )
        return replace(estimate, weight_of_mean=weight if self._model.maps_weight_of_mean else None)

    def leave_one_out(self) -> Estimate:
        used = self._innovations.used
        mean, variance, noise = np.empty((3, len(used)))
        mean[used], variance[used], noise[used] = self._leave_one_out_increments()
        excess, excess_variance = source_excess(self._excess, without_each=True)
        mean[~used], variance[~used] = self._at_local.mean + excess, self._at_local.variance
        noise[~used] = self._local_noise + excess_variance
        guess = self._innovations.guess
        return self._back_transform(
            guess + Normal(mean, variance), noise, self._innovations.now.stations
        )

    def _leave_one_out_increments(self) -> tuple[Floats, Floats, Floats]:
        """Return the leave-one-out increment, variance and noise at each station that is used.

        A station that is left out is also removed from the mean that is subtracted first.
        """
        solution, a, d = self._solution, self._mean_weights, self._innovations.values
        increment, weight = solution.leave_one_out(), solution.weight_of_mean_without_each()
        diagonal, total = solution.system.diagonal, a.sum()
        prior_variance = solution.covariance.variance(solution.stations) + solution.noise
        rest = np.where(total - a > 1e-9, total - a, np.inf)
        shift = (self._mean - a * d) / rest - self._mean
        variance_of_mean = (
            a @ self._with_mean - 2 * a * self._with_mean + a * a * prior_variance
        ) / rest**2
        # The misfit of the other stations, about their own mean.
        ones, w = solution.system.solve(np.ones(len(d))), solution.weights
        misfit = solution.misfit - 2 * shift * w.sum() + shift**2 * ones.sum()
        variance, noise = self._scaled(
            increment.variance + weight**2 * variance_of_mean,
            self._noise,
            misfit - (w - shift * ones) ** 2 / diagonal,
            self._count - (self._shares == 1),
        )
        return self._mean + increment.mean + weight * shift, variance, noise

    def _back_transform(self, increment: Normal, noise: Floats, sites: Sites) -> Estimate:
        innovations = self._innovations
        return innovations.transform.back(increment, noise, innovations.now.raw_background(sites))


def source_excess(excess: Floats, *, without_each: bool = False) -> tuple[Floats, Floats]:
    """Return the mean and variance of the excess at a new site beside a source.

    `excess` holds what such stations read above the field. With `without_each`, the results are for
    each of these stations in turn, from the others.
    """
    left_out, count = excess if without_each else np.zeros(1), len(excess) - without_each
    mean = (excess.sum() - left_out) / max(count, 1)
    squares = np.maximum(excess @ excess - left_out**2 - count * mean**2, 0)
    variance = squares / (count - 1) if count > 1 else mean**2
    return mean, variance * (1 + 1 / max(count, 1))
