"""Gaussian-weighted means of a raster, and sums of Gaussians around scattered points."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from airassim.core.arrays import Floats
from airassim.core.grid import Field, Grid
from airassim.core.sites import EARTH_RADIUS_KM, to_xyz_km
from airassim.numerics.cell_shapes import mean_spacing, middle_cell
from airassim.numerics.tiles import even_slices, on_all_cores

KM_PER_DEGREE = float(np.radians(EARTH_RADIUS_KM))
REACH = 4.0
"""The number of standard deviations at which a Gaussian is cut off."""
_SITES_AT_ONCE = 20_000
_MIN_COSINE = 0.05
_SLIGHT_SHEAR = 0.1
"""The tangent of the angle up to which a cell that leans is taken as upright."""


def smooth(field: Field, km: float) -> Field:
    """Return the field convolved with a Gaussian whose standard deviation is `km`.

    Missing cells, and all that lies beyond the grid, count as zero. The result's grid is therefore
    larger than the field's, and it is coarser where the Gaussian is many cells wide.
    """
    values: Floats = np.nan_to_num(field.values).astype(np.float32)
    grid, axes = field.grid, []
    height_km, width_km, shear = middle_cell(grid)
    deviations = km / height_km, km * np.hypot(1 / width_km, shear / height_km)
    circles_earth = grid.crs is None and np.ptp(grid.edges[0]) > 360 - mean_spacing(grid)[1] / 2
    for axis, (cell_km, spacing, edges) in enumerate(
        zip((height_km, width_km), mean_spacing(grid), grid.edges[::-1], strict=True)
    ):
        values = _on_even_cells(values, edges, axis)
        block = max(int(km / cell_km / 4), 1)
        margin = block * (int(REACH * deviations[axis] / block) + 2)
        padding = [(0, 0), (0, 0)]
        padding[axis] = margin, margin + -values.shape[axis] % block
        values = np.pad(values, padding, "wrap" if axis and circles_earth else "constant")
        if block > 1:
            starts = np.arange(0, values.shape[axis], block)
            values = np.add.reduceat(values, starts, axis) / block
        axes.append(edges[0] + spacing * (block * (np.arange(values.shape[axis]) + 0.5) - margin))
    coarse = Grid(axes[1], axes[0], grid.crs)
    return Field(coarse, convolve(values, coarse, km))


def convolve(values: Floats, grid: Grid, km: float) -> Floats:
    """Return the values on an even grid convolved with a Gaussian, repeating those at the edges.

    On a projected grid, all cells are taken to have the shape of the one in the middle.
    """
    height_km, width_km, shear = middle_cell(grid)
    if grid.crs and abs(shear) * width_km > _SLIGHT_SHEAR * height_km:
        return _convolve_sheared(values, km / height_km, km / width_km, shear)
    result: Floats = gaussian_filter1d(values, km / height_km, axis=0, mode="nearest")
    if grid.crs:
        return np.asarray(gaussian_filter1d(result, km / width_km, axis=1, mode="nearest"))
    widths = mean_spacing(grid)[1] * KM_PER_DEGREE * _cosine(grid.y)
    for row, width in zip(result, widths, strict=True):
        row[:] = gaussian_filter1d(row, km / width, mode="nearest")
    return result


def _convolve_sheared(values: Floats, rows: float, columns: float, shear: float) -> Floats:
    """Convolve values on sheared cells with a Gaussian that is round on the ground.

    `rows` and `columns` are its standard deviation, in cell heights and cell widths. `shear` is the
    number of columns by which each row is shifted against the one before.
    """
    from scipy.signal import oaconvolve

    up, right = (int(REACH * cells) + 1 for cells in (rows, np.hypot(columns, shear * rows)))
    i, j = np.ogrid[-up : up + 1, -right : right + 1]
    kernel = np.exp(-((i / rows) ** 2 + ((j + shear * i) / columns) ** 2) / 2)
    padded = np.pad(values, [(up, up), (right, right)], "edge")
    result: Floats = oaconvolve(padded, (kernel / kernel.sum()).astype(values.dtype), "valid")
    # The Fourier transform's rounding must not make an empty area negative.
    return result.clip(values.min(), values.max())


def _on_even_cells(values: Floats, edges: Floats, axis: int) -> Floats:
    """Resample the values along one axis to the same number of equal cells, by averaging.

    Values whose cells are already equal are returned unchanged.
    """
    even, step = np.linspace(edges[0], edges[-1], len(edges), retstep=True)
    if np.abs(edges - even).max() < 0.01 * step:
        return values
    amounts = np.moveaxis(values, axis, -1) * np.diff(edges)
    totals = np.pad(amounts.cumsum(axis=-1), [(0, 0), (1, 0)])
    means = np.diff(make_interp_spline(edges, totals, k=1, axis=1)(even)) / step
    result: Floats = np.moveaxis(means, -1, axis).astype(np.float32)
    return result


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
