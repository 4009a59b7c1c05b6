import numpy as np
import pytest

from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.grid import Field, Grid
from airassim.core.sites import Sites
from tests.support import GRID


def test_bounds_are_the_outer_edges():
    grid = Grid.covering(Bounds(5.5, 47.0, 15.5, 55.5), 0.1)
    assert (grid.shape, grid.x[0], grid.y[-1]) == ((85, 100), 5.55, 55.45)
    assert grid.bounds == (5.5, 47.0, 15.5, 55.5)
    assert grid.cell_at(5.61, 47.01) == (0, 1)
    assert grid.cell_at(5.4, 47.01) is None


def test_interpolation_reproduces_a_bilinear_function():
    def f(sites):
        return 2 + 3 * sites.lon - sites.lat + 0.5 * sites.lon * sites.lat

    random = np.random.default_rng(1)
    sites = Sites.at(random.uniform(9.2, 12.8, 50), random.uniform(49.2, 51.8, 50))
    assert Field(GRID, f(GRID.cells).reshape(GRID.shape)).at(sites) == pytest.approx(
        f(sites), abs=1e-4
    )


def test_missing_cells_are_missing_and_do_not_taint_their_neighbours():
    values = np.ones(GRID.shape)
    values[3, 4] = np.nan
    assert np.array_equal(Field(GRID, values).at(GRID.cells), values.ravel(), equal_nan=True)
    beside = Sites.at(np.array([GRID.x[4] + 0.2, 20.0]), np.array([GRID.y[3], 50.0]))
    assert np.array_equal(Field(GRID, values).at(beside), [1, np.nan], equal_nan=True)


@pytest.mark.parametrize("text", ["1,2,3", "13,49,9,52", "9,49,13,95", "a,b,c,d", "nan,1,2,3"])
def test_impossible_bounds_are_refused(text):
    with pytest.raises(InputError, match="west,south,east,north"):
        Bounds.parse(text)
