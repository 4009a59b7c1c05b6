"""Fitting the regime covariance, and the slope on the background, by penalised likelihood.

For samples r = y - slope · x with second moments C, the cost is

    ½ weight · (log|K| + tr(K⁻¹ C)) + ½ Σ ((θ - θ₀) / width)²

where `weight` is how many independent samples the record is worth. Large networks are cut into
compact blocks whose costs add up. Each sample's mean over a block is left free.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from airassim.core.arrays import Floats, Integers
from airassim.numerics import missing
from airassim.numerics.cholesky import Cholesky
from airassim.numerics.kernels import distances
from airassim.numerics.regime_covariance import RegimeCovariance
from airassim.numerics.regime_features import RegimeFeatures
from airassim.numerics.tiles import compact_groups

SLOPE_BOUNDS = (0.0, 2.0)
_SLOPE_SD = 0.3
_MAX_PRIOR_WIDTHS = 5.0
"""The furthest that a parameter may go from its prior, in prior standard deviations."""
_MIN_CAPTURE = 0.4
"""The share of the median number of samples that a station needs to enter the fit."""
_PRIOR_SAMPLES_OF_NOISE = 6.0
"""The weight, in samples, with which a station's noise is shrunk towards its regime's."""


@dataclass(frozen=True)
class FitSamples:
    """The data of a fit: readings with gaps and the background without, as (samples, stations).

    `weight` is the number of independent samples that they are worth.
    """

    stations: RegimeFeatures
    readings: Floats
    background: Floats
    weight: float

    def blocks(self) -> Iterator[tuple[Integers, "FitSamples"]]:
        """Yield compact groups of well-observed stations, as their indices and their samples.

        Each sample is centred on the group's mean.
        """
        usable = well_observed(self.readings)
        # Few samples need large blocks to say anything about long distances.
        size = 320 if self.weight < 5 else 128
        for group in compact_groups(self.stations.xyz_km[usable], size):
            chosen = usable[group]
            rows = np.isfinite(self.readings[:, chosen]).sum(axis=1) > 1
            if rows.any():
                y, x = self.readings[rows][:, chosen], self.background[rows][:, chosen]
                y = y - missing.mean(y, axis=1)[:, None]
                x = x - x.mean(axis=1, keepdims=True)
                yield chosen, FitSamples(self.stations[chosen], y, x, self.weight)


def well_observed(readings: Floats) -> Integers:
    """Return the indices of the stations in (samples, stations) with enough samples for a fit."""
    counts = np.isfinite(readings).sum(axis=0)
    usual = np.median(counts[counts > 0]) if counts.any() else np.inf
    return np.flatnonzero(counts >= _MIN_CAPTURE * usual)


@dataclass(frozen=True)
class _SecondMoments:
    """The second moments of one block's readings y and background x, as (stations, stations)."""

    stations: RegimeFeatures
    distance: Floats
    yy: Floats
    xy: Floats
    xx: Floats


def fit_covariance(
    samples: FitSamples, prior: RegimeCovariance, prior_slope: float, width: float = 1.0
) -> tuple[RegimeCovariance, float]:
    """Return the most probable covariance, and the most probable slope on the background.

    `width` scales the priors' standard deviations: below 1 it holds the result closer to the prior.
    """
    blocks = [block for _, block in samples.blocks()]
    if not blocks:
        return prior, prior_slope
    centre = np.r_[prior.log_parameters(), prior_slope]
    widths = width * np.r_[prior.prior_widths, _SLOPE_SD]
    bounds = [(-_MAX_PRIOR_WIDTHS, _MAX_PRIOR_WIDTHS)] * len(prior.prior_widths)
    bounds.append(tuple((np.array(SLOPE_BOUNDS) - prior_slope) / widths[-1]))
    free_mean = _with_free_mean(prior)

    def unpack(scaled: Floats) -> tuple[RegimeCovariance, float]:
        parameters = centre + widths * scaled
        return free_mean.with_log_parameters(parameters[:-1]), float(
            np.clip(parameters[-1], *SLOPE_BOUNDS)
        )

    def cost(scaled: Floats, moments: list[_SecondMoments]) -> tuple[float, Floats]:
        covariance, slope = unpack(scaled)
        values, gradients = zip(*(deviance(covariance, slope, m) for m in moments), strict=True)
        return (
            (samples.weight * sum(values) + float(scaled @ scaled)) / 2,
            samples.weight * sum(gradients) * widths / 2 + scaled,
        )

    # Gaps are filled under the covariance so far (EM). A narrow prior is already a good one.
    has_gaps = any(np.isnan(block.readings).any() for block in blocks)
    scaled = np.zeros(len(centre))
    for _ in range(2 if has_gaps and width >= 1 else 1):
        moments = [_expected_moments(block, *unpack(scaled)) for block in blocks]
        options = {"ftol": 1e-5, "gtol": 0.1, "maxiter": 60, "maxcor": 20}
        scaled = minimize(
            cost, scaled, (moments,), "L-BFGS-B", True, bounds=bounds, options=options
        ).x
    return prior.with_log_parameters((centre + widths * scaled)[:-1]), unpack(scaled)[1]


def slope_variance(samples: FitSamples, covariance: RegimeCovariance) -> float:
    """Return the posterior variance of the slope on the background.

    It matters where the background leaves its usual range.
    """
    information = 1 / _SLOPE_SD**2
    for _, block in samples.blocks():
        x = block.background.T
        weighted = Cholesky(_with_free_mean(covariance).readings_covariance(block.stations)).solve(
            x
        )
        information += samples.weight * float(np.vdot(x, weighted)) / x.shape[1]
    return 1 / information


def _with_free_mean(covariance: RegimeCovariance) -> RegimeCovariance:
    """Return the covariance with vague priors on the mean and on the sensors' common error.

    The sensors' common error would otherwise be taken for a property of the air.
    """
    wide, errors = covariance.vague_variance, covariance.sensors
    sensors = replace(errors, common_variance=wide) if errors else None
    return replace(covariance, constant_variance=wide, sensors=sensors)


def deviance(
    covariance: RegimeCovariance, slope: float, moments: _SecondMoments
) -> tuple[float, Floats]:
    """Return log|K| + tr(K⁻¹ C), and its gradient in the log parameters and the slope."""
    matrix, gradient = covariance.matrix_and_gradient(moments.stations, moments.distance)
    factor = Cholesky(matrix, overwrite=True)
    P = factor.precision()
    C = moments.yy - 2 * slope * moments.xy + slope**2 * moments.xx
    of_covariance = gradient(P - P @ C @ P)
    of_slope = 2 * np.vdot(P, slope * moments.xx - moments.xy)
    return factor.log_determinant() + float(np.vdot(P, C)), np.append(of_covariance, of_slope)


def _expected_moments(
    block: FitSamples, covariance: RegimeCovariance, slope: float
) -> _SecondMoments:
    """Return a block's expected second moments, with its gaps filled under the covariance.

    These are positive semidefinite, which moments taken pair by pair would not be.
    """
    x, count = block.background, len(block.readings)
    precision = Cholesky(covariance.readings_covariance(block.stations)).precision()
    residuals, uncertainty = fill_gaps(block.readings - slope * x, precision)
    y = residuals + slope * x
    xy = x.T @ y / count
    moments = (y.T @ y + uncertainty) / count, (xy + xy.T) / 2, x.T @ x / count
    return _SecondMoments(block.stations, distances(*[block.stations.xyz_km] * 2), *moments)


def fill_gaps(samples: Floats, precision: Floats) -> tuple[Floats, Floats]:
    """Return the samples with conditional means in their gaps, and the summed uncertainty.

    The uncertainty is the sum over samples of the gaps' conditional covariances.
    """
    gaps = np.isnan(samples)
    filled, uncertainty = np.where(gaps, 0.0, samples), np.zeros_like(precision)
    weighted, counts = filled @ precision, gaps.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)[:, None]
        columns = np.nonzero(gaps[rows[:, 0]])[1].reshape(-1, count)
        pairs = columns[:, :, None], columns[:, None, :]
        conditional = np.linalg.inv(precision[pairs])
        filled[rows, columns] = -(conditional @ weighted[rows, columns][:, :, None])[:, :, 0]
        np.add.at(uncertainty, pairs, conditional)
    return filled, uncertainty


def noise_factors(samples: FitSamples, covariance: RegimeCovariance, slope: float) -> Floats:
    """Return the ratio of each station's own noise variance to that of its regime.

    It is the fixed point of MacKay's rule: the squared residuals over their degrees of freedom.
    """
    factors = np.ones(len(samples.stations))
    covariance = _with_free_mean(covariance)
    for chosen, block in samples.blocks():
        residuals = block.readings - slope * block.background
        present = np.isfinite(residuals)
        effective_samples, regime_noise = (
            samples.weight * present.mean(axis=0),
            covariance.site_noise(block.stations),
        )
        for _ in range(4):
            noise = factors[chosen] * regime_noise
            precision = Cholesky(
                covariance.readings_covariance(block.stations, factors[chosen])
            ).precision()
            errors = fill_gaps(residuals, precision)[0] @ precision * noise
            squares = (errors**2).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
            factors[chosen] = (
                _PRIOR_SAMPLES_OF_NOISE + effective_samples * squares / regime_noise
            ) / (_PRIOR_SAMPLES_OF_NOISE + effective_samples * noise * precision.diagonal())
    return factors
