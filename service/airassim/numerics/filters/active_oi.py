"""Optimal interpolation that feeds each analysis back into the model (Flemming, section 4.1.7)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from airassim.core.arrays import Floats, checked_array
from airassim.core.errors import InputError
from airassim.core.sites import Sites, to_lon_lat
from airassim.numerics.curve_fitting import Curve, fit_curve
from airassim.numerics.filters.base import Filter, FilterState, Stepper
from airassim.numerics.filters.observations import ObservationSet
from airassim.numerics.interpolation import Solution
from airassim.numerics.kernels import HomogeneousCovariance, spherical
from airassim.numerics.pairs import StationPairs


@dataclass(frozen=True, eq=False, kw_only=True)
class ActiveOI(Filter):
    """Active optimal interpolation, which needs one run of the model for each step.

    It carries no covariance, and so has no `sd`. Each update fits a spherical covariance to its own
    increments, and corrects no bias. The observations' `variance` is the least that it assumes.

    The state is one or more concentrations, each on all the cells. Further numbers may follow,
    fewer than there are cells, and are left alone. The operator must be linear. Where it adds up
    several fields, as for PM10, they share the increment in proportion to their mass. No
    concentration becomes negative.

    Args:
        lon, lat: The position of each cell, in degrees.
        length_km: The kernel's range when the stations are too few to fit it (under about 15).
    """

    lon: ArrayLike
    lat: ArrayLike
    length_km: float = 150.0

    def __post_init__(self) -> None:
        if not (len(self._cells) and self.length_km > 0):
            raise InputError("needs at least one cell, and a positive length_km")

    @cached_property
    def _cells(self) -> Sites:
        lon = checked_array("lon", np.ravel(self.lon), (None,))
        return Sites.at(lon, checked_array("lat", np.ravel(self.lat), lon.shape))

    def _start(self, mean: Floats, root: Floats) -> FilterState:
        if len(mean) < len(self._cells):
            raise InputError(f"a state of {len(mean)} cannot cover the {len(self._cells)} cells")
        return FilterState(mean, root[:0], root[:0], root[:0])

    def _predict(self, state: FilterState, step: Stepper) -> FilterState:
        after, noise = step(state.mean[None])
        return self._start(after[0], noise)

    def _update(self, state: FilterState, observations: ObservationSet) -> FilterState:
        mean, cells = state.mean.copy(), self._cells
        fields = mean[: len(mean) - len(mean) % len(cells)].reshape(-1, len(cells))
        innovations = observations.values - observations.observe(state.mean[None])[0]
        weights, positions = self._locate(observations, len(fields), len(mean))
        kinds, kind_of = np.unique(weights.T.round(9), axis=0, return_inverse=True)
        misfit = 0.0
        for number, kind in enumerate(kinds):
            same = kind_of.ravel() == number
            solution = self._solve(positions[same], innovations[same], observations.variances[same])
            mass = np.maximum(fields[kind > 0], 0)
            mass[:, ~mass.any(axis=0)] = 1
            shares = mass / (kind[kind > 0] @ mass)
            fields[kind > 0] = np.maximum(fields[kind > 0] + shares * solution.at(cells).mean, 0)
            misfit += solution.misfit
        return replace(state, mean=mean, chi_square=misfit / len(observations))

    def _locate(self, observations: ObservationSet, fields: int, size: int) -> tuple[Floats, Sites]:
        """Return each field's weight in each observation, and the observations' positions.

        Both come from applying the operator to a field of ones and to the cells' coordinates.
        """
        probes = np.kron(np.eye(fields), np.c_[np.ones(len(self._cells)), self._cells.xyz_km].T)
        observed = observations.observe(np.pad(probes, ((0, 0), (0, size - probes.shape[1]))))
        observed = observed.reshape(fields, 4, -1)
        if (observed[:, 0] < 0).any() or not observed[:, 0].any(axis=0).all():
            raise InputError("each observation must be a sum of the fields, with positive weights")
        return observed[:, 0], Sites.at(*to_lon_lat(observed[:, 1:].sum(axis=0).T))

    def _solve(self, stations: Sites, increments: Floats, min_noise: Floats) -> Solution[Sites]:
        """Fit a spherical covariance to the increments, and return their interpolation."""
        total = float(np.mean(increments**2))
        max_variance, classes = (
            max(total - min_noise.mean(), 0),
            StationPairs.within(stations.xyz_km).covariances(increments),
        )
        curve = fit_curve(classes, "spherical", max_variance) or Curve(
            "spherical", max_variance, self.length_km
        )
        covariance = HomogeneousCovariance(spherical, curve.length_km, curve.variance**0.5)
        return Solution(
            covariance, stations, increments, np.maximum(total - curve.variance, min_noise)
        )
