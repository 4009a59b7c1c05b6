import numpy as np
import pytest

from airassim.core.bounds import Bounds
from airassim.core.grid import Grid
from airassim.numerics.covariance_posterior import CovarianceCandidate, draw_covariances
from airassim.numerics.kernels import KERNELS
from airassim.numerics.simulation import simulate_standardised_errors
from tests.support import chord_km
from tests.zones import World

GRID = Grid.covering(Bounds(10, 50, 12, 51.5), 0.1)


@pytest.mark.parametrize(
    "candidate",
    [CovarianceCandidate("exponential", 60.0, 0.25), CovarianceCandidate("soar", 10.0, 0.05)],
)
def test_the_scores_have_the_correlation_of_ordinary_krigings_errors(candidate):
    cells, stations = GRID.cells, World(GRID, 12).stations
    scores = simulate_standardised_errors(
        [(candidate, 2000)], stations, cells, 11.0, np.random.default_rng(0)
    )

    sites, n = cells + stations, len(cells)
    prior = KERNELS[candidate.kernel](chord_km(sites, sites) / candidate.length_km) + 1e4
    among = prior[n:, n:] + candidate.nugget * np.eye(len(stations))
    exact = prior[:n, :n] - prior[:n, n:] @ np.linalg.solve(among, prior[n:, :n])
    exact /= np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    assert scores.std() == pytest.approx(1, abs=0.02)
    assert scores.std(axis=1) == pytest.approx(1, abs=0.1)
    assert np.sqrt(np.mean((np.cov(scores) - exact) ** 2)) < 0.04
    for zone in (cells.lon > 0, cells.lon < 11, (cells.lon < 10.4) & (cells.lat < 50.3)):
        expected = np.sqrt(exact[np.ix_(zone, zone)].mean())
        assert scores[zone].mean(axis=0).std() == pytest.approx(expected, rel=0.08)


def test_many_stations_find_the_covariance_under_a_trend_and_few_leave_it_open():
    world = World(Grid.covering(Bounds(6, 47, 12, 52), 1), 200, length_km=30)
    model = world.random.normal(size=200)
    values, trend = world.draw()[2] + 50 * model, np.column_stack([model**0, model])
    many, few = (
        draw_covariances(world.stations.xyz_km[:n], values[:n], trend[:n], 16) for n in (200, 8)
    )
    at_30_km = [KERNELS[c.kernel](np.array([30 / c.length_km])) / (1 + c.nugget) for c in many]
    assert np.mean(at_30_km) == pytest.approx(0.8 / np.e, abs=0.12)
    lengths = [np.log([c.length_km for c in drawn.elements()]).std() for drawn in (many, few)]
    assert lengths[1] > 1.5 * lengths[0]
