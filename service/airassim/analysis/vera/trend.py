"""VERA's trend: the fingerprints that a step's stations can fit, and a plane."""

from dataclasses import dataclass

import numpy as np

from airassim.analysis.predictors.background import BackgroundPredictor
from airassim.analysis.predictors.design import DesignMatrix, Scaling
from airassim.analysis.predictors.predictor import Predictor, exact
from airassim.analysis.vera.domain import NetworkMesh
from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal

_STATIONS_FOR_A_WEIGHT = 2
_MIN_UNEXPLAINED_SHARE = 0.01
"""The share of a predictor's variance at the stations that must be new, for it to be fitted.

New means not explained by the predictors that were accepted before it.
"""
_NARROWEST = 0.01
"""The ratio of a network's width to its length below which its stations count as on a line."""


@dataclass(frozen=True, eq=False)
class _PlaneAxis(Predictor):
    """The distance along or across the network. Two such axes make a plane."""

    name = "plane"

    domain: NetworkMesh
    direction: Floats

    def at(self, sites: Sites, network: Sites) -> Normal:
        place = self.domain.place_stations if sites is network else self.domain.place
        return exact(place(sites).degrees @ self.direction)


class VeraTrend:
    """A trend's columns: a constant, the `fingerprints` and the plane's `slopes`, in that order.

    A column is extrapolated beyond the stations' range only by `reach` times that range, so that a
    slope across a coast does not run on inland.
    """

    def __init__(
        self, candidates: list[Predictor], domain: NetworkMesh, stations: Sites, reach: float
    ) -> None:
        def rule(_: Predictor, values: Floats, accepted: list[Floats]) -> Scaling | str:
            return reason_to_refuse(values, accepted) or Scaling.standard(values, reach)

        directions = _axes(domain.place_stations(stations).degrees, stations)
        axes = [_PlaneAxis(domain, direction) for direction in directions]
        design, refused = DesignMatrix.select([*candidates, *axes], stations, rule, stations)
        self._design, self._reach, self.is_line = design, reach, len(axes) < 2
        self.fingerprints = [p for p in design.predictors if not isinstance(p, _PlaneAxis)]
        self.slopes = len(design.predictors) - len(self.fingerprints)
        self.scales = np.array([scaling.scale for scaling in design.scalings])
        self.refusals = [_refusal(p, why) for p, why in refused if not isinstance(p, _PlaneAxis)]
        self.at_stations = self.at(stations)[0]

    def at(self, sites: Sites) -> tuple[Floats, Floats]:
        """Return the columns, and the variance of the fingerprints' guessed or clipped values."""
        columns = self._design.at(sites)
        unknown = np.insert(columns.variance + columns.cut_off**2, 0, 0, axis=1)
        return np.insert(columns.values, 0, 1, axis=1), unknown * self.is_fingerprint

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Return `at` for each station, with its columns clipped as if it were absent.

        The limits then come from the range of the other stations. It needs at least two stations.
        """
        whole, ranked = self.at_stations, np.sort(self.at_stations, axis=0)
        low = np.where(whole == ranked[0], ranked[1], ranked[0])
        high = np.where(whole == ranked[-1], ranked[-2], ranked[-1])
        further = self._reach * (high - low)
        columns = np.clip(whole, low - further, high + further)
        return columns, (whole - columns) ** 2 * self.is_fingerprint

    @property
    def is_fingerprint(self) -> Floats:
        """A mask of the columns: 1 for a fingerprint, and 0 for the constant and the plane."""
        return np.repeat([0.0, 1.0, 0.0], [1, len(self.fingerprints), self.slopes])


def _refusal(predictor: Predictor, why: str) -> str:
    fate = "kept the weight 1" if isinstance(predictor, BackgroundPredictor) else "was not used"
    return f"the fingerprint {predictor.name} {fate}, since {why}"


def _axes(degrees: Floats, stations: Sites) -> Floats:
    """Return the rows that turn degrees into distances along and across the network.

    A network on a line has only the first row.
    """
    metric = np.array([np.cos(np.radians(stations.lat.mean())), 1])
    _, widths, axes = np.linalg.svd((degrees - degrees.mean(axis=0)) * metric, full_matrices=False)
    result: Floats = axes[widths > max(_NARROWEST * widths[0], 1e-6)] * metric
    return result


def reason_to_refuse(column: Floats, before: list[Floats]) -> str | None:
    """Return the reason why the stations cannot fit one more column, or None if they can.

    The column must remain fittable when any one station is left out.
    """
    if len(column) < _STATIONS_FOR_A_WEIGHT * (len(before) + 2):
        return "the stations were too few"
    ranked = np.sort(column)
    if min(np.ptp(ranked[1:]), np.ptp(ranked[:-1])) <= 1e-6 * np.abs(column).max():
        return "it hardly differed among the stations"
    centred = np.column_stack([each - each.mean() for each in (*before, column)])
    basis, triangle = np.linalg.qr(centred / np.linalg.norm(centred, axis=0))
    rests_on_one = (basis**2).sum(axis=1).max() + 1 / len(column) > 1 - 1e-7
    if triangle[-1, -1] ** 2 < _MIN_UNEXPLAINED_SHARE or rests_on_one:
        return "the stations could not tell it from the others"
    return None
