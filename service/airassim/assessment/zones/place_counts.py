"""Counting the people who live in polygons, from the built-in geography's towns and villages.

Each place's people are spread around it as two Gaussians, for its core and its outskirts. These are
integrated over the cells of a raster, so that no people are lost however large the cells are. The
raster is then summed exactly over the polygons.
"""

import numpy as np
import shapely
from scipy import sparse
from scipy.special import ndtr

from airassim.analysis.geography.layers import BuiltinGeography
from airassim.assessment.zones.pieces import Shapes
from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.polygon_sums import PolygonEdges, sums_within
from airassim.numerics.smoothing import KM_PER_DEGREE

_REACH = 4.0
"""The number of standard deviations at which a Gaussian is cut off."""
_FINEST_KM, _MOST_CELLS = 0.25, 4_000_000
_WEIGHT_OF_SEA = 0.001
"""The weight of the sea, relative to land, when a place's people are spread over cells.

It is above zero so that an islet that the coastlines omit keeps its people.
"""


def count_place_people(geography: BuiltinGeography, shapes: Shapes, detail_km: float) -> Floats:
    """Return the people in each of the `shapes`, which are in degrees.

    `detail_km` is the size of the raster's cells, as far as memory allows. A coastal town keeps
    all its people, because its Gaussians are confined to the land.
    """
    places, (west, south, east, north) = geography.places, shapely.total_bounds(shapes)
    people, variances = np.concatenate(places.gaussians, axis=1)
    centres = np.tile([places.lon, places.lat], 2)
    km_per_degree = KM_PER_DEGREE * np.array([np.cos(np.radians(centres[1])), np.ones(len(people))])
    sd = np.sqrt(variances) / km_per_degree
    low, high = centres - _REACH * sd, centres + _REACH * sd
    near = ((high > [[west], [south]]) & (low < [[east], [north]])).all(axis=0)
    if not near.any():
        return np.zeros(len(shapes))

    first, span = low[:, near].min(axis=1), high[:, near].max(axis=1) - low[:, near].min(axis=1)
    span_km = span * km_per_degree[:, near].mean(axis=1)
    cell_km = max(detail_km, _FINEST_KM, np.sqrt(span_km.prod() / _MOST_CELLS))
    x, y = (
        start + np.linspace(0, length, int(km / cell_km) + 2)
        for start, length, km in zip(first, span, span_km, strict=True)
    )
    across, along = (
        _shares(x, centres[0, near], sd[0, near]),
        _shares(y, centres[1, near], sd[1, near]),
    )
    lon, lat = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2)
    land = geography.at("land", Sites.at(lon.ravel(), lat.ravel().clip(-90, 90)))
    weights = np.maximum(land, _WEIGHT_OF_SEA).reshape(lon.shape)
    scale = sparse.diags_array(people[near] / _weighted_totals(along, weights, across))
    raster = weights * (along.T @ scale @ across).toarray()
    sums: Floats = sums_within(PolygonEdges.from_polygons(shapes), x, y, raster[None], len(shapes))[
        0
    ]
    return sums.round(6).clip(0)


def _shares(edges: Floats, centres: Floats, sd: Floats) -> sparse.csr_array:
    """Return the share of each 1-D Gaussian in each cell between `edges`, as (Gaussians, cells)."""
    first = np.searchsorted(edges[1:-1], centres - _REACH * sd)
    counts = np.searchsorted(edges[1:-1], centres + _REACH * sd) + 1 - first
    starts, row = np.append(0, counts.cumsum()), np.arange(len(sd)).repeat(counts)
    cell = first[row] + np.arange(starts[-1]) - starts[row]
    below, above = (ndtr((edges[cell + side] - centres[row]) / sd[row]) for side in (0, 1))
    return sparse.csr_array((above - below, cell, starts), shape=(len(sd), len(edges) - 1))


def _weighted_totals(along: sparse.csr_array, weights: Floats, across: sparse.csr_array) -> Floats:
    """Return each 2-D Gaussian's sum over the cells of its share times the cell's weight.

    `along` and `across` are the Gaussians' shares in the raster's rows and in its columns.
    """
    totals = np.zeros(along.shape[0])
    for row, in_row in zip(weights, along.T.tocsr(), strict=True):
        totals[in_row.indices] += in_row.data * (across[in_row.indices] @ row)
    return totals
