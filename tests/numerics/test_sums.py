import numpy as np
import pytest

from airassim.core.bounds import Bounds
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from airassim.numerics.kernels import KERNELS, HomogeneousCovariance, distances, exponential
from airassim.numerics.sums import kernel_sums
from tests.support import chord_km

EUROPE = Grid.covering(Bounds(-10, 35, 30, 65), 0.3).cells
PLACES = {
    "a line": Sites.at(np.linspace(-10, 30, 9000), np.full(9000, 50.0)),
    "one spot": Sites.at(np.full(9000, 8.0), np.full(9000, 50.0)),
    "across the date line": Grid.covering(Bounds(165, -20, 195, 10), 0.3).cells,
    "around the pole": Grid.covering(Bounds(-180, 78, 180, 90), 0.6).cells,
    "the globe": Grid.covering(Bounds(-180, -90, 180, 90), 2.5).cells,
}


@pytest.fixture(autouse=True)
def _small_problems_too(monkeypatch):
    monkeypatch.setattr("airassim.numerics.sums._PAIRS_WORTH_NODES", 0)


def error(kernel, length_km, sites):
    random = np.random.default_rng(0)
    near = sites[random.choice(len(sites), 150)]
    shifts = random.normal(0, 1, (2, 150))
    stations = Sites.at(near.lon + shifts[0], (near.lat + shifts[1]).clip(-90, 90))
    weights = random.normal(0, 2, 150)
    found = HomogeneousCovariance(KERNELS[kernel], length_km, 1).weighted_sum(
        stations, weights, sites, 3e-5
    )
    return np.abs(found - weights @ KERNELS[kernel](chord_km(stations, sites) / length_km)).max()


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("length_km", [8, 60, 300, 2000])
def test_the_tolerance_holds_at_every_cell(kernel, length_km):
    assert error(kernel, length_km, EUROPE) < 3e-5


@pytest.mark.parametrize("name", PLACES)
def test_it_holds_wherever_the_sites_are(name):
    assert error("exponential", 200, PLACES[name]) < 3e-5


def test_most_pairs_are_never_evaluated():
    cells, pairs = Grid.covering(Bounds(-10, 35, 30, 65), 0.15).cells.xyz_km, []

    def kernel(a, b, dtype):
        pairs.append(len(a) * len(b))
        return exponential(distances(a, b, dtype), 100)

    kernel_sums(kernel, cells[::203], np.ones((264, 1)), cells, 3e-5)
    assert sum(pairs) < 264 * len(cells) / 3
