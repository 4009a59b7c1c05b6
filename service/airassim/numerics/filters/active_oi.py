"""Optimal interpolation that feeds each analysis back into the model (Flemming, section 4.1.7)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from airassim.core.arrays import Floats, checked
from airassim.core.errors import InputError
from airassim.core.sites import Sites, to_lon_lat
from airassim.numerics.empirical import Curve, fit_curve
from airassim.numerics.filters.base import Filter, FilterState, Stepper
from airassim.numerics.filters.evidence import Evidence
from airassim.numerics.interpolation import Solution
from airassim.numerics.kernels import Homogeneous, spherical
from airassim.numerics.pairs import Pairs


@dataclass(frozen=True, eq=False, kw_only=True)
class ActiveOI(Filter):
    """Active optimal interpolation. A step takes one run of the model.

    It carries no covariance, and so has no `sd`. Each update fits a spherical one to its own
    increments, and corrects no bias. The observations' `variance` is the least that it assumes.

    The state is one or more concentrations, each on all the cells, and after them any fewer
    numbers, which are left alone. The operator must be linear. Where it adds up several fields, as
    for PM10, they share the increment in proportion to their mass. None becomes negative.

    Args:
        lon, lat: The position of each cell, in degrees.
        length_km: The kernel's range while under 15 or so stations are too few to fit it.
    """

    lon: ArrayLike
    lat: ArrayLike
    length_km: float = 150.0

    def __post_init__(self) -> None:
        if not (len(self._cells) and self.length_km > 0):
            raise InputError("needs at least one cell, and a positive length_km")

    @cached_property
    def _cells(self) -> Sites:
        lon = checked("lon", np.ravel(self.lon), (None,))
        return Sites.at(lon, checked("lat", np.ravel(self.lat), lon.shape))

    def _start(self, mean: Floats, root: Floats) -> FilterState:
        if len(mean) < len(self._cells):
            raise InputError(f"a state of {len(mean)} cannot cover the {len(self._cells)} cells")
        return FilterState(mean, root[:0], root[:0], root[:0])

    def _predict(self, state: FilterState, step: Stepper) -> FilterState:
        after, noise = step(state.mean[None])
        return self._start(after[0], noise)

    def _update(self, state: FilterState, evidence: Evidence) -> FilterState:
        mean, cells = state.mean.copy(), self._cells
        fields = mean[: len(mean) - len(mean) % len(cells)].reshape(-1, len(cells))
        innovations = evidence.values - evidence.observe(state.mean[None])[0]
        weights, positions = self._locate(evidence, len(fields), len(mean))
        kinds, kind_of = np.unique(weights.T.round(9), axis=0, return_inverse=True)
        misfit = 0.0
        for number, kind in enumerate(kinds):
            same = kind_of.ravel() == number
            solution = self._solve(positions[same], innovations[same], evidence.variances[same])
            mass = np.maximum(fields[kind > 0], 0)
            mass[:, ~mass.any(axis=0)] = 1
            shares = mass / (kind[kind > 0] @ mass)
            fields[kind > 0] = np.maximum(fields[kind > 0] + shares * solution.at(cells).mean, 0)
            misfit += solution.misfit
        return replace(state, mean=mean, chi_square=misfit / len(evidence))

    def _locate(self, evidence: Evidence, fields: int, size: int) -> tuple[Floats, Sites]:
        """Each field's weight in each observation, and where the observations are.

        The operator tells both, when it is shown a field of ones and the cells' coordinates.
        """
        probes = np.kron(np.eye(fields), np.c_[np.ones(len(self._cells)), self._cells.xyz_km].T)
        seen = evidence.observe(np.pad(probes, ((0, 0), (0, size - probes.shape[1]))))
        seen = seen.reshape(fields, 4, -1)
        if (seen[:, 0] < 0).any() or not seen[:, 0].any(axis=0).all():
            raise InputError("each observation must be a sum of the fields, with positive weights")
        return seen[:, 0], Sites.at(*to_lon_lat(seen[:, 1:].sum(axis=0).T))

    def _solve(self, stations: Sites, increments: Floats, least: Floats) -> Solution[Sites]:
        total = float(np.mean(increments**2))
        most, classes = (
            max(total - least.mean(), 0),
            Pairs.within(stations.xyz_km).covariances(increments),
        )
        curve = fit_curve(classes, "spherical", most) or Curve("spherical", most, self.length_km)
        covariance = Homogeneous(spherical, curve.length_km, curve.variance**0.5)
        return Solution(covariance, stations, increments, np.maximum(total - curve.variance, least))
