"""From stations' time series to their covariances and their own errors (Flemming 3.2.2, 3.2.6).

The series are those of one hour of the day, as (days, stations) with gaps.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from airassim.core.arrays import Floats, Integers
from airassim.numerics import missing
from airassim.numerics.empirical import fit_curve
from airassim.numerics.kernels import distances, spherical
from airassim.numerics.pairs import Pairs

LEAST_DAYS = 10
NEIGHBOURHOOD_KM = 100.0
_LEAST_NEIGHBOURS = 3
_RUNNING_DAYS = 21
_LEAST_WEEKS = 8
"""With fewer, a weekday's median takes more out of the noise than out of the weekly cycle."""
_PRIOR_DAYS = 12
_ROUNDS = 12


def filtered(series: Floats) -> Floats:
    """Less the 21-day running median, the weekdays' medians and an AR(2) fit (1.9 to 1.11)."""
    padded = np.pad(series, ((_RUNNING_DAYS // 2,) * 2, (0, 0)), constant_values=np.nan)
    rest = series - missing.median(sliding_window_view(padded, _RUNNING_DAYS, 0), 2)[:, :, 0]
    for weekday in range(7):
        days = rest[weekday::7]
        days -= np.where(np.isfinite(days).sum(0) >= _LEAST_WEEKS, missing.median(days, 0), 0)
    return _without_persistence(rest - missing.mean(rest, axis=0))


def _without_persistence(series: Floats) -> Floats:
    """All stations share one fit. With their own, what they have in common would come apart."""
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
    """Equation 1.12. NaN for stations with too few days in common, or too few of their own.

    It is the correlation on the common days times both stations' whole standard deviations, so
    that an episode which one of them missed does not pass for that station's own error.
    """
    present = np.isfinite(series).astype(float)
    x = np.nan_to_num(series - missing.mean(series, axis=0))
    days, squares = present.T @ present, (x * x).T @ present
    sd = np.sqrt(missing.ratio(squares.diagonal(), days.diagonal() - 1))
    correlation = x.T @ x / np.maximum(np.sqrt(squares * squares.T), 1e-30)
    return np.where(days >= LEAST_DAYS, correlation * np.outer(sd, sd), np.nan)


@dataclass(frozen=True)
class Split:
    """Each station's variance, as what it shares with the air around it and what is its own."""

    covariances: Floats
    shared: Floats
    own: Floats
    missed: Floats
    """The amplitude of the air's changes that it fails to follow. Its square is part of `own`."""


class Neighbourhoods:
    """The stations within 100 km of each, or else its nearest three."""

    def __init__(self, xyz_km: Floats, grades: Integers | None = None) -> None:
        """A station of a higher grade is more polluted, and may rightly vary more."""
        self._distance = distances(xyz_km, xyz_km)
        others = np.sort(self._distance, axis=1)[:, : _LEAST_NEIGHBOURS + 1].max(axis=1, initial=0)
        self.reach_km: Floats = np.maximum(others, NEIGHBOURHOOD_KM)
        relative = self._distance / self.reach_km[:, None]
        self._weights = np.where(relative <= 1, (1 - relative / 1.25) ** 2, 0)
        np.fill_diagonal(self._weights, 0)
        self._peers = self._weights > 0
        if grades is not None:
            self._peers &= grades <= grades[:, None]
        near = Pairs.within(xyz_km, 1.5 * NEIGHBOURHOOD_KM)
        self._pairs = near if len(near) >= 2 * len(xyz_km) else Pairs.within(xyz_km)

    def split(self, series: Floats) -> Split:
        """Extrapolate each station's covariance with its neighbours to distance zero.

        The model is correlationᵢⱼ = qᵢ qⱼ ρ(dᵢⱼ) (0.12), with one shape ρ for the network. With one
        amplitude for a station and its neighbours, a rural site among towns would have no error.
        """
        covariances = pair_covariances(filtered(series))
        variance = covariances.diagonal().copy()
        correlation = missing.ratio(covariances, np.sqrt(np.outer(variance, variance)))
        curve = fit_curve(self._pairs.medians(correlation, least=3), "spherical", most=1.0)
        shape = spherical(self._distance / (curve.length_km if curve else np.inf))
        weights = np.where(np.isnan(correlation), 0, self._weights) * shape
        seen, expected = weights * np.nan_to_num(correlation), weights * shape
        q = np.full(len(variance), np.sqrt(max(curve.variance, 0.01) if curve else 0.5))
        for _ in range(_ROUNDS):
            q = (q + (seen @ q / np.maximum(expected @ q**2, 1e-12)).clip(0.01, 1)) / 2
        q[~expected.any(axis=1)] = np.nan
        share = _shrunk(q, np.isfinite(series).sum(axis=0) + 3.0) ** 2
        shared = share * variance
        missed = self._missed(np.sqrt(shared))
        return Split(covariances, shared, variance - shared + missed**2, missed)

    def _missed(self, amplitude: Floats) -> Floats:
        """A blocked inlet hardly varies, and would pass for the best instrument of all.

        This is nothing down to half of the peers' amplitude, and all of theirs at none.
        """
        peers = np.where(self._peers, amplitude, np.nan)
        usual = np.where(np.isfinite(peers).sum(axis=1) > 1, missing.median(peers, 1)[:, 0], 0)
        result: Floats = np.fmax(usual - 2 * amplitude, 0)
        return result


def _shrunk(q: Floats, days: Floats) -> Floats:
    """Towards the median, on Fisher's scale, or a short series would find flawless stations."""
    z = np.arctanh(np.minimum(q, 1 - 1 / days))
    usual = missing.median(z, axis=0)
    result: Floats = np.tanh(usual + (z - usual) * days / (days + _PRIOR_DAYS))
    return result
