"""How often the zones' 90 % intervals hold the truth, and what they cost, on simulated fields.

    python -m benchmarks.zones [DRAWS]

The grid has 30 by 40 cells of 0.1°. Every ten draws get a new network and correlation length.
"""

import sys
import time
import tracemalloc
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pandas as pd
import shapely

from airassim.analysis.kriging import Kriging
from airassim.analysis.regime import Regime
from airassim.analysis.transform import Z_90, Transform
from airassim.assessment.zones.error_fields import MEMBERS, ErrorFields
from airassim.assessment.zones.figures import zone_figures
from airassim.core.bounds import Bounds
from airassim.core.grid import Grid
from airassim.numerics.interpolation import Normal
from tests.support import BOUNDS
from tests.zones import PM10, World, held, zones

GRID = Grid.covering(BOUNDS, 0.1)
TOWNS = [(lon, lat) for lon in (9.7, 11, 12.3) for lat in (49.7, 51.3)]
QUARTERS = [(lon, lat) for lon in (9, 11) for lat in (49, 50.5)]
SIZES = {
    "small": [shapely.Point(at).buffer(0.17) for at in TOWNS],
    "medium": [shapely.box(lon, lat, lon + 2, lat + 1.5) for lon, lat in QUARTERS],
    "whole": [shapely.box(*BOUNDS)],
}
ZONES = zones(GRID, **{f"{size} {i}": s for size in SIZES for i, s in enumerate(SIZES[size])})
THRESHOLD = 42.0
LENGTHS_KM = 25, 60, 150
CASES = {
    "fixed": ("fixed", "none", 1),
    "exact": ("exact", "log", 1),
    "kriging": (Kriging(transform="log"), "log", 1),
    "regime": (Regime(), "log", 30),
}
"""Each case's method, the scale on which its field is Gaussian, and its days of readings."""


def independent(fields, random):
    """Return a stand-in for the error fields in which the cells' errors are uncorrelated."""
    scores = random.standard_normal((len(GRID.cells), MEMBERS), "f4")
    return SimpleNamespace(**vars(fields), at=scores.__getitem__)


def coverage(case, stations, draws):
    (method, scale, days), hits = CASES[case], defaultdict(list)
    for draw in range(draws):
        if not draw % 10:
            world = World(GRID, stations, scale, LENGTHS_KM[draw // 10 % 3], seed=draw)
        truths, reads, readings = zip(*(world.draw() for _ in range(days)), strict=True)
        estimate = world.analysed(method, readings)
        fields = world.errors(estimate, readings[-1], seed=draw)
        for way, errors in {"": fields, "independent ": independent(fields, world.random)}.items():
            for figures in zone_figures(ZONES, estimate, errors, THRESHOLD):
                mean, area = held(figures, truths[-1], reads[-1], THRESHOLD)
                hits[f"{way}mean", figures.zone.id.split()[0]].append(mean)
                hits[f"{way}area", figures.zone.id.split()[0]].append(area)
        hits["cells", ""].append(np.mean(np.abs(truths[-1] - estimate.value) < Z_90 * estimate.sd))
    return {key: 100 * np.mean(hits[key]) for key in sorted(hits)}


def cost(resolution, stations):
    bounds, random = Bounds(5.5, 47, 15.5, 55.5), np.random.default_rng(0)
    world = World(grid := Grid.covering(bounds, resolution), stations)
    sites, whole, ones = world.stations, zones(grid, land=shapely.box(*bounds)), grid.cells.lon**0
    values = 40 + 8 * np.sin(2 * sites.lon) * np.cos(3 * sites.lat) + random.normal(0, 4, stations)
    estimate = Transform(PM10).back(Normal(40 * ones, 25 * ones), 16 * ones, ones)
    tracemalloc.start()
    began = time.process_time()
    fields = ErrorFields(grid, sites, values, None, Transform(PM10))
    made = time.process_time()
    zone_figures(whole, estimate, fields, THRESHOLD)
    print(
        f"{len(ones):,} cells, {stations:,} stations: fields {made - began:.2f} s, figures "
        f"{time.process_time() - made:.2f} s of CPU, {tracemalloc.get_traced_memory()[1] >> 20} MB"
    )
    tracemalloc.stop()


if __name__ == "__main__":
    for size in ((0.1, 15), (0.1, 400), (1 / 60, 2500)):
        cost(*size)
    draws = int(sys.argv[1]) if sys.argv[1:] else 300
    rows = {(case, n): coverage(case, n, draws) for case in CASES for n in (15, 80)}
    print(pd.DataFrame(rows).round(1).to_string())
