"""Mean and variance of one hour's bare interpolation, by airassim and by its peers.

Each is given positions and innovations in its own types beforehand, which is not timed. Nothing
is reused from run to run.
"""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.problems import BACKGROUND_SD, LENGTH_KM, OBSERVATION_SD

_B, _R = BACKGROUND_SD**2, OBSERVATION_SD**2
_PAIRS_AT_ONCE = 5 * 10**7


def airassim(size, kernel, recurs=False):
    from airassim.numerics.interpolation import Solution
    from airassim.numerics.kernels import KERNELS, Homogeneous
    from airassim.numerics.tiles import serial_blas

    covariance = Homogeneous(KERNELS[kernel], LENGTH_KM, BACKGROUND_SD)
    given = covariance, size.stations, size.innovations(), np.full(size.count, _R)

    def run():
        with serial_blas():
            found = Solution(*given, recurs=recurs).at(size.grid.cells)
        return found.mean, found.variance

    if recurs:
        run()
    return run


def gridpp(size, kernel, nearest):
    import gridpp

    gridpp.set_omp_threads(2)
    cells, shape, ones = size.grid.cells, size.grid.shape, np.ones(size.count)
    structure = {
        "soar": gridpp.SoarStructure(1000 * LENGTH_KM),
        "gaussian": gridpp.BarnesStructure(1000 * LENGTH_KM / 2**0.5),
    }[kernel]
    grid = gridpp.Grid(cells.lat.reshape(shape), cells.lon.reshape(shape))
    points = gridpp.Points(size.stations.lat, size.stations.lon)
    background = grid, np.zeros(shape), np.full(shape, _B)
    readings = points, size.innovations(), _R * ones, 0 * ones, _B * ones
    return partial(gridpp.optimal_interpolation_full, *background, *readings, structure, nearest)


def pykrige(size, kernel, nearest=None):
    """On an equal-area projection, which is far quicker for it than the sphere."""
    from pykrige.ok import OrdinaryKriging
    from pyproj import Proj

    lon, lat = np.reshape(size.bounds, (2, 2)).mean(axis=0)
    flat = Proj(proj="laea", lon_0=lon, lat_0=lat, R=6_371_000, units="km")
    stations, cells = (flat(sites.lon, sites.lat) for sites in (size.stations, size.grid.cells))
    curve, d = {"psill": _B, "range": 3 * LENGTH_KM, "nugget": _R}, size.innovations()
    how = {"backend": "C", "n_closest_points": nearest} if nearest else {"backend": "vectorized"}
    pieces = 1 if nearest else -(-size.count * len(cells[0]) // _PAIRS_AT_ONCE)

    def run():
        kriging = OrdinaryKriging(*stations, d, kernel, curve, exact_values=False)
        parts = np.array_split(np.array(cells), pieces, axis=1)
        mean, variance = np.hstack([kriging.execute("points", *part, **how) for part in parts])
        return mean, variance - _R

    return run


class Contender(NamedTuple):
    name: str
    kernel: str
    prepare: Callable


OURS = [Contender("airassim", kernel, airassim) for kernel in ("exponential", "soar", "gaussian")]
AGAIN = Contender("airassim, next hour", "soar", partial(airassim, recurs=True))
GRIDPP = Contender("gridpp, 20 stations", "soar", partial(gridpp, nearest=20))
PEERS = [
    GRIDPP,
    Contender("gridpp, 50 stations", "soar", partial(gridpp, nearest=50)),
    Contender("PyKrige, all stations", "exponential", pykrige),
    Contender("PyKrige, 50 stations", "exponential", partial(pykrige, nearest=50)),
]
"""The other libraries, in settings whose results are comparable with airassim's."""
ROUGHER = [
    Contender("PyKrige, 20 stations", "exponential", partial(pykrige, nearest=20)),
    Contender("gridpp, 20 stations", "gaussian", partial(gridpp, nearest=20)),
]
"""gridpp's Gaussian ends at 260 km, where many cells have found few stations or none."""


def timed(contender, size, cells):
    """The median seconds of as many runs as begin within 5 s, and the mean and sd at the cells."""
    run, seconds = contender.prepare(size, contender.kernel), []
    size.grid.cells.xyz_km, size.stations.xyz_km  # noqa: B018  # cached from here on
    while sum(seconds) < 5 and len(seconds) < 25:
        began = time.perf_counter()
        mean, variance = run()
        seconds.append(time.perf_counter() - began)
    sd = np.sqrt(np.ravel(variance)[cells].clip(0))
    return statistics.median(seconds), np.ravel(mean)[cells], sd
