"""The marginal likelihood of a space-time model, and the posterior of its other unknowns.

The likelihood is a function of the length, the noise's share of the variance, and the
autocorrelation ρ. The model and its coefficients β are defined in `model.py`.

Take out each step's intercept. In the eigenvectors of the stations' correlation, what is left is
y_t = U w_t + white noise, where the columns of U are orthogonal, with squared norms λ in units of
the noise. So each mode w_k is a scalar AR(1) series with the prior precision Q, and its posterior
precision Q + λ_k I is tridiagonal. With K the covariance of y,

    yᵀ K⁻¹ y = yᵀ y - Σ_k (y U_k)ᵀ (Q + λ_k I)⁻¹ (y U_k)        |K| = Π_k |Q + λ_k I| / |Q|

β and the variance v have conjugate priors, and are integrated out too:

    1 / v ~ Gamma(2, usual variance)        β ~ N(0, 25 v I), for covariates of unit variance
"""

from functools import lru_cache
from math import exp, log
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from airassim.core.arrays import Floats
from airassim.numerics.bayes.model import (
    ReadingPanel,
    SpaceTimeModel,
    SpaceTimeParameters,
    precision_in_time,
)
from airassim.numerics.bayes.modes import StationModes, centred, decompose
from airassim.numerics.cholesky import Cholesky

_PRIOR_SHAPE = 2.0
_COEFFICIENT_VARIANCE = 25.0
_LENGTH_GRID = 0.02
"""The step in log length to which lengths are rounded, so that their modes can be cached."""
_CACHE_BYTES = 128 * 2**20


class MarginalLikelihood:
    """The terms of one panel's marginal likelihood that do not depend on the parameters."""

    def __init__(self, model: SpaceTimeModel, panel: ReadingPanel, usual_variance: float) -> None:
        self.model, self.panel, self.usual_variance = model, panel, usual_variance
        steps, stations = panel.values.shape
        self.degrees_of_freedom = steps * (stations - model.step_intercepts)
        self.shape = _PRIOR_SHAPE + self.degrees_of_freedom / 2
        """The shape parameter of the posterior Gamma distribution of 1 / v."""
        self._design = centred(model, panel.design)
        self.design = self._design.reshape(len(panel.design), steps * stations)
        self.design_squares = self.design @ self.design.T
        knots = stations if model.knots_km is None else len(model.knots_km)
        size = 8 * (knots * stations + 2 * self.design.size)
        self._cached_modes = lru_cache(max(_CACHE_BYTES // size, 1))(self._modes)

    def at(self, parameters: SpaceTimeParameters, *, smooth: bool = False) -> "FactoredPrecision":
        """Factorise the precision at these parameters. With `smooth` the length is not rounded."""
        if smooth:
            return FactoredPrecision(self, *self._modes(parameters.length_km), parameters)
        rounded = exp(_LENGTH_GRID * round(log(parameters.length_km) / _LENGTH_GRID))
        return FactoredPrecision(self, *self._cached_modes(rounded), parameters)

    def _modes(self, length_km: float) -> tuple[StationModes, Floats]:
        """Return the stations' modes for a correlation length, and the covariates' projections.

        Each row of the projections holds one covariate, projected onto the modes.
        """
        modes = decompose(self.model, self.panel.xyz_km, length_km)
        size = len(modes.eigenvalues) * len(self.panel.steps)
        return modes, modes.project(self._design).reshape(-1, size)


class FactoredPrecision:
    """The factorisations for one length, noise share and ρ, which do not depend on the readings."""

    def __init__(
        self,
        likelihood: MarginalLikelihood,
        modes: StationModes,
        design: Floats,
        at: SpaceTimeParameters,
    ) -> None:
        self.likelihood, self.modes, self.design = likelihood, modes, design
        self.noise_share, self.signal_to_noise = at.noise_share, 1 / at.noise_share - 1
        diagonal, off_diagonal, of_prior = precision_in_time(at.rho, likelihood.panel.steps)
        # All modes in a row make one tridiagonal system, with zeros where they meet.
        links = np.zeros((len(modes.eigenvalues), len(diagonal)))
        links[:, :-1] = off_diagonal
        self._pivots, self._links, _ = lapack.dpttrf(
            (self.signal_to_noise * modes.eigenvalues[:, None] + diagonal).ravel(),
            links.ravel()[: max(links.size - 1, 1)],
        )
        self.design_smoothed = self.smoothed(design)
        explained = self.signal_to_noise * (design @ self.design_smoothed.T)
        information = (likelihood.design_squares - explained) / self.noise_share
        information.flat[:: len(information) + 1] += 1 / _COEFFICIENT_VARIANCE
        factor = Cholesky(information)
        self.coefficient_root = factor.inverse_factor()
        """A square root of the posterior covariance of β, at a variance v of 1."""
        of_each = np.log(self._pivots).reshape(links.shape).sum(axis=1) - of_prior
        of_modes = float(modes.multiplicities @ of_each)
        of_noise = likelihood.degrees_of_freedom * log(self.noise_share)
        of_design = factor.log_determinant() + len(design) * log(_COEFFICIENT_VARIANCE)
        self.log_determinant = of_noise + of_modes + of_design

    def smoothed(self, rows: Floats) -> Floats:
        """Multiply one row, or each of several, by the modes' posterior covariance (Q + λ I)⁻¹."""
        return lapack.dpttrs(self._pivots, self._links, rows.T)[0].T if len(rows) else rows

    def draw_deviation(self, random: np.random.Generator) -> Floats:
        """Draw the modes' deviation from their posterior mean, which is N(0, (Q + λ I)⁻¹)."""
        noise = np.sqrt(self._pivots) * random.standard_normal(len(self._pivots))
        noise[1:] += self._links[: len(noise) - 1] * noise[:-1]
        return self.smoothed(noise)


class CompletedReadings:
    """Readings with their gaps filled, as (steps, stations), and their sums of products."""

    def __init__(self, likelihood: MarginalLikelihood, values: Floats) -> None:
        self.values, self.centred = values, centred(likelihood.model, values)
        flat = self.centred.ravel()
        self.squares, self.with_design = float(flat @ flat), likelihood.design @ flat


class GibbsDraw(NamedTuple):
    """One Gibbs draw of the variance, the coefficients β and the noise-free readings."""

    variance: float
    coefficients: Floats
    fitted: Floats
    """The readings without their noise, as (steps, stations)."""
    noise_sd: float


class ConditionalPosterior:
    """The posterior of the variance, β and the field, given the parameters and the readings.

    `log_density` is the log marginal likelihood of the parameters, up to a constant.
    """

    def __init__(self, factored: FactoredPrecision, readings: CompletedReadings) -> None:
        self.factored, self.readings = factored, readings
        likelihood, modes, ratio = factored.likelihood, factored.modes, factored.signal_to_noise
        on_modes = modes.project(readings.centred).ravel()
        self._smoothed = factored.smoothed(on_modes)
        shared = readings.with_design - ratio * (factored.design @ self._smoothed)
        self._explained = factored.coefficient_root @ shared / factored.noise_share
        misfit = (
            readings.squares - ratio * float(on_modes @ self._smoothed)
        ) / factored.noise_share
        misfit -= float(self._explained @ self._explained)
        self._rate = likelihood.usual_variance + max(misfit, 0) / 2
        self.log_density: float = -factored.log_determinant / 2 - likelihood.shape * log(self._rate)
        self.mean_variance = self._rate / (likelihood.shape - 1)

    def draw(self, random: np.random.Generator) -> GibbsDraw:
        """Draw the variance, β, the field and the intercepts, each given those before it."""
        marginal, likelihood = self.factored, self.factored.likelihood
        variance = self._rate / random.gamma(likelihood.shape)
        beta = self._explained + variance**0.5 * random.standard_normal(len(self._explained))
        beta, noise_sd = beta @ marginal.coefficient_root, (variance * marginal.noise_share) ** 0.5
        w = marginal.signal_to_noise * (self._smoothed - beta @ marginal.design_smoothed)
        w += marginal.signal_to_noise**0.5 * noise_sd * marginal.draw_deviation(random)
        steps, stations = self.readings.values.shape
        fitted = centred(likelihood.model, marginal.modes.at_stations(w.reshape(-1, steps)))
        fitted += (beta @ likelihood.design).reshape(steps, stations)
        if likelihood.model.step_intercepts:
            means = self.readings.values[:, :1] - self.readings.centred[:, :1]
            fitted += means + noise_sd / stations**0.5 * random.standard_normal((steps, 1))
        return GibbsDraw(variance, beta, fitted, noise_sd)
