"""The eigenvectors of the field's correlation among the stations.

In their basis, a space-time model falls apart into independent time series.
"""

from typing import NamedTuple

import numpy as np

from airassim.core.arrays import Floats
from airassim.numerics.bayes.model import KnotBasis, SpaceTimeModel, lost_variance_share


class StationModes(NamedTuple):
    """The modes U of the stations' correlation U Uᵀ, each an independent AR(1) series.

    The columns of U are orthogonal. For a model with knots the correlation is B Bᵀ + lost I, where
    B holds the knots' basis functions at the stations, and `lost` is the share of the variance that
    they miss. All directions outside the span of B then have the same eigenvalue, and need no
    eigenvectors: each station's residual from that span serves as one more mode.
    """

    vectors: Floats
    """The orthonormal eigenvectors, as (stations, leading modes)."""
    eigenvalues: Floats
    """The eigenvalues of the leading modes, and then of any modes that are stations' residuals."""
    multiplicities: Floats
    """The number of dimensions that each mode counts for: 1, or less for a station's residual."""
    lost: float

    @property
    def _leading(self) -> int:
        return len(self.vectors.T)

    def project(self, values: Floats) -> Floats:
        """Return the projection Uᵀ y, from (..., steps, stations) to (..., modes, steps)."""
        along = self.vectors.T @ values.mT
        if len(self.eigenvalues) > self._leading:
            along = np.concatenate([along, values.mT - self.vectors @ along], axis=-2)
        result: Floats = np.sqrt(self.eigenvalues)[:, None] * along
        return result

    def at_stations(self, weights: Floats) -> Floats:
        """Return the field as (steps, stations), from the modes' weights as (modes, steps)."""
        scaled = np.sqrt(self.eigenvalues) * weights.T
        leading, rest = scaled[:, : self._leading], scaled[:, self._leading :]
        if not rest.size:
            return leading @ self.vectors.T
        result: Floats = (leading - rest @ self.vectors) @ self.vectors.T + rest
        return result


def centred(model: SpaceTimeModel, values: Floats) -> Floats:
    """Subtract the mean over the stations (the last axis) if the model has step intercepts."""
    if not model.step_intercepts:
        return values
    result: Floats = values - values.sum(axis=-1, keepdims=True) / values.shape[-1]
    return result


def decompose(model: SpaceTimeModel, xyz_km: Floats, length_km: float) -> StationModes:
    """Return the modes of the field's correlation among the stations, at one length."""
    count, missed = len(xyz_km), 0.0
    if model.knots_km is None:
        matrix = model.correlation(xyz_km, xyz_km, length_km)
    else:
        basis = KnotBasis(model, model.knots_km, length_km).at(xyz_km)
        missed = float(lost_variance_share(basis).mean())
        if count > 2 * len(model.knots_km):
            return _decompose_few_knots(model, centred(model, basis.T).T, missed)
        matrix = basis @ basis.T + missed * np.eye(count)
    strengths, vectors = np.linalg.eigh(centred(model, centred(model, matrix).T))
    return StationModes(vectors, np.maximum(strengths, 0), np.ones(count), missed)


def _decompose_few_knots(model: SpaceTimeModel, basis: Floats, missed: float) -> StationModes:
    squares, rotation = np.linalg.eigh(basis.T @ basis)
    kept = squares > 1e-10 * max(squares[-1], 1)
    count, leading = len(basis), int(kept.sum())
    rest = np.full(count, (count - leading - model.step_intercepts) / count)
    return StationModes(
        basis @ (rotation[:, kept] / np.sqrt(squares[kept])),
        missed + np.r_[squares[kept], np.zeros(count)],
        np.r_[np.ones(leading), rest],
        missed,
    )
