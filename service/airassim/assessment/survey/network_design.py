"""Each station's influence on the map, and the sites where a new station would help most.

Both follow from the covariance that method `regime` fits to the last weeks.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from airassim.analysis.landscape import Landscape
from airassim.analysis.regime.fit import RegimeComponent, RegimeFit
from airassim.analysis.transform import Transform
from airassim.assessment.survey.findings import NewSite
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.grid import Grid
from airassim.core.species import Species
from airassim.numerics.interpolation import Solution
from airassim.numerics.network_design import (
    ErrorComponent,
    best_new_sites,
    variance_increase_without_each,
)
from airassim.numerics.regime_features import RegimeFeatures

NEW_SITES = 10
_MOST_TARGETS, _MOST_CANDIDATES = 9000, 1000
_LEAST_LAND = 0.75
"""The least share of land around a site for it to count as on land, and not on the coast."""


@dataclass(frozen=True)
class NetworkDesign:
    """The stations' influence, the map's present error, and the best sites for new stations."""

    influence: Floats
    """For each station of the fit, the RMS change of the map if that station were removed."""
    map_error: float
    new_sites: list[NewSite]


def compute_network_design(
    fit: RegimeFit, species: Species, grid: Grid, landscape: Landscape, mean: Floats
) -> Generator[None, None, NetworkDesign]:
    """Compute the stations' influence and choose new sites, yielding wherever the work can pause.

    `mean` is the mean map in the grid's cells. Only the land within the outline counts. A domain
    that is all sea gets no new sites.
    """
    cells, features_at = landscape.complete(grid.cells), fit.feature_source(landscape, species)
    inside = landscape.inside(grid)
    on_land = inside & (landscape.geography.at(cells).land >= _LEAST_LAND)
    counted = on_land if on_land.any() else inside
    lattice = _lattice(np.arange(len(cells)).reshape(grid.shape), counted, _MOST_TARGETS)
    mapped, coarser = lattice[counted[lattice]], _lattice(lattice, on_land, _MOST_CANDIDATES)
    candidates = np.searchsorted(mapped, coarser[on_land[coarser]])
    sites, level = cells[mapped], mean[mapped]
    targets, stations = features_at(sites), features_at(fit.network)
    area = sites.size_km.prod(axis=1)
    # Multiplying by 4 · level turns a variance of square roots into one of concentrations.
    weights = (
        area / area.sum() * (4 * level if Transform.default_for(species).scale == "sqrt" else 1)
    )

    def layer(
        of: RegimeComponent, used: Booleans, factors: Floats | float, share: float
    ) -> ErrorComponent[RegimeFeatures]:
        noise = (factors * of.covariance.site_noise(stations))[used]
        solution = Solution(of.covariance, stations[used], np.zeros(len(noise)), noise)
        return ErrorComponent(
            solution, np.flatnonzero(used), share, of.covariance.site_noise(targets)
        )

    def layers() -> Iterator[ErrorComponent[RegimeFeatures]]:
        for block in fit.blocks:
            yield layer(block, np.ones(len(stations), bool), fit.noise_factors, 1 / len(fit.blocks))
        if fit.climate:
            yield layer(fit.climate, np.asarray(np.isfinite(fit.climates).any(axis=1)), 1.0, 1.0)

    chosen, variances = best_new_sites(layers(), targets, weights, candidates, NEW_SITES)
    errors, added = np.sqrt(variances), np.zeros(len(stations))
    for each in layers():
        yield
        added += variance_increase_without_each([each], targets, weights, len(stations))
    return NetworkDesign(
        np.sqrt(added),
        float(errors[0]),
        [
            NewSite(
                rank=rank,
                lon=sites.lon[cell],
                lat=sites.lat[cell],
                map_error=errors[rank],
                reduction=1 - errors[rank] / errors[rank - 1],
            )
            for rank, cell in enumerate(chosen, 1)
        ],
    )


def _lattice(indices: Integers, counted: Booleans, most: int) -> Integers:
    """Thin a 2-D array of cell indices until at most `most` of them are `counted` cells.

    Every nth row and column is kept, with the smallest n that suffices.
    """
    stride = 1
    while True:
        chosen = indices[tuple(_centred_slice(stride, length) for length in indices.shape)]
        if counted[chosen].sum() <= most:
            return chosen
        stride += 1


def _centred_slice(stride: int, length: int) -> slice:
    return slice((length - 1) % stride // 2, None, stride)
