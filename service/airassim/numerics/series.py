"""Stations' covariances and observation errors from their time series (Flemming 3.2.2, 3.2.6).

The series are those of one hour of the day, as (days, stations) with gaps.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from airassim.core.arrays import Floats, Integers
from airassim.numerics import missing
from airassim.numerics.clusters import StationClusters
from airassim.numerics.curve_fitting import fit_curve
from airassim.numerics.kernels import distances, spherical
from airassim.numerics.pairs import StationPairs

MIN_DAYS = 10
NEIGHBOURHOOD_KM = 100.0
_MIN_NEIGHBOURS = 3
_RUNNING_DAYS = 21
_MIN_WEEKS = 8
"""The fewest weeks from which a weekday's median is removed.

With fewer, the median takes more out of the noise than out of the weekly cycle.
"""
_PRIOR_DAYS = 12
_ROUNDS = 12


def prewhiten(series: Floats) -> Floats:
    """Remove the 21-day running median, the weekday medians and an AR(2) fit (1.9 to 1.11)."""
    padded = np.pad(series, ((_RUNNING_DAYS // 2,) * 2, (0, 0)), constant_values=np.nan)
    rest = series - missing.median(sliding_window_view(padded, _RUNNING_DAYS, 0), 2)[:, :, 0]
    for weekday in range(7):
        days = rest[weekday::7]
        days -= np.where(np.isfinite(days).sum(0) >= _MIN_WEEKS, missing.median(days, 0), 0)
    return _remove_ar2(rest - missing.mean(rest, axis=0))


def _remove_ar2(series: Floats) -> Floats:
    """Return the residuals of one AR(2) fit that all stations share.

    With a fit for each station, what the stations have in common would come apart.
    """
    before = np.pad(series, ((2, 0), (0, 0)), constant_values=np.nan)
    lagged = np.stack([before[1:-1], before[:-2]], axis=-1)
    scale = np.sqrt(missing.mean(series**2, axis=0))[:, None] + 1e-12
    whole = np.isfinite(series + lagged.sum(axis=-1))
    coefficients = np.linalg.lstsq((lagged / scale)[whole], (series / scale.T)[whole])[0]
    # A gap's stand-in is the network's mean, so that the days after it stay comparable.
    network = np.nan_to_num(missing.mean(lagged, axis=1))[:, None]
    result: Floats = series - np.where(np.isnan(lagged), network, lagged) @ coefficients
    return result


def pair_covariances(series: Floats) -> Floats:
    """Return the covariance matrix of the stations' series (Flemming 1.12).

    It is NaN for stations with too few days in common, or too few of their own. Each entry is the
    correlation on the common days times both stations' whole standard deviations, so that an
    episode which one station missed does not pass for that station's own error.
    """
    present = np.isfinite(series).astype(float)
    x = np.nan_to_num(series - missing.mean(series, axis=0))
    days, squares = present.T @ present, (x * x).T @ present
    sd = np.sqrt(missing.ratio(squares.diagonal(), days.diagonal() - 1))
    correlation = x.T @ x / np.maximum(np.sqrt(squares * squares.T), 1e-30)
    return np.where(days >= MIN_DAYS, correlation * np.outer(sd, sd), np.nan)


@dataclass(frozen=True)
class VarianceSplit:
    """Each station's variance, split into the part shared with the air around it and its error."""

    covariances: Floats
    shared: Floats
    error: Floats
    missed_amplitude: Floats
    """The amplitude of the air's changes that a station misses. Its square is part of `error`."""


class Neighbourhoods:
    """Each station's neighbours: the stations within 100 km, or else the nearest three.

    A cluster counts as one neighbour. Its stations are not each other's neighbours, since they
    share the error that comes from their site.
    """

    def __init__(self, xyz_km: Floats, grades: Integers | None = None) -> None:
        """Find each station's neighbours.

        `grades` are the stations' grades of pollution. A station's amplitude is not compared with
        that of a neighbour of a higher grade, which may rightly vary more.
        """
        self._distance = distances(xyz_km, xyz_km)
        clusters = StationClusters.of(xyz_km)
        nearest = np.sort(self._distance[:, clusters.leaders], axis=1)
        others = nearest[:, : _MIN_NEIGHBOURS + 1].max(axis=1, initial=0)
        self.reach_km: Floats = np.maximum(others, NEIGHBOURHOOD_KM)
        relative = self._distance / self.reach_km[:, None]
        neighbours = (relative <= 1) & (clusters.labels != clusters.labels[:, None])
        self._weights = np.where(neighbours, clusters.weights * (1 - relative / 1.25) ** 2, 0)
        self._peers = self._weights > 0
        if grades is not None:
            self._peers &= grades <= grades[:, None]
        near = StationPairs.within(xyz_km, 1.5 * NEIGHBOURHOOD_KM)
        self._pairs = near if len(near) >= 2 * len(clusters) else StationPairs.within(xyz_km)

    def split_variance(self, series: Floats) -> VarianceSplit:
        """Split each station's variance, by extrapolating its covariances to distance zero.

        The model is correlationᵢⱼ = qᵢ qⱼ ρ(dᵢⱼ) (0.12), with one shape ρ for the network. With one
        amplitude for a station and its neighbours, a rural site among towns would have no error.
        """
        covariances = pair_covariances(prewhiten(series))
        variance = covariances.diagonal().copy()
        correlation = missing.ratio(covariances, np.sqrt(np.outer(variance, variance)))
        curve = fit_curve(
            self._pairs.medians(correlation, min_pairs=3), "spherical", max_variance=1.0
        )
        shape = spherical(self._distance / (curve.length_km if curve else np.inf))
        weights = np.where(np.isnan(correlation), 0, self._weights) * shape
        seen, expected = weights * np.nan_to_num(correlation), weights * shape
        q = np.full(len(variance), np.sqrt(max(curve.variance, 0.01) if curve else 0.5))
        for _ in range(_ROUNDS):
            q = (q + (seen @ q / np.maximum(expected @ q**2, 1e-12)).clip(0.01, 1)) / 2
        q[~expected.any(axis=1)] = np.nan
        share = _shrink_to_median(q, np.isfinite(series).sum(axis=0) + 3.0) ** 2
        shared = share * variance
        missed = self._missed_amplitude(np.sqrt(shared))
        return VarianceSplit(covariances, shared, variance - shared + missed**2, missed)

    def _missed_amplitude(self, amplitude: Floats) -> Floats:
        """Return the amplitude by which each station varies too little beside its peers.

        A blocked inlet hardly varies, and would otherwise pass for the best instrument of all. The
        result is zero down to half of the peers' amplitude, and rises to all of it for a flat
        series.
        """
        peers = np.where(self._peers, amplitude, np.nan)
        median = np.where(np.isfinite(peers).sum(axis=1) > 1, missing.median(peers, 1)[:, 0], 0)
        result: Floats = np.fmax(median - 2 * amplitude, 0)
        return result


def _shrink_to_median(q: Floats, days: Floats) -> Floats:
    """Shrink correlations towards their median on Fisher's scale.

    In a short series, chance correlations near 1 would make stations seem free of error.
    """
    z = np.arctanh(np.minimum(q, 1 - 1 / days))
    median = missing.median(z, axis=0)
    result: Floats = np.tanh(median + (z - median) * days / (days + _PRIOR_DAYS))
    return result
