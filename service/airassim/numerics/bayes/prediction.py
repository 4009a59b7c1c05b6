"""Predicting the field at any sites from the last few steps, for draws of the parameters.

Given the parameters the field is normal, so its mean and variance are worked out and not sampled,
and a map has no Monte Carlo noise. The unknowns are each step's weights on the knots and its
intercept. With H their effect at the stations and W the precision of each station's own error, zero
for a gap:

    Σ⁻¹ = Q ⊗ I + Hᵀ W H        mean = Σ Hᵀ W (z - X β)

β keeps its posterior N(b, V), which adds gᵀ V g, with g what kriging the covariates misses of them.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from airassim.core.arrays import Floats
from airassim.numerics.bayes.model import (
    KnotBasis,
    ReadingPanel,
    SpaceTimeModel,
    SpaceTimeParameters,
    lost_variance_share,
    precision_in_time,
)
from airassim.numerics.cholesky import Cholesky
from airassim.numerics.interpolation import Normal
from airassim.numerics.tiles import SITES_PER_TILE, even_slices, on_all_cores

_VAGUE_INTERCEPT_SD = 1e3
"""An intercept's prior standard deviation, in standard deviations of a reading."""


class _DrawPredictor:
    """The kriging predictor for one draw of the parameters.

    `columns` holds what is kriged: the residuals, and then the covariates.
    """

    def __init__(
        self, model: SpaceTimeModel, panel: ReadingPanel, columns: Floats, at: SpaceTimeParameters
    ) -> None:
        self._model, self._parameters, self._columns = model, at, columns
        knots_km = panel.xyz_km if model.knots_km is None else model.knots_km
        self._basis, steps = KnotBasis(model, knots_km, at.length_km), len(panel.steps)
        self._intercept_sd = (
            _VAGUE_INTERCEPT_SD * at.variance**0.5 * model.step_intercepts * bool(steps)
        )
        basis = self._basis.at(panel.xyz_km)
        self._effects = H = self._effect(basis)
        lost_variance, self._present = self._lost_variance(basis), panel.present.T
        both = self._present[:, :, None] & self._present[:, None, :]
        lasting = lost_variance[:, None, None] * at.rho ** np.abs(
            panel.steps[:, None] - panel.steps
        )
        self._weights = W = both * np.linalg.inv(both * lasting + at.noise * np.eye(steps))
        size = H.shape[1]
        if not steps:
            self._network_basis = np.zeros(size - 1)
            self._last_step_root: Floats = np.eye(size)
            self._means: Floats = np.zeros((len(columns), 1, size))
            return
        self._network_basis = basis[panel.present[-1]].mean(axis=0)
        diagonal, off_diagonal, _ = precision_in_time(at.rho, panel.steps)
        in_time = np.diag(diagonal - 1) + np.diag(off_diagonal, 1) + np.diag(off_diagonal, -1)
        precision = np.block([[H.T * W[:, t, s] @ H for s in range(steps)] for t in range(steps)])
        precision += np.eye(steps * size) + np.kron(in_time, np.diag(np.arange(size) < size - 1))
        self._factor = Cholesky(precision, overwrite=True)
        right = (self._weighted(columns) @ H).reshape(len(columns), -1)
        self._means = self._factor.solve(right.T).T.reshape(len(columns), steps, size)
        corner = self._factor.lower[-size:, -size:]
        self._last_step_root = Cholesky(corner @ corner.T).inverse_factor()
        """A square root of the posterior covariance of the last step's unknowns."""

    def _lost_variance(self, basis: Floats) -> Floats:
        """Return the variance that the knots miss at each site, but at least the stations' mean.

        The fit assumed that mean at every station, so it applies even right beside a knot.
        """
        return self._parameters.signal * np.maximum(
            lost_variance_share(basis), self._parameters.lost
        )

    def _weighted(self, columns: Floats) -> Floats:
        result: Floats = (self._weights @ columns.T).T
        return result

    def _effect(self, basis: Floats) -> Floats:
        return np.column_stack(
            [self._parameters.signal**0.5 * basis, np.full(len(basis), self._intercept_sd)]
        )

    def _parts(self, xyz_km: Floats, lead: int) -> tuple[Floats, Floats, Floats]:
        """Return three matrices for a prediction at the sites, `lead` steps after the last step.

        They are the knots' basis functions, the effect of the last step's unknowns, and the effect
        of the process noise since that step. The network's mean stays as it was, and only the
        departures from it fade.
        """
        basis, kept = self._basis.at(xyz_km), self._parameters.rho**lead
        departure = basis - self._network_basis
        new = (self._parameters.signal * (1 - kept**2)) ** 0.5 * departure
        return basis, self._effect(self._network_basis + kept * departure), new

    def at(self, xyz_km: Floats, lead: int) -> tuple[Floats, Floats]:
        """Return each column's kriged values at the sites, and the kriging variance."""
        basis, effect, new = self._parts(xyz_km, lead)
        variance = ((effect @ self._last_step_root.T) ** 2).sum(axis=1) + (new**2).sum(axis=1)
        return self._means[:, -1] @ effect.T, variance + self._lost_variance(basis)

    def covariance(self, xyz_km: Floats, lead: int) -> Floats:
        """Return the covariance of the kriging errors among the sites.

        What the knots lose keeps its spatial correlation here, or it would average out of any mean.
        """
        basis, effect, new = self._parts(xyz_km, lead)
        whole, root = (
            self._model.correlation(xyz_km, xyz_km, self._parameters.length_km),
            self._last_step_root,
        )
        rest = self._parameters.signal * (whole - basis @ basis.T)
        np.fill_diagonal(rest, self._lost_variance(basis))
        return effect @ root.T @ (root @ effect.T) + new @ new.T + rest

    def _solved_columns(self) -> Floats:
        """Return K⁻¹ times each column, with K the readings' covariance."""
        return self._weighted(self._columns - self._means @ self._effects.T)

    def misfit(self) -> float:
        return float((self._solved_columns()[0] * self._columns[0]).sum())

    def leave_one_out(self) -> tuple[Floats, Floats, Floats]:
        """Return each station's kriged columns, kriging variance and misfit, without that station.

        Its readings are left out at every step. With K the readings' covariance and P the station's
        block of K⁻¹, its readings z differ from their prediction by P⁻¹ (K⁻¹ z), which has the
        variance P⁻¹.
        """
        H, W, (steps, size) = self._effects, self._weights, self._means.shape[1:]
        rows = self._factor.precision().reshape(steps, size, steps * size)
        shared = [np.einsum("isk,ik->is", (H @ row).reshape(-1, steps, size), H) for row in rows]
        blocks = W - W @ np.stack(shared, axis=1) @ W
        blocks[:, range(steps), range(steps)] += ~self._present
        spread, solved = np.linalg.inv(blocks), self._solved_columns()
        errors = np.einsum("its,csi->cti", spread, solved)
        misfit = self.misfit() - (errors[0] * solved[0]).sum(axis=0)
        variance = np.maximum(spread[:, -1, -1] - self._parameters.noise, 0)
        return self._columns[:, -1] - errors[:, -1], variance, misfit


class PosteriorPrediction:
    """The posterior of the field without a monitor's noise, as a mixture over parameter draws."""

    def __init__(
        self,
        model: SpaceTimeModel,
        panel: ReadingPanel,
        draws: Sequence[SpaceTimeParameters],
        coefficients: Floats,
        covariance: Floats,
    ) -> None:
        self._panel, self._coefficients, self._covariance = panel, coefficients, covariance
        residuals = panel.values - np.tensordot(coefficients, panel.design, 1)
        columns = np.where(panel.present, [residuals, *panel.design], 0)
        self._predictors = [_DrawPredictor(model, panel, columns, draw) for draw in draws]
        self.noise = float(np.mean([draw.noise for draw in draws]))

    def at(self, xyz_km: Floats, design: Floats, lead: int = 0) -> Normal:
        """Return the field `lead` steps after the last, for a design of (covariates, sites)."""
        tiles = even_slices(len(xyz_km), SITES_PER_TILE) or [slice(0)]
        found = on_all_cores(partial(self._in_tile, xyz_km, design, lead), tiles)
        return Normal(*np.hstack([(part.mean, part.variance) for part in found]))

    def _in_tile(self, xyz_km: Floats, design: Floats, lead: int, tile: slice) -> Normal:
        return self._mixture(
            [each.at(xyz_km[tile], lead) for each in self._predictors], design[:, tile]
        )

    def _mixture(self, found: Sequence[tuple[Floats, Floats]], design: Floats) -> Normal:
        kriged, variances = (np.array(part) for part in zip(*found, strict=True))
        missed = design - kriged[:, 1:]
        variances += (self._covariance @ missed * missed).sum(axis=1)
        mean = self._coefficients @ design + kriged[:, 0].mean(axis=0)
        return Normal(mean, variances.mean(axis=0) + kriged[:, 0].var(axis=0))

    def misfit(self) -> float:
        """Return the readings' χ², averaged over the draws.

        Its degrees of freedom are the number of readings minus the number of intercepts.
        """
        return float(np.mean([each.misfit() for each in self._predictors]))

    def leave_one_out(self) -> tuple[Normal, Floats]:
        """Return for each station the field there and the χ² `misfit`, both without its readings.

        The results are valid only for the stations that have a reading at the last step.
        """
        found = [each.leave_one_out() for each in self._predictors]
        field = self._mixture([each[:2] for each in found], self._panel.design[:, -1])
        return field, np.mean([each[2] for each in found], axis=0)

    def draws(
        self, xyz_km: Floats, design: Floats, lead: int, count: int, random: np.random.Generator
    ) -> Floats:
        """Return joint draws at a few sites, as (about `count`, sites), in antithetic pairs."""
        fields = []
        for each in self._predictors:
            kriged = each.at(xyz_km, lead)[0]
            mean, missed = self._coefficients @ design + kriged[0], design - kriged[1:]
            values, vectors = np.linalg.eigh(
                each.covariance(xyz_km, lead) + missed.T @ self._covariance @ missed
            )
            white = random.standard_normal((count // len(self._predictors) // 2, len(values)))
            errors = white * np.sqrt(np.maximum(values, 0)) @ vectors.T
            fields += [mean + errors, mean - errors]
        return np.vstack(fields)
