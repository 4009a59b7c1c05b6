"""The sampler and the predictions against dense algebra, quadrature and planted parameters."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.signal import lfilter
from scipy.spatial.distance import cdist, pdist

from airassim.numerics.bayes import knots
from airassim.numerics.bayes.diagnostics import effective_size, r_hat
from airassim.numerics.bayes.likelihood import (
    CompletedReadings,
    ConditionalPosterior,
    MarginalLikelihood,
)
from airassim.numerics.bayes.model import SpaceTimeParameters
from airassim.numerics.bayes.network_mean import NetworkMeanModel
from airassim.numerics.bayes.prediction import PosteriorPrediction
from airassim.numerics.bayes.sampler import sample_posterior
from tests.fields import scattered
from tests.space_time import VARIANTS, field_covariance, model_of, simulate

TRUE, USUAL = SpaceTimeParameters(60.0, 0.25, 0.6, 2.0), SpaceTimeParameters(40.0, 0.5, 0.0, 1.0)
BETA = np.array([0.8, -0.5])
each_variant = pytest.mark.parametrize("variant", VARIANTS)
each_intercept = pytest.mark.parametrize("by_step", [True, False])


def planted(variant, stations, steps, by_step=True, knots=4, **more):
    xyz_km, at = scattered(stations, 200).xyz_km, replace(TRUE, rho=TRUE.rho * (variant != "gp"))
    model = model_of(variant, xyz_km, by_step, knots)
    return model, at, simulate(model, xyz_km, steps, at, BETA, **more)


def dense(model, panel, at):
    """At a variance of 1: the covariance without the noise, and the contrasts of the readings."""
    X = panel.design.reshape(len(panel.design), -1)
    signal = field_covariance(model, panel.xyz_km, panel.steps, replace(at, variance=1), True)
    seen = panel.present.ravel()
    ones = np.kron(np.eye(len(panel.steps)), np.ones(len(panel.xyz_km)))[:, seen]
    contrasts = null_space(ones) if model.step_intercepts else np.eye(seen.sum())
    return signal + 25 * X.T @ X, np.eye(len(seen))[:, seen] @ contrasts


def log_density(model, panel, at):
    signal, C = dense(model, panel, at)
    K, y = C.T @ signal @ C + at.noise_share * C.T @ C, np.nan_to_num(panel.values).ravel() @ C
    rate = USUAL.variance + y @ np.linalg.solve(K, y) / 2
    return -np.linalg.slogdet(K)[1] / 2 - (2 + len(y) / 2) * np.log(rate)


def conditional(model, panel, at):
    likelihood = MarginalLikelihood(model, panel, USUAL.variance)
    return ConditionalPosterior(
        likelihood.at(at, smooth=True), CompletedReadings(likelihood, panel.values)
    )


@each_variant
@each_intercept
@pytest.mark.parametrize("stations", [6, 11])
def test_the_decoupled_density_is_the_dense_one(variant, by_step, stations):
    model, at, panel = planted(variant, stations, [0, 1, 2, 5, 6], by_step)
    found = conditional(model, panel, at).log_density
    assert found == pytest.approx(log_density(model, panel, at), abs=1e-5)


@pytest.mark.parametrize(("variant", "by_step"), [("ar", False), ("gpp", True)])
def test_gibbs_draws_have_the_dense_mean_and_variance(variant, by_step):
    model, at, panel = planted(variant, 10, [0, 1, 3], by_step)
    state, random = conditional(model, panel, at), np.random.default_rng(0)
    draws = np.array([state.draw(random).fitted.ravel() for _ in range(3000)])
    (signal, C), noise = dense(model, panel, at), at.noise_share
    P = C @ np.linalg.solve(C.T @ signal @ C + noise * C.T @ C, C.T)
    z, variance = panel.values.ravel(), state.mean_variance * (noise - noise**2 * P.diagonal())
    assert draws.mean(axis=0) == pytest.approx(z - noise * P @ z, abs=0.05)
    assert draws.var(axis=0) == pytest.approx(variance, rel=0.12)


def test_with_gaps_the_chains_find_the_posterior_that_quadrature_does():
    model, _, panel = planted("gp", 8, range(6), gaps=0.2)
    lengths, shares = np.meshgrid(np.linspace(-5, 5, 21), np.linspace(-7, 4, 23))
    km, share = USUAL.length_km * np.exp(lengths), 1 / (1 + np.exp(-shares))
    density = np.vectorize(lambda a, b: log_density(model, panel, SpaceTimeParameters(a, b, 0.0)))(
        km, share
    )
    weights = np.exp(density - density.max() - (lengths / 1.5) ** 2 / 2) * share * (1 - share) ** 2
    chains = sample_posterior(model, panel, USUAL, draws=700, chains=2, seed=0)
    found = np.array([(np.log(p.length_km), p.noise_share) for c in chains.parameters for p in c])
    for draws, exact in zip(found.T, (np.log(km), share), strict=True):
        mean = np.average(exact, weights=weights)
        sd = np.average((exact - mean) ** 2, weights=weights) ** 0.5
        assert (draws.mean(), draws.std()) == pytest.approx((mean, sd), abs=0.15 * sd)


@each_variant
def test_planted_parameters_are_recovered(variant):
    model, at, panel = planted(variant, 36, range(40), knots=16, gaps=0.08)
    chains = sample_posterior(model, panel, USUAL, draws=120, chains=2, seed=0)
    for name in ("length_km", "signal", "noise", *["rho"] * model.autoregressive):
        draws = np.array([[getattr(p, name) for p in chain] for chain in chains.parameters])
        assert abs(draws.mean() - getattr(at, name)) < 3 * draws.std() < getattr(at, name)
    assert chains.coefficients.mean(axis=(0, 1)) == pytest.approx(BETA, abs=0.08)
    assert 0.2 < chains.acceptance < 0.4
    # A replicate scatters by the noise, and by less than that again for the field's uncertainty.
    assert 1 < chains.penalty / panel.present.sum() / at.noise < 2.5
    assert chains.misfit == pytest.approx(np.nansum((panel.values - chains.fitted) ** 2))


@each_variant
@each_intercept
def test_predictions_are_those_of_dense_kriging_also_without_a_station(variant, by_step):
    model, at, panel = planted(variant, 9, [0, 1, 3], by_step, gaps=0.15)
    V, steps, hidden = np.array([[0.02, 0.01], [0.01, 0.03]]), len(panel.steps), 4
    assert panel.present[:, hidden].tolist() == [False, True, True]
    others = np.arange(9) != hidden
    B = field_covariance(model, panel.xyz_km, panel.steps, at)
    B += by_step * 1e6 * np.kron(np.eye(steps), np.ones((9, 9)))
    seen, wanted = (panel.present & others).ravel(), (steps - 1) * 9 + hidden
    K = B[np.ix_(seen, seen)] + at.noise * np.eye(seen.sum())
    weights, X = np.linalg.solve(K, B[seen, wanted]), panel.design.reshape(2, -1)
    missed, z = X[:, wanted] - X[:, seen] @ weights, panel.values.ravel()[seen]
    mean = weights @ z + BETA @ missed
    variance = B[wanted, wanted] - weights @ B[seen, wanted] + missed @ V @ missed

    found, misfits = PosteriorPrediction(model, panel, [at], BETA, V).leave_one_out()
    assert (found.mean[hidden], found.variance[hidden]) == pytest.approx((mean, variance), abs=1e-4)
    residuals = z - BETA @ X[:, seen]
    assert misfits[hidden] == pytest.approx(residuals @ np.linalg.solve(K, residuals), rel=1e-4)

    rest = panel.xyz_km[others], panel.steps, panel.values[:, others], panel.design[..., others]
    without = PosteriorPrediction(model, type(panel)(*rest), [at], BETA, V)
    there = panel.xyz_km[~others], panel.design[:, -1, ~others]
    found = without.at(*there)
    assert (*found.mean, *found.variance) == pytest.approx((mean, variance), abs=1e-4)
    for lead in (0, 2):
        draws = without.draws(*there, lead, 20_000, np.random.default_rng(0))
        found = without.at(*there, lead)
        assert (draws.mean(), draws.var()) == pytest.approx(
            (*found.mean, *found.variance), rel=0.05
        )


def test_diagnostics_find_an_autoregressions_size_and_chains_that_disagree():
    white = np.random.default_rng(0).normal(size=(4, 4000))
    slow = lfilter([1], [1, -0.8], white)
    assert effective_size(white) == pytest.approx(16_000, rel=0.1)
    assert effective_size(np.exp(slow)) == pytest.approx(16_000 * 0.2 / 1.8, rel=0.15)
    assert r_hat(slow) < 1.01
    one = np.array([[1], [0], [0], [0]])
    shifted, wider, drifting = white + one, white * (1 + 3 * one), white + np.linspace(0, 2, 4000)
    assert min(r_hat(shifted), r_hat(wider), r_hat(drifting[:1])) > 1.07
    assert r_hat(one + 0 * white) > 2


def test_knots_cover_the_stations_or_follow_their_density():
    stations = (scattered(90, 10) + scattered(10, 200, seed=1)).xyz_km
    grid = knots.on_a_grid(stations, 16)
    dense = knots.by_density(stations, 16, np.random.default_rng(0))
    near = [(cdist(each, stations[:90]).min(axis=1) < 10).sum() for each in (grid, dense)]
    assert (len(grid), len(dense), near[0] <= 1, near[1] > 8) == (16, 16, True, True)
    assert cdist(stations, grid).min(axis=1).max() < 40
    assert pdist(dense).min() > 0.5
    assert len(knots.by_density(stations[[0, 0, 1]], 16, np.random.default_rng(0))) == 2


def test_the_network_mean_fits_its_cycle_and_its_forecasts_have_the_stated_error():
    hours = np.arange(24 * 120)
    fading = lfilter([0.19**0.5], [1, -0.9], np.random.default_rng(0).normal(size=len(hours)))
    series = 2 * np.sin(hours * np.pi / 12) + fading
    level = NetworkMeanModel.fit(np.where(hours % 7, series, np.nan), hours % 24, 24, 1.0)
    for lead in (1, 6, 30):
        mean, variance = np.transpose(
            [level.forecast(series[h], (h + lead) % 24, lead) for h in hours]
        )
        assert np.mean((series[lead:] - mean[:-lead]) ** 2) == pytest.approx(variance[0], rel=0.2)
        assert variance[0] == pytest.approx(1 - 0.81**lead, rel=0.25)
