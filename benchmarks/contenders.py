"""One hour's interpolation alone, of mean and variance, by airassim and by other libraries.

Each library is given positions and innovations in its own types beforehand, which is not timed.
Nothing is reused from run to run, except in the case of airassim's next hour.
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
    from airassim.numerics.kernels import KERNELS, HomogeneousCovariance
    from airassim.numerics.tiles import serial_blas

    covariance = HomogeneousCovariance(KERNELS[kernel], LENGTH_KM, BACKGROUND_SD)
    given = covariance, size.stations, size.innovations(), np.full(size.count, _R)

    def run():
        with serial_blas():
            solution = Solution(*given, reuse_factor=recurs).at(size.grid.cells)
        return solution.mean, solution.variance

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
    """Prepare PyKrige's run on an equal-area projection, which is far quicker than the sphere."""
    from pykrige.ok import OrdinaryKriging
    from pyproj import Proj

    lon, lat = np.reshape(size.bounds, (2, 2)).mean(axis=0)
    flat = Proj(proj="laea", lon_0=lon, lat_0=lat, R=6_371_000, units="km")
    stations, cells = (flat(sites.lon, sites.lat) for sites in (size.stations, size.grid.cells))
    curve, d = {"psill": _B, "range": 3 * LENGTH_KM, "nugget": _R}, size.innovations()
    options = (
        {"backend": "C", "n_closest_points": nearest} if nearest else {"backend": "vectorized"}
    )
    pieces = 1 if nearest else -(-size.count * len(cells[0]) // _PAIRS_AT_ONCE)

    def run():
        kriging = OrdinaryKriging(*stations, d, kernel, curve, exact_values=False)
        parts = np.array_split(np.array(cells), pieces, axis=1)
        mean, variance = np.hstack([kriging.execute("points", *part, **options) for part in parts])
        return mean, variance - _R

    return run


class Interpolator(NamedTuple):
    """A library and kernel to time. `prepare(size, kernel)` returns the function that is timed."""

    name: str
    kernel: str
    prepare: Callable


OURS = [
    Interpolator("airassim", kernel, airassim) for kernel in ("exponential", "soar", "gaussian")
]
OURS_NEXT_HOUR = Interpolator("airassim, next hour", "soar", partial(airassim, recurs=True))
GRIDPP = Interpolator("gridpp, 20 stations", "soar", partial(gridpp, nearest=20))
PEERS = [
    GRIDPP,
    Interpolator("gridpp, 50 stations", "soar", partial(gridpp, nearest=50)),
    Interpolator("PyKrige, all stations", "exponential", pykrige),
    Interpolator("PyKrige, 50 stations", "exponential", partial(pykrige, nearest=50)),
]
"""The other libraries' settings among which the fastest peer is chosen."""
ROUGH_PEERS = [
    Interpolator("PyKrige, 20 stations", "exponential", partial(pykrige, nearest=20)),
    Interpolator("gridpp, 20 stations", "gaussian", partial(gridpp, nearest=20)),
]
"""Settings that are faster and less accurate.

gridpp's Gaussian ends at 260 km, within which many cells have few stations or none.
"""


def time_interpolator(interpolator, size, cells):
    """Return the median seconds of up to 25 runs begun in 5 s, and the mean and sd at `cells`."""
    run, seconds = interpolator.prepare(size, interpolator.kernel), []
    size.grid.cells.xyz_km, size.stations.xyz_km  # noqa: B018  # cached from here on
    while sum(seconds) < 5 and len(seconds) < 25:
        began = time.perf_counter()
        mean, variance = run()
        seconds.append(time.perf_counter() - began)
    sd = np.sqrt(np.ravel(variance)[cells].clip(0))
    return statistics.median(seconds), np.ravel(mean)[cells], sd
