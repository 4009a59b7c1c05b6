"""The spatial check, for a method that has no covariances to make it with."""

from dataclasses import replace

import numpy as np

from airassim.analysis.classical import USUAL_LENGTH_KM
from airassim.analysis.increments import Increments
from airassim.analysis.method import Snapshot
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.transform import Transform
from airassim.analysis.vera.trend import why_not
from airassim.core.arrays import Booleans, Floats
from airassim.core.sites import Sites
from airassim.numerics import missing
from airassim.numerics.curve_covariance import CurveCovariance, Spots
from airassim.numerics.empirical import Curve
from airassim.numerics.interpolation import Solution
from airassim.numerics.outliers import gross_errors
from airassim.numerics.pairs import compass

_FEWEST = 4
_LEAST_SHARE = 1 / 4
"""Of the usual variance. However alike the stations read, they are taken to differ by this."""
_VAGUE = 30
_REFITS = 5


def contradicted(now: Snapshot, left_out: Booleans, fingerprints: list[Predictor]) -> Booleans:
    """The default method's check, on its scale, of what the fingerprints leave unexplained.

    A usual covariance stands in. The smoothing has no part, since a gross error would choose it.
    """
    increments = Increments(now, scale := Transform.suited_to(now.species), left_out)
    stations, d, used = increments.stations, increments.values, increments.used
    rejected = np.zeros(len(used), bool)
    if len(d) < _FEWEST:
        return rejected
    columns = _columns(stations, fingerprints + increments.background_predictors())
    usual = scale.usual_variance(float(np.median(scale.forward(now.readings[used]))))
    trust, least = np.ones(len(d)), _LEAST_SHARE * usual
    for _ in range(_REFITS):
        left = d - columns @ np.linalg.lstsq(columns * trust[:, None], d * trust)[0]
        variance = max(missing.robust_sd(left, axis=0).item() ** 2, least)
        trust = (1 + left**2 / variance) ** -0.5
    curve = Curve("exponential", variance / 2, USUAL_LENGTH_KM)
    spots = replace(Spots.of(stations), drift=_VAGUE * np.sqrt(variance) * columns)
    covariance = CurveCovariance.of(curve, compass(stations.xyz_km))
    solution = Solution(covariance, spots, left, np.full(len(d), variance / 2))
    rejected[used] = gross_errors(solution, stations.local)
    return rejected


def _columns(stations: Sites, predictors: list[Predictor]) -> Floats:
    """With the altitude in any case, or a summit would be an error wherever terrain is lacking."""
    altitude = np.nan_to_num(stations.altitude - missing.mean(stations.altitude, axis=0))
    columns: list[Floats] = []
    for column in (*(each.at(stations, stations).mean for each in predictors), altitude):
        if not why_not(column, columns):
            columns.append((column - column.mean()) / column.std())
    return np.column_stack([np.ones(len(stations)), *columns])
