"""Those of the patterns that a step's stations can fit, as columns of a like size."""

import numpy as np

from airassim.analysis.vera.patterns import Pattern
from airassim.core.arrays import Floats
from airassim.core.sites import Sites

_STATIONS_FOR_A_WEIGHT = 2
_LEAST_OF_ITS_OWN = 0.01
"""The share of a pattern's variance among the stations that those before it must leave."""
_NARROWEST = 0.01
"""Stations in a strip narrower than this share of its length are on a line."""


class Trend:
    """The columns are a constant, the `patterns`, and the slopes along and across the network.

    These make a plane in longitude and latitude. A column is followed beyond the stations' range
    only by `reach` times that range, so that a slope across a coast does not run on inland.
    """

    def __init__(
        self, offered: list[Pattern], stations: Sites, degrees: Floats, reach: float
    ) -> None:
        self.patterns: list[Pattern] = []
        self.refusals: list[str] = []
        self._stations, self._reach, columns = stations, reach, list[Floats]()
        for pattern in offered:
            column = pattern.at(stations, stations)[0]
            lacks = 2 * (pattern.sample(stations)[1] < 1).sum() > len(stations)
            if why := "most stations lay outside it" if lacks else why_not(column, columns):
                fate = "kept the weight 1" if pattern.is_background else "was not used"
                self.refusals.append(f"the fingerprint {pattern.name} {fate}, since {why}")
            else:
                self.patterns.append(pattern)
                columns.append(column)

        axes = _axes(degrees, stations)
        self._axes, self.is_line = np.empty((2, 0)), len(axes) < 2
        for axis in axes:
            if not why_not(degrees @ axis, columns):
                self._axes = np.column_stack([self._axes, axis])
                columns.append(degrees @ axis)
        self.slopes = self._axes.shape[1]

        raw = np.column_stack([np.empty((len(stations), 0)), *columns])
        self._middle, self.scales = (
            np.array([[c.mean(), c.std()] for c in columns]).reshape(-1, 2).T
        )
        self.at_stations = self._scaled(raw)

    def _scaled(self, raw: Floats) -> Floats:
        return np.column_stack([np.ones(len(raw)), (raw - self._middle) / self.scales])

    def at(self, sites: Sites, degrees: Floats) -> tuple[Floats, Floats]:
        """The columns, and the variances of what was guessed of the fingerprints or cut off."""
        found = [pattern.at(sites, self._stations) for pattern in self.patterns]
        whole = self._scaled(np.column_stack([*(v for v, _ in found), degrees @ self._axes]))
        guessed = np.zeros_like(whole)
        for index, (_, variance) in enumerate(found):
            guessed[:, 1 + index] = variance / self.scales[index] ** 2
        columns, cut = self._followed(whole, self.at_stations.min(0), self.at_stations.max(0))
        return columns, guessed + cut

    def without_each(self) -> tuple[Floats, Floats]:
        """The same at each of at least two stations, within the range of the others."""
        seen, ranked = self.at_stations, np.sort(self.at_stations, axis=0)
        low = np.where(seen == ranked[0], ranked[1], ranked[0])
        return self._followed(seen, low, np.where(seen == ranked[-1], ranked[-2], ranked[-1]))

    def _followed(self, whole: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        further = self._reach * (high - low)
        columns = np.clip(whole, low - further, high + further)
        return columns, (whole - columns) ** 2 * self.is_fingerprint

    @property
    def is_fingerprint(self) -> Floats:
        return np.repeat([0.0, 1.0, 0.0], [1, len(self.patterns), self.slopes])


def _axes(degrees: Floats, stations: Sites) -> Floats:
    """Rows that take degrees to distances along the network, and across it unless it is a line."""
    metric = np.array([np.cos(np.radians(stations.lat.mean())), 1])
    _, widths, axes = np.linalg.svd((degrees - degrees.mean(axis=0)) * metric, full_matrices=False)
    result: Floats = axes[widths > max(_NARROWEST * widths[0], 1e-6)] * metric
    return result


def why_not(column: Floats, before: list[Floats]) -> str | None:
    """Why the stations cannot fit one more column, also without any one of them."""
    if len(column) < _STATIONS_FOR_A_WEIGHT * (len(before) + 2):
        return "the stations were too few"
    ranked = np.sort(column)
    if min(np.ptp(ranked[1:]), np.ptp(ranked[:-1])) <= 1e-6 * np.abs(column).max():
        return "it hardly differed among the stations"
    centred = np.column_stack([each - each.mean() for each in (*before, column)])
    basis, triangle = np.linalg.qr(centred / np.linalg.norm(centred, axis=0))
    rests_on_one = (basis**2).sum(axis=1).max() + 1 / len(column) > 1 - 1e-7
    if triangle[-1, -1] ** 2 < _LEAST_OF_ITS_OWN or rests_on_one:
        return "the stations could not tell it from the others"
    return None
