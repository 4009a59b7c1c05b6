"""The spatial check of method `vera`, which has no covariances of its own to check with."""

from dataclasses import replace

import numpy as np

from airassim.analysis.innovations import DEFAULT_LENGTH_KM, Innovations
from airassim.analysis.method import Snapshot
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.transform import Transform
from airassim.analysis.vera.trend import reason_to_refuse
from airassim.core.arrays import Booleans, Floats
from airassim.core.sites import Sites
from airassim.numerics import missing
from airassim.numerics.curve_covariance import CurveCovariance, KrigingSites
from airassim.numerics.curve_fitting import Curve
from airassim.numerics.interpolation import Solution
from airassim.numerics.outliers import gross_errors
from airassim.numerics.pairs import network_axes

_MIN_STATIONS = 4
_MIN_VARIANCE_SHARE = 1 / 4
"""The least variance among the stations, as a share of the typical variance at their level."""
_VAGUE_SD_FACTOR = 30
_REFITS = 5


def spatial_check(now: Snapshot, left_out: Booleans, fingerprints: list[Predictor]) -> Booleans:
    """Return a mask of the stations that fail the spatial check.

    This is the default method's check, on that method's scale and with a default covariance, of the
    residuals from the fingerprints. VERA's smoothing is not used, since a gross error would
    determine it.
    """
    innovations = Innovations(now, scale := Transform.default_for(now.species), left_out)
    stations, d, used = innovations.stations, innovations.values, innovations.used
    rejected = np.zeros(len(used), bool)
    if len(d) < _MIN_STATIONS:
        return rejected
    columns = _columns(stations, fingerprints + innovations.background_predictors())
    usual = scale.typical_variance(float(np.median(scale.forward(now.readings[used]))))
    leaders, root = innovations.clusters.leaders, np.sqrt(innovations.clusters.weights)
    weights, min_variance = root, _MIN_VARIANCE_SHARE * usual
    for _ in range(_REFITS):
        residuals = d - columns @ np.linalg.lstsq(columns * weights[:, None], d * weights)[0]
        variance = max(missing.robust_sd(residuals[leaders], axis=0).item() ** 2, min_variance)
        weights = root * (1 + residuals**2 / variance) ** -0.5
    curve = Curve("exponential", variance / 2, DEFAULT_LENGTH_KM)
    curve_points = replace(
        KrigingSites.from_sites(stations),
        trend_columns=_VAGUE_SD_FACTOR * np.sqrt(variance) * columns,
    )
    covariance = CurveCovariance.from_curve(curve, network_axes(stations.xyz_km))
    solution = Solution(covariance, curve_points, residuals, np.full(len(d), variance / 2))
    rejected[used] = gross_errors(solution, stations.near_source)
    return rejected


def _columns(stations: Sites, predictors: list[Predictor]) -> Floats:
    """Return the columns of the check's trend: a constant, the predictors and the altitude.

    The altitude is always tried, or a summit would be rejected wherever no terrain is given.
    """
    altitude = np.nan_to_num(stations.altitude - missing.mean(stations.altitude, axis=0))
    columns: list[Floats] = []
    for column in (*(each.at(stations, stations).mean for each in predictors), altitude):
        if not reason_to_refuse(column, columns):
            columns.append((column - column.mean()) / column.std())
    return np.column_stack([np.ones(len(stations)), *columns])
