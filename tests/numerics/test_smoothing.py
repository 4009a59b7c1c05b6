import numpy as np
import pyproj
import pytest

from airassim.core.grid import Field, Grid
from airassim.core.projection import to_projection
from airassim.core.sites import Sites, to_xyz_km
from airassim.numerics.cell_shapes import cell_areas_km2
from airassim.numerics.smoothing import gaussian_sums, smooth, via_lattice

STEPS = np.arange(-80, 81)


def projected(crs, lon, lat):
    wkt = pyproj.CRS(crs).to_wkt()
    x, y = to_projection(wkt, lon, lat)
    return Grid(x + 1000.0 * STEPS, y + 1000.0 * STEPS, wkt)


GRIDS = {
    "degrees, far north": Grid(20 + 0.01 * STEPS, 68 + 0.01 * STEPS),
    "across the date line": Grid(180 + 0.01 * STEPS, -17 + 0.01 * STEPS),
    "uneven": Grid(10 + 0.01 * STEPS + 3e-5 * STEPS**2, 50 + 0.01 * STEPS - 3e-5 * STEPS**2),
    "LAEA": projected("EPSG:3035", 13, 51),
    "Web Mercator": projected("EPSG:3857", 10, 60),
    "Mollweide in Japan": projected("ESRI:54009", 140, 36),
    "Mollweide in Chile": projected("ESRI:54009", -71, -33),
}


def gaussian(sites, centre, variance):
    squares = ((sites.xyz_km - centre) ** 2).sum(axis=1)
    return np.exp(-squares / (2 * variance)) / (2 * np.pi * variance)


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("km", [3.0, 12.0])
def test_a_point_mass_becomes_a_gaussian_of_the_same_total(name, km):
    grid = GRIDS[name]
    density = np.zeros(grid.shape)
    density[80, 80] = 1 / cell_areas_km2(grid)[80, 80]
    result = smooth(Field(grid, density), km)
    expected = gaussian(grid.cells, grid.cells.xyz_km[len(grid.cells) // 2], km**2)
    found = np.nan_to_num(result.at(grid.cells))
    # The mass moves to the centre of its block, by up to an eighth of the scale along each axis.
    assert np.abs(found - expected).max() < 0.1 * expected.max()
    assert (result.values * cell_areas_km2(result.grid)).sum() == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("name", GRIDS)
def test_the_variances_of_two_gaussians_add_up(name):
    grid = GRIDS[name]
    centre = grid.cells.xyz_km[len(grid.cells) // 2]
    result = smooth(Field(grid, gaussian(grid.cells, centre, 25).reshape(grid.shape)), 12)
    expected = gaussian(grid.cells, centre, 25 + 144)
    assert np.abs(result.at(grid.cells) - expected).max() < 0.04 * expected.max()


def test_half_of_the_weight_lies_beyond_an_edge_but_not_beyond_the_date_line():
    lat, on_line = np.arange(-1.95, 2, 0.1), Sites.at(np.array([180.0]), np.zeros(1))
    for west, weight in ((170, 0.5), (-180, 1)):
        grid = Grid(np.arange(west + 0.05, 180, 0.1), lat)
        result = smooth(Field(grid, np.ones(grid.shape)), 20)
        assert result.at(on_line) == pytest.approx(weight, abs=1e-3)


def test_a_single_row_keeps_its_total():
    grid = Grid(10 + 0.01 * STEPS, np.array([50.0]), cell_size=0.01)
    result = smooth(Field(grid, np.ones(grid.shape)), 6)
    total = (result.values * cell_areas_km2(result.grid)).sum()
    assert total == pytest.approx(cell_areas_km2(grid).sum(), rel=1e-3)


def test_the_cells_of_a_world_map_add_up_to_the_earth():
    grid = Grid(np.arange(-179.5, 180), np.arange(-89.5, 90))
    assert cell_areas_km2(grid).sum() == pytest.approx(4 * np.pi * 6371**2)
    assert cell_areas_km2(GRIDS["Mollweide in Japan"]) == pytest.approx(1, rel=0.005)
    assert cell_areas_km2(GRIDS["Web Mercator"])[80, 80] == pytest.approx(0.25, rel=0.005)


@pytest.mark.parametrize("lon", [10, 0, 180])
def test_scattered_gaussians_agree_with_a_direct_sum(lon):
    random = np.random.default_rng(1)
    sources = to_xyz_km(lon + random.uniform(-1, 1, 60), random.uniform(49, 51, 60))
    masses, variances = random.uniform(1, 100, 60), random.uniform(0.1, 60, 60)
    east = (lon + random.uniform(-1, 1, 300) + 180) % 360 - 180
    sites = Sites.at(east, random.uniform(49, 51, 300))

    def sums(xyz_km):
        return gaussian_sums(sources, masses, variances, xyz_km, [2, 6])

    for found, scale in zip(sums(sites.xyz_km).T, (2, 6), strict=True):
        terms = zip(sources, masses, variances, strict=True)
        direct = sum(mass * gaussian(sites, at, v + scale**2) for at, mass, v in terms)
        assert found == pytest.approx(direct, abs=2e-3 * direct.max())
    on_lattice = via_lattice(lambda xyz_km: sums(xyz_km)[:, 1], sites.lon, sites.lat, 3)
    assert on_lattice == pytest.approx(direct, abs=0.03 * direct.max())
