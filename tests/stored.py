"""Maps put straight into the store, where a test needs no real analysis."""

from dataclasses import replace

import numpy as np
import pandas as pd

from airassim.analysis.method import FilterHealth
from airassim.analysis.transform import ReadingDistribution, Transform
from airassim.core.estimate import Estimate
from airassim.core.grid import Grid
from airassim.core.species import SPECIES
from airassim.core.track import Track
from airassim.store import analyses, forecasts
from tests.support import BOUNDS, hour

TRACK = Track("land", "NO2")
FINE = Grid.covering(BOUNDS, 0.05)
"""A grid of two by three tiles."""
_NO_STATIONS = pd.DataFrame(
    columns=["station_id", "low_cost", "flag", "observed", "value", "background"], dtype=float
)


def layers(seed, grid=FINE, count=5):
    return np.random.default_rng(seed).uniform(1, 99, (count, *grid.shape)).astype("f4")


def _result(number, seed, grid, count=5, **changes):
    estimate = Estimate(*layers(number if seed is None else seed, grid, count).reshape(count, -1))
    reading = ReadingDistribution(Transform(SPECIES["NO2"]), estimate.value, estimate.sd)
    estimate = replace(estimate, reading=reading)
    about = "1h", "kalman", "stations and background", {"parameters": {}}
    return replace(analyses.UnpublishedMap(hour(number), *about, grid, estimate), **changes)


def analysis(project, number, seed=None, grid=FINE, **changes):
    """Publish an analysis whose map is `layers(seed)`. The seed defaults to the hour's number."""
    result = _result(number, seed, grid, **changes)
    analysed = analyses.UnpublishedAnalysis(result, _NO_STATIONS, FilterHealth(None, None), None)
    with project.service.database.writing() as connection:
        analyses.publish(connection, TRACK, analysed, hour(number + 1))


def forecast(project, number, issued, seed=None, grid=FINE):
    with project.service.database.writing() as connection:
        start = analyses.find(connection, TRACK, hour(issued))
        forecasts.publish(connection, _result(number, seed, grid), start, str(seed), hour(issued))
