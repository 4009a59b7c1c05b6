import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from airassim.numerics.factors import CompressedFactor
from airassim.numerics.interpolation import Solution
from airassim.numerics.kernels import KERNELS, HomogeneousCovariance
from airassim.numerics.regime_covariance import typical_covariance
from airassim.numerics.regime_features import infer_features
from airassim.numerics.system import StationSystem
from airassim.numerics.tiles import on_one_core
from airassim.numerics.variance import TILED_ABOVE
from tests.support import GRID, chord_km, station_table

TEXTBOOK = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-(r**2)),
    "matern": lambda r: (1 + r + r**2 / 3) * np.exp(-r),
    "soar": lambda r: (1 + r) * np.exp(-r),
    "spherical": lambda r: np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0),
}
CELLS = Grid.covering(Bounds(0, 42, 20, 56), 0.25).cells


def clustered(count, random):
    centres = random.uniform([3, 45], [17, 53], (12, 2))
    towns = centres[random.integers(12, size=count)] + random.normal(0, 0.2, (count, 2))
    spread = random.uniform([3, 45], [17, 53], (count, 2))
    return Sites.at(*np.where(random.random((count, 1)) < 0.7, towns, spread).T)


def test_one_observation_has_the_closed_form():
    station, far = (
        Sites.at(np.array([10.0]), np.array([50.0])),
        Sites.at(np.array([10.0, 11]), np.array([50.0, 50])),
    )
    result = Solution(
        HomogeneousCovariance(KERNELS["exponential"], 50, 2), station, np.array([5.0]), np.ones(1)
    ).at(far)
    rho = np.exp(-chord_km(station, far)[0] / 50)
    assert result.mean == pytest.approx(4 * rho * 5 / 5, rel=1e-5)
    assert result.variance == pytest.approx(4 - 16 * rho**2 / 5, rel=1e-5)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("count", "length_km", "noise_sd"),
    [
        (80, 100, 1.0),
        (TILED_ABOVE + 300, 40, 1.5),
        (TILED_ABOVE + 300, 600, 0.5),
        (TILED_ABOVE + 300, 150, 0.03),
    ],
)
def test_it_agrees_with_the_dense_textbook_solution(kernel, count, length_km, noise_sd):
    random, sd = np.random.default_rng(count), 3.0
    stations, d = clustered(count, random), random.normal(0, sd, count)
    BHt = sd**2 * TEXTBOOK[kernel](chord_km(CELLS, stations) / length_km)
    K = sd**2 * TEXTBOOK[kernel](chord_km(stations, stations) / length_km) + noise_sd**2 * np.eye(
        count
    )
    gain = np.linalg.solve(K, BHt.T).T

    covariance = HomogeneousCovariance(KERNELS[kernel], length_km, sd)
    result = Solution(covariance, stations, d, np.full(count, noise_sd**2)).at(CELLS)
    assert np.abs(result.mean - gain @ d).max() < 1e-4 * sd
    assert (
        np.abs(np.sqrt(result.variance) - np.sqrt(sd**2 - (gain * BHt).sum(axis=1))).max()
        < 0.01 * sd
    )


@pytest.mark.parametrize("count", [25, TILED_ABOVE + 200])
def test_the_trend_is_the_same_as_in_one_dense_covariance(count):
    sites, random = Sites.from_table(station_table(count)), np.random.default_rng(0)
    cells = Grid.covering(Bounds(7, 47, 15, 54), 0.12).cells
    stations, targets = infer_features(sites, sites), infer_features(cells, sites)
    covariance, d = typical_covariance(1.0, 20.0, 0.01, 300.0), random.normal(3, 1, count)
    trend = covariance.trend(targets)
    k = covariance.between(stations, targets) + covariance.trend(stations) @ trend.T
    weights = np.linalg.solve(covariance.readings_covariance(stations), k)
    variance = covariance.variance(targets) + (trend**2).sum(axis=1) - (weights * k).sum(axis=0)

    result = Solution(covariance, stations, d, covariance.site_noise(stations)).at(targets)
    assert result.mean == pytest.approx(d @ weights, abs=1e-4)
    assert np.sqrt(result.variance) == pytest.approx(np.sqrt(variance), rel=0.01)


def test_leave_one_out_is_what_leaving_out_gives():
    sites = Sites.from_table(station_table(20))
    stations, d = infer_features(sites, sites), np.random.default_rng(0).normal(size=20)
    covariance = typical_covariance(1.0, 5.0, 0.01, 300.0)
    noise = covariance.site_noise(stations)
    closed = Solution(covariance, stations, d, noise).leave_one_out()
    for left_out in np.eye(20, dtype=bool):
        real = Solution(covariance, stations[~left_out], d[~left_out], noise[~left_out]).at(
            stations[left_out]
        )
        assert closed.mean[left_out] == pytest.approx(real.mean, abs=1e-5)
        assert closed.variance[left_out] == pytest.approx(real.variance, rel=1e-4)


def test_without_stations_the_prior_stands():
    nowhere = Sites.at(np.zeros(0), np.zeros(0))
    result = Solution(
        HomogeneousCovariance(KERNELS["soar"], 50, 2), nowhere, np.zeros(0), np.zeros(0)
    ).at(GRID.cells)
    assert set(result.mean) == {0}
    assert set(result.variance) == {4}


def test_no_array_has_the_size_of_stations_times_cells():
    random, cells = np.random.default_rng(0), Grid.covering(Bounds(0, 42, 20, 56), 0.05).cells
    solution = Solution(
        HomogeneousCovariance(KERNELS["exponential"], 50, 1),
        clustered(300, random),
        np.ones(300),
        np.ones(300),
    )
    tracemalloc.start()
    with on_one_core():
        solution.at(cells)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 * len(cells)


def textbook(covariance, stations, d, noise, targets):
    """The trend is part of one dense covariance. Gives the field, and K⁻¹."""
    F, f = covariance.trend(stations), covariance.trend(targets)
    K = covariance.between(stations, stations)
    np.fill_diagonal(K, covariance.variance(stations) + noise)
    precision = np.linalg.inv(K + F @ F.T)
    k = covariance.between(stations, targets) + F @ f.T
    explained = (k * (precision @ k)).sum(axis=0)
    return d @ precision @ k, covariance.variance(targets) + (f**2).sum(1) - explained, precision


def rugged(sites, random):
    """Neighbours differ in kind, and a few are far higher than all the rest."""
    altitude = random.gamma(1.5, 250, len(sites)) + 2000 * (random.random(len(sites)) < 0.002)
    urbanity = random.choice([0, 0.6, 1], len(sites), p=[0.8, 0.1, 0.1])
    return replace(sites, altitude=altitude, urbanity=urbanity)


def test_a_map_of_rugged_land_is_close_to_the_dense_solution_in_every_cell():
    random, covariance = np.random.default_rng(0), typical_covariance(1.0, 5.0, 0.01, 300.0)
    network = rugged(clustered(800, random), random)
    cells = rugged(Grid.covering(Bounds(0, 42, 20, 56), 0.16).cells, random)
    stations, targets = infer_features(network, network), infer_features(cells, network)
    d, noise = random.normal(1, 1, 800), covariance.site_noise(stations)
    mean, variance, _ = textbook(covariance, stations, d, noise, targets)
    result = Solution(covariance, stations, d, noise).at(targets)
    assert np.abs(result.mean - mean).max() < 1e-4
    assert 1e-5 < np.abs(np.sqrt(result.variance / variance) - 1).max() < 0.01


def test_a_lone_summit_leans_on_a_station_on_a_distant_one():
    random = np.random.default_rng(0)
    covariance = replace(
        typical_covariance(1.0, 5.0, 0.01, 300.0), long_km=1500.0, altitude_scale_m=200.0
    )

    def with_summits(sites, summits):
        altitude = random.uniform(0, 400, len(sites))
        altitude[summits] = 2800
        return replace(sites, altitude=altitude, urbanity=np.zeros(len(sites)))

    network = with_summits(clustered(700, random), [0, 1])
    cells = with_summits(Grid.covering(Bounds(0, 42, 20, 56), 0.2).cells, slice(None, None, 1777))
    stations, targets, noise = (
        infer_features(network, network),
        infer_features(cells, network),
        np.full(700, 0.05),
    )
    variance = textbook(covariance, stations, np.zeros(700), noise, targets)[1]
    found = Solution(covariance, stations, np.zeros(700), noise).variance(targets)
    assert np.sqrt(found) == pytest.approx(np.sqrt(variance), rel=0.01)


@pytest.fixture
def compressing(monkeypatch, dense_above):
    """Groups and summaries in the proportions of 25,000 stations."""
    dense_above(300)
    monkeypatch.setattr("airassim.numerics.factors._MAX_SUMMARIES", 300)
    monkeypatch.setattr("airassim.numerics.factors._GROUP", 200)


@pytest.mark.parametrize("regimes", [False, True])
def test_a_dense_network_is_close_to_the_dense_solution(compressing, regimes):
    random, covariance = (
        np.random.default_rng(0),
        HomogeneousCovariance(KERNELS["exponential"], 100, 1),
    )
    stations, targets, noise = clustered(1200, random), CELLS[::9], np.full(1200, 0.25)
    if regimes:
        network, covariance = rugged(stations, random), typical_covariance(1.0, 5.0, 0.01, 300.0)
        stations, targets = infer_features(network, network), infer_features(targets, network)
    d = random.normal(1, 1, 1200)
    mean, variance, precision = textbook(covariance, stations, d, noise, targets)

    solution = Solution(covariance, stations, d, noise)
    result, withheld = solution.at(targets), solution.leave_one_out()
    assert isinstance(solution.system.factor, CompressedFactor)
    assert np.abs(result.mean - mean).max() < 1e-4
    assert np.abs(np.sqrt(result.variance) - np.sqrt(variance)).max() < 0.01
    assert withheld.mean == pytest.approx(d - precision @ d / precision.diagonal(), abs=0.01)
    assert withheld.variance + noise == pytest.approx(1 / precision.diagonal(), rel=0.01)


def test_a_dense_network_needs_no_matrix_of_all_its_stations(compressing):
    random, count = np.random.default_rng(0), 4000
    covariance, ones = HomogeneousCovariance(KERNELS["exponential"], 50, 1), np.ones(count)
    tracemalloc.start()
    with on_one_core():
        solution = Solution(covariance, clustered(count, random), ones, ones)
        solution.at(CELLS[::30])
        solution.leave_one_out()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * count**2 / 3


def test_more_noise_and_fewer_stations_give_what_a_new_solution_gives():
    random, sites = np.random.default_rng(0), Sites.from_table(station_table(60))
    stations, covariance = infer_features(sites, sites), typical_covariance(1.0, 5.0, 0.01, 300.0)
    d, noise, extra = random.normal(size=60), np.full(60, 0.3), np.zeros(60)
    extra[[3, 17, 40]], kept = [2.0, np.inf, 0.1], np.arange(60) != 17
    changed = Solution(covariance, stations, d, noise).with_more_noise(extra)
    anew = Solution(covariance, stations[kept], d[kept], (noise + extra)[kept])
    assert changed.system.precision == pytest.approx(anew.system.precision, abs=1e-10)
    for targets in (stations[:5], infer_features(GRID.cells, sites)):
        assert changed.mean(targets) == pytest.approx(anew.mean(targets), abs=1e-6)
        assert changed.variance(targets) == pytest.approx(anew.variance(targets), rel=1e-6)


def test_only_the_same_problem_reuses_a_factor_and_variances(monkeypatch):
    random, made = np.random.default_rng(7), []
    variance = StationSystem.variance
    monkeypatch.setattr(
        StationSystem, "variance", lambda *given: made.append(1) or variance(*given)
    )
    same = {
        "covariance": HomogeneousCovariance(KERNELS["soar"], 70, 2),
        "stations": clustered(30, random),
        "noise": np.ones(30),
    }
    first = Solution(**same, innovations=np.zeros(30), reuse_factor=True)
    first.at(CELLS).variance[:] = -1

    def check(cells=CELLS, **changed):
        """Whether the factor is the first one, and whether variances were made."""
        given = same | changed | {"innovations": random.normal(size=30)}
        fresh, solution = Solution(**given).at(cells), Solution(**given, reuse_factor=True)
        made.clear()
        result = solution.at(cells)
        assert result.mean == pytest.approx(fresh.mean, abs=1e-5)
        assert (result.variance == fresh.variance).all()
        return solution.system is first.system, bool(made)

    assert check(stations=replace(same["stations"])) == (True, False)
    assert check(cells=CELLS[::-1]) == (True, True)
    assert check(noise=np.r_[np.ones(29), 1.001]) == (False, True)
    assert check(stations=clustered(30, random)) == (False, True)
    assert check(covariance=HomogeneousCovariance(KERNELS["gaussian"], 70, 2)) == (False, True)
    assert check(covariance=HomogeneousCovariance(KERNELS["soar"], 70, 2.001)) == (False, True)


def test_a_dense_network_that_cannot_be_solved_is_refused(compressing, monkeypatch):
    monkeypatch.setattr("airassim.numerics.system._MAX_ITERATIONS", 1)
    random, covariance = (
        np.random.default_rng(0),
        HomogeneousCovariance(KERNELS["gaussian"], 100, 1),
    )
    with pytest.raises(InputError, match="close to 400 readings; give a larger observation error"):
        Solution(covariance, clustered(400, random), random.normal(size=400), np.full(400, 1e-10))
