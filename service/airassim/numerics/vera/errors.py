"""An error for a method that has no theory of it, from its leave-one-out residuals.

A residual's variance is taken to be s² (1 - m + m g), where g is the station's gap to the others
as a multiple of the mean gap. The scale s² and the share m are fitted to the residuals. The part
that grows with the gap is the map's error. Of the rest, which is a monitor's own noise, the map
inherits as much as a station has a say in the fit at its own place.
"""

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Floats

_NEIGHBOURS = 3
_SAME_PLACE_KM = 0.05
_USUAL_GAP_KM = 50.0
_SHARES = np.linspace(0.15, 0.85, 8)[:, None]
"""Residuals that hardly grow with the gap must not claim a map without error."""
_FEW = 5
"""With fewer residuals, what is usual stands in for those that lack."""
_CHOSEN = 3
"""The smoothing, m and s² were chosen on these residuals, which widens s² by this over n."""
_CEILING = 4
"""The variance levels off at so many times s², or at twice the field's own if that is more."""


class Errors:
    def __init__(
        self, xyz_km: Floats, residuals: Floats, say: float, usual: float, least: float
    ) -> None:
        """
        Args:
            residuals: One for each station, or none if there are not two.
            say: The mean of the hat matrix's diagonal.
            usual: The variance between sites at this level.
            least: Of s².
        """
        self._tree, self._say, self._least = KDTree(xyz_km), say, least
        self._gaps = self._gaps_at(xyz_km, skip=1)
        self._mean_gap = float(self._gaps.mean()) if len(residuals) else _USUAL_GAP_KM
        self._share, self._squares = 0.5, residuals**2
        if len(residuals):
            shapes = 1 - _SHARES + _SHARES * self._gaps / self._mean_gap
            scales = (self._squares / shapes).mean(axis=1) + least
            fit = -(len(residuals) * np.log(scales) + np.log(shapes).sum(axis=1)) / 2
            self._share = float(np.average(_SHARES[:, 0], weights=np.exp(fit - fit.max())))
            self._squares /= 1 - self._share + self._share * self._gaps / self._mean_gap
        self._usual = usual

    def _gaps_at(self, xyz_km: Floats, skip: int = 0) -> Floats:
        """The harmonic mean of the distances to the nearest stations. Infinite without any."""
        count = min(_NEIGHBOURS, self._tree.n - skip)
        if count < 1:
            return np.full(len(xyz_km), np.inf)
        distances = self._tree.query(xyz_km, range(1 + skip, 1 + skip + count))[0]
        result: Floats = count / (1 / (distances + _SAME_PLACE_KM)).sum(axis=1)
        return result

    def _scale(self, total: Floats, count: int) -> Floats:
        prior = max(_FEW - count, 0)
        mean = (total * (1 + _CHOSEN / max(count, _FEW)) + prior * self._usual) / (count + prior)
        return np.maximum(mean, self._least)

    def at(self, xyz_km: Floats, beyond: Floats, spread: float) -> tuple[Floats, Floats]:
        """The map's variance, and a monitor's about it.

        `spread` is the variance of the smooth field, all of which is lost `beyond` = 1.
        """
        scale = self._scale(np.full(len(xyz_km), self._squares.sum()), len(self._squares))
        return self._split(scale, self._gaps_at(xyz_km), beyond, spread)

    def without_each(self, spread: float) -> tuple[Floats, Floats]:
        """The same at each station, whose own residual does not count in the scale."""
        own = self._squares if len(self._squares) else np.zeros(len(self._gaps))
        scale = self._scale(own.sum() - own, max(len(self._squares) - 1, 0))
        return self._split(scale, self._gaps, 0 * own, spread)

    def _split(
        self, scale: Floats, gaps: Floats, beyond: Floats, spread: float
    ) -> tuple[Floats, Floats]:
        noise = scale * (1 - self._share) / (1 + self._say)
        growth = scale * self._share * gaps / self._mean_gap + spread * beyond
        ceiling = np.maximum(_CEILING * scale, 2 * spread)
        return self._say * noise + ceiling * np.tanh(growth / ceiling), noise
