"""VERA's error variance, estimated from leave-one-out residuals since the method gives none.

A residual's variance is taken to be s² (1 - m + m g), where g is the station's gap to the others as
a multiple of the mean gap. The scale s² and the share m are fitted to the residuals. The part that
grows with the gap is the map's error. Of the rest, which is a monitor's own noise, the map inherits
a share given by the stations' mean leverage, a reading's weight in the fit at its own site.
"""

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Floats

_NEIGHBOURS = 3
_SAME_PLACE_KM = 0.05
_DEFAULT_GAP_KM = 50.0
_SHARES = np.linspace(0.15, 0.85, 8)[:, None]
"""The candidates for m, which stay above zero so that no map is claimed to be without error."""
_MIN_RESIDUALS = 5
"""The fewest residuals for the scale s². The prior variance stands in for any that are lacking."""
_FITTED_PARAMETERS = 3
"""The number of parameters that are fitted to the n residuals: the smoothing, m and s².

To allow for them, s² is multiplied by 1 + this number / n.
"""
_CEILING = 4
"""The multiple of the scale s² at which the error variance levels off far from stations.

It levels off at twice the smooth field's variance if that is more.
"""


class VeraErrorModel:
    """A model of the map's error variance and a monitor's noise, by the distance to stations."""

    def __init__(
        self,
        xyz_km: Floats,
        residuals: Floats,
        leverage: float,
        prior_variance: float,
        min_variance: float,
    ) -> None:
        """Fit the scale s² and the share m to the residuals.

        Args:
            residuals: One for each station, or none if there are fewer than two stations.
            leverage: The mean of the hat matrix's diagonal.
            prior_variance: The usual variance between sites at this level.
            min_variance: The lower bound on s².
        """
        self._tree, self._leverage, self._min_variance = KDTree(xyz_km), leverage, min_variance
        self._gaps = self._gaps_at(xyz_km, skip=1)
        self._mean_gap = float(self._gaps.mean()) if len(residuals) else _DEFAULT_GAP_KM
        self._share, self._squares = 0.5, residuals**2
        if len(residuals):
            shapes = 1 - _SHARES + _SHARES * self._gaps / self._mean_gap
            scales = (self._squares / shapes).mean(axis=1) + min_variance
            fit = -(len(residuals) * np.log(scales) + np.log(shapes).sum(axis=1)) / 2
            self._share = float(np.average(_SHARES[:, 0], weights=np.exp(fit - fit.max())))
            self._squares /= 1 - self._share + self._share * self._gaps / self._mean_gap
        self._prior_variance = prior_variance

    def _gaps_at(self, xyz_km: Floats, skip: int = 0) -> Floats:
        """Return the harmonic mean distance to the nearest stations, or infinity without any."""
        count = min(_NEIGHBOURS, self._tree.n - skip)
        if count < 1:
            return np.full(len(xyz_km), np.inf)
        distances = self._tree.query(xyz_km, range(1 + skip, 1 + skip + count))[0]
        result: Floats = count / (1 / (distances + _SAME_PLACE_KM)).sum(axis=1)
        return result

    def _scale(self, total: Floats, count: int) -> Floats:
        prior = max(_MIN_RESIDUALS - count, 0)
        mean = (
            total * (1 + _FITTED_PARAMETERS / max(count, _MIN_RESIDUALS))
            + prior * self._prior_variance
        ) / (count + prior)
        return np.maximum(mean, self._min_variance)

    def at(self, xyz_km: Floats, beyond: Floats, spread: float) -> tuple[Floats, Floats]:
        """Return the map's error variance at the sites, and a monitor's variance about the map.

        `spread` is the variance of the smooth field. `beyond` is each site's distance beyond the
        mesh, relative to the network's size. Their product adds to the error, up to a ceiling.
        """
        scale = self._scale(np.full(len(xyz_km), self._squares.sum()), len(self._squares))
        return self._split(scale, self._gaps_at(xyz_km), beyond, spread)

    def leave_one_out(self, spread: float) -> tuple[Floats, Floats]:
        """Return both variances of `at` for each station, with s² fitted without its residual."""
        squares = self._squares if len(self._squares) else np.zeros(len(self._gaps))
        scale = self._scale(squares.sum() - squares, max(len(self._squares) - 1, 0))
        return self._split(scale, self._gaps, 0 * squares, spread)

    def _split(
        self, scale: Floats, gaps: Floats, beyond: Floats, spread: float
    ) -> tuple[Floats, Floats]:
        noise = scale * (1 - self._share) / (1 + self._leverage)
        growth = scale * self._share * gaps / self._mean_gap + spread * beyond
        ceiling = np.maximum(_CEILING * scale, 2 * spread)
        return self._leverage * noise + ceiling * np.tanh(growth / ceiling), noise
