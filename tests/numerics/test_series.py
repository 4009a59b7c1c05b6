import numpy as np
import pytest

from airassim.numerics.series import Neighbourhoods, pair_covariances, prewhiten
from tests.fields import draw, scattered, spherical


def autocorrelation(series, lag):
    return np.mean(series[lag:] * series[:-lag]) / np.mean(series**2)


def test_the_filter_takes_out_the_year_the_week_and_the_persistence():
    shocks, days = np.random.default_rng(0).normal(size=(365, 20)), np.arange(365)[:, None]
    weather = shocks.copy()
    for day in range(2, 365):
        weather[day] += 0.8 * weather[day - 1] - 0.2 * weather[day - 2]
    series = 40 + 10 * np.sin(days * 2 * np.pi / 365) - 2 * (days % 7 > 4) + weather
    rest = prewhiten(series)
    assert autocorrelation(series - 40, 7) > 0.8
    assert max(abs(autocorrelation(rest, lag)) for lag in (1, 2, 7, 14)) < 0.08
    assert rest.std() == pytest.approx(1, rel=0.1)


def test_pair_covariances_are_numpys_and_need_ten_days_in_common():
    series = np.random.default_rng(0).normal(size=(30, 4))
    series[:21, 3] = np.nan
    found = pair_covariances(series)
    assert found[:3, :3] == pytest.approx(np.cov(series[:, :3].T))
    assert np.isnan(found[3]).all()


@pytest.mark.parametrize(("days", "half", "most"), [(365, 0.06, 0.17), (28, 0.2, 0.4)])
def test_each_stations_planted_error_is_recovered(days, half, most):
    """Though the amplitudes differ by a factor of 2, and a tenth of the days is missing."""
    random, sites = np.random.default_rng(0), scattered(100, 400)
    planted, amplitude = random.uniform(3, 9, 100), random.uniform(4, 8, 100)
    series = amplitude * draw(spherical(sites, sites, 300), days, 1) + planted * random.normal(
        size=(days, 100)
    )
    series[random.random(series.shape) < 0.1] = np.nan
    split = Neighbourhoods(sites.xyz_km).split_variance(series)
    ratios = np.sqrt(split.error) / planted
    assert np.median(np.abs(ratios - 1)) < half
    assert np.quantile(np.abs(ratios - 1), 0.9) < most
    assert np.median(np.sqrt(split.shared) / amplitude) == pytest.approx(1, abs=half)
