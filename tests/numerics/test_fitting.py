from dataclasses import replace

import numpy as np
import pytest

from airassim.core.sites import Sites
from airassim.numerics.kernels import distances
from airassim.numerics.regime_covariance import typical_covariance
from airassim.numerics.regime_features import infer_features
from airassim.numerics.regime_fitting import (
    FitSamples,
    fit_covariance,
    noise_factors,
    slope_variance,
)
from airassim.numerics.sensor_errors import SensorErrors
from tests.support import station_table

TYPICAL = typical_covariance(1.0, 1.0, 1e-3, 400.0)


def places(count, seed=0):
    """Of every kind, and some of unknown altitude or area."""
    table = station_table(count, seed)
    table.loc[::7, "altitude"], table.loc[1::7, "area"], table.loc[2::7, "type"] = (
        np.nan,
        None,
        "industrial",
    )
    sites = Sites.from_table(table)
    return infer_features(sites, sites)


@pytest.mark.parametrize("sensors", [None, SensorErrors(0.5, 0.3, 2.0)])
def test_the_gradient_matches_finite_differences(sensors):
    random = np.random.default_rng(0)
    typical = replace(TYPICAL, sensors=sensors, predictor_variances=(0.2, 0.05))
    values, guessed = random.normal(size=(25, 2)), random.uniform(size=(25, 2))
    stations = replace(places(25), predictors=values, predictor_variance=guessed)
    stations = replace(stations, low_cost=np.arange(25) % 3 == 0)
    theta = typical.log_parameters() + random.normal(0, 0.5, len(typical.prior_widths))
    G = random.normal(size=(25, 25))
    G += G.T
    numeric = [
        np.vdot(
            G,
            typical.with_log_parameters(theta + h).readings_covariance(stations)
            - typical.with_log_parameters(theta - h).readings_covariance(stations),
        )
        / 2e-6
        for h in 1e-6 * np.eye(len(theta))
    ]
    covariance = typical.with_log_parameters(theta)
    matrix, gradient = covariance.matrix_and_gradient(stations, distances(*[stations.xyz_km] * 2))
    assert matrix == pytest.approx(covariance.readings_covariance(stations), rel=1e-12)
    assert gradient(G) == pytest.approx(numeric, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_the_covariance_is_positive_definite_for_any_parameters(seed):
    theta = TYPICAL.log_parameters() + TYPICAL.prior_widths * np.random.default_rng(seed).uniform(
        -4, 4, len(TYPICAL.prior_widths)
    )
    stations = places(60, seed)[np.r_[0:60, 0:5]]
    assert (
        np.linalg.eigvalsh(
            TYPICAL.with_log_parameters(theta).readings_covariance(stations, noise_factors=0.0)
        ).min()
        > -1e-9
    )


def draw(truth, stations, slope, factors=1.0, gaps=0.0, count=600):
    random = np.random.default_rng(1)
    x = random.normal(size=(count, len(stations)))
    y = slope * x + random.multivariate_normal(
        np.zeros(len(stations)), truth.readings_covariance(stations, factors), count
    )
    y[random.random(y.shape) < gaps] = np.nan
    return FitSamples(stations, y, x, weight=count)


@pytest.mark.parametrize("gaps", [0.0, 0.2])
def test_planted_parameters_are_recovered(gaps):
    truth = replace(
        TYPICAL, long_km=70.0, long_variance=2.0, noise=0.1, traffic_noise=1.5, traffic_variance=0.5
    )
    samples = draw(truth, places(90), slope=1.3, gaps=gaps)
    found, slope = fit_covariance(samples, TYPICAL, 0.7)
    # Two rounds of EM leave a little of the way from the prior.
    assert slope == pytest.approx(1.3, abs=0.05 if gaps else 0.02)
    assert slope_variance(samples, found) < 0.02**2
    assert found.long_km == pytest.approx(70, rel=0.3)
    assert found.long_variance + found.short_variance == pytest.approx(2.15, rel=0.15)
    assert found.traffic_noise == pytest.approx(1.5, rel=0.15)
    assert found.traffic_variance == pytest.approx(0.5, rel=0.25)


def test_the_slope_stays_between_zero_and_two():
    assert [
        fit_covariance(draw(TYPICAL, places(20), s, count=50), TYPICAL, 0.7)[1] for s in (-1, 5)
    ] == pytest.approx([0, 2])


def test_a_noisy_station_is_detected():
    planted = np.where(np.arange(40) == 3, 9.0, 1.0)
    found = noise_factors(draw(TYPICAL, places(40), 0, planted, gaps=0.1), TYPICAL, 0)
    assert found == pytest.approx(planted, rel=0.35)
