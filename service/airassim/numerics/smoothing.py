"""Gaussian-weighted means of a raster, and sums of Gaussians around scattered points."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from airassim.core.arrays import Floats
from airassim.core.grid import Field, Grid
from airassim.core.sites import EARTH_RADIUS_KM, to_xyz_km
from airassim.numerics.tiles import even_slices, on_all_cores

KM_PER_DEGREE = float(np.radians(EARTH_RADIUS_KM))
REACH = 4.0
"""The number of standard deviations at which a Gaussian is cut off."""
_SITES_AT_ONCE = 20_000
_MIN_COSINE = 0.05


def smooth(field: Field, km: float) -> Field:
    """Return the field convolved with a Gaussian whose standard deviation is `km`.

    Missing cells, and all that lies beyond the grid, count as zero. The result's grid is therefore
    larger than the field's, and it is coarser where the Gaussian is many cells wide.
    """
    values: Floats = np.nan_to_num(field.values).astype(np.float32)
    grid, axes = field.grid, [field.grid.y, field.grid.x]
    for axis, (cell_km, spacing) in enumerate(zip(_cell_km(grid), _spacing(grid), strict=True)):
        block = max(int(km / cell_km / 2), 1)
        margin = block * (int(REACH * km / cell_km / block) + 2)
        before = axes[axis][0] + spacing * ((block - 1) / 2 - margin)
        padding = [(0, 0), (0, 0)]
        padding[axis] = margin, margin + -values.shape[axis] % block
        values = np.pad(values, padding)
        if block > 1:
            starts = np.arange(0, values.shape[axis], block)
            values = np.add.reduceat(values, starts, axis) / block
        axes[axis] = before + spacing * block * np.arange(values.shape[axis])
    coarse = Grid(axes[1], axes[0], grid.crs)
    return Field(coarse, convolve(values, coarse, km))


def convolve(values: Floats, grid: Grid, km: float) -> Floats:
    """Return the values on a grid convolved with a Gaussian, repeating those at the edges."""
    height_km, width_km = _cell_km(grid)
    result: Floats = gaussian_filter1d(values, km / height_km, axis=0, mode="nearest")
    widths = np.full(len(grid.y), width_km)
    if grid.crs is None:
        widths = _spacing(grid)[1] * KM_PER_DEGREE * _cosine(grid.y)
    for row, width in zip(result, widths, strict=True):
        row[:] = gaussian_filter1d(row, km / width, mode="nearest")
    return result


def _spacing(grid: Grid) -> tuple[float, float]:
    """Return the mean distance between rows and between columns, in the grid's own units."""
    x_edges, y_edges = grid.edges
    return float(np.diff(y_edges).mean()), float(np.diff(x_edges).mean())


def _cell_km(grid: Grid) -> tuple[float, float]:
    """Return the height and the width of a cell in the middle of the grid."""
    dy, dx = _spacing(grid)
    x, y = float(np.median(grid.x)), float(np.median(grid.y))
    width, height = Grid(x + np.array([0, dx]), y + np.array([0, dy]), grid.crs).cells.size_km[0]
    return float(height), float(width)


def _cosine(lat: Floats) -> Floats:
    return np.maximum(np.cos(np.radians(lat)), _MIN_COSINE)


def gaussian_sums(
    sources_km: Floats,
    masses: Floats,
    variances: Floats,
    sites_km: Floats,
    scales_km: Sequence[float],
) -> Floats:
    """Return the density per km² of masses that are spread as Gaussians, as (sites, scales).

        density(x) = Σⱼ massⱼ exp(-|x - sourceⱼ|² / 2 vⱼ) / (2π vⱼ),   vⱼ = varianceⱼ + scale²

    Each Gaussian is lowered by its value at the cut-off, so that it ends without a step.
    """
    result = np.zeros((len(sites_km), len(scales_km)))
    reach = REACH * np.sqrt(variances + max(scales_km) ** 2)
    low, high = sites_km.min(axis=0, initial=np.inf), sites_km.max(axis=0, initial=-np.inf)
    near = ((sources_km > low - reach[:, None]) & (sources_km < high + reach[:, None])).all(axis=1)
    # Sources of a like reach share a search, or each village would be sought as far as a city.
    classes = np.floor(3 * np.log(reach))
    groups = [np.flatnonzero(near & (classes == each)) for each in np.unique(classes[near])]
    trees = [KDTree(sources_km[group], balanced_tree=False) for group in groups]

    def add(part: slice) -> None:
        sites = KDTree(sites_km[part], balanced_tree=False, compact_nodes=False)
        for group, tree in zip(groups, trees, strict=True):
            pairs = sites.sparse_distance_matrix(tree, reach[group].max(), output_type="ndarray")
            source, squares = group[pairs["j"]], pairs["v"] ** 2
            for column, scale in enumerate(scales_km):
                v = variances[source] + scale**2
                bell = np.maximum(np.exp(-squares / (2 * v)) - np.exp(-(REACH**2) / 2), 0)
                terms = masses[source] * bell / (2 * np.pi * v)
                result[part, column] += np.bincount(pairs["i"], terms, sites.n)

    on_all_cores(add, even_slices(len(sites_km), _SITES_AT_ONCE))
    return result


def via_lattice(
    function: Callable[[Floats], Floats], lon: Floats, lat: Floats, spacing_km: float
) -> Floats:
    """Evaluate a smooth function of positions in km on a global lattice, and interpolate it.

    A fine map then costs no more than a coarse one, and a site's value does not depend on which
    other sites are asked for.
    """
    step = spacing_km / KM_PER_DEGREE
    (right, column), (up, row) = np.modf((lon % 360) / step), np.modf((lat + 90) / step)
    width = int(360 / step) + 2
    cells, cell_of_site = np.unique(row * width + column, return_inverse=True)
    nodes, corners = np.unique(cells[:, None] + [0, 1, width, width + 1], return_inverse=True)
    at_nodes = function(to_xyz_km(nodes % width * step, nodes // width * step - 90))
    a, b, c, d = at_nodes[corners.reshape(-1, 4)][cell_of_site].T
    result: Floats = (1 - up) * (a + right * (b - a)) + up * (c + right * (d - c))
    return result
