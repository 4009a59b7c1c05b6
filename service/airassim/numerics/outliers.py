"""Outliers among one step's readings: rejecting gross errors, and down-weighting lesser ones.

A reading's *outlier score* is its leave-one-out residual in standard deviations. A buddy check caps
that residual at twice the reading's difference from the most similar of its nearest stations, its
*buddies*. So an episode that two stations see is no outlier, however large it is.
"""

from functools import partial
from typing import Generic

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics import missing
from airassim.numerics.covariance import P
from airassim.numerics.declustering import independence
from airassim.numerics.interpolation import Normal, Solution
from airassim.numerics.tiles import even_slices, on_all_cores

REJECT_ABOVE = 6.0
"""The outlier score above which a reading is rejected."""
DOWNWEIGHT_ABOVE = 2.5
"""The outlier score above which a reading is down-weighted."""
_BUDDIES = 5
_BUDDY_KM = 100.0
_MIN_STATIONS_TO_REJECT = 4
_PRIOR_STATIONS = 8
"""The weight, in stations, of the fitted variances against one step's own misfit."""
_PARAMETER_UNCERTAINTY = 3
"""The constant c in 1 + c / n, the factor on all variances for parameters fitted to n stations."""
_ROWS_AT_ONCE = 64


class _BuddyCheck:
    """The differences between each station's innovation and those of its nearest stations.

    One spare buddy stands in when another is left out.
    """

    def __init__(self, solution: Solution[P]) -> None:
        positions, d = solution.stations.xyz_km, solution.innovations
        _, found = KDTree(positions).query(positions, _BUDDIES + 2, distance_upper_bound=_BUDDY_KM)
        # Among stations at one position, a station need not be the first of its own neighbours.
        itself_last = np.argsort(found == np.arange(len(d))[:, None], axis=1, kind="stable")
        self.index = np.take_along_axis(found, itself_last, axis=1)[:, :-1]
        self.differences = np.abs(np.r_[d, np.inf][self.index] - d[:, None])

    def min_differences(self) -> Floats:
        """Return each station's difference from its most similar buddy, or infinity without one."""
        result: Floats = self.differences[:, :-1].min(axis=1)
        return result

    def min_differences_without(self, left_out: Integers) -> Floats:
        """Return `min_differences` without each of `left_out` in turn, as (left out, stations).

        `left_out` must be ascending.
        """
        min_differences = np.tile(self.min_differences(), (len(left_out), 1))
        station, rank = np.nonzero(np.isin(self.index[:, :-1], left_out))
        row = np.searchsorted(left_out, self.index[station, rank])
        others = self.differences[station]
        others[np.arange(len(rank)), rank] = np.inf
        min_differences[row, station] = others.min(axis=1)
        return min_differences


def _outlier_score(weights: Floats, diagonal: Floats, min_differences: Floats) -> Floats:
    result: Floats = np.minimum(np.abs(weights) / diagonal, 2 * min_differences) * np.sqrt(diagonal)
    return result


def gross_errors(
    solution: Solution[P], near_source: Booleans, suspects: Booleans | bool = True
) -> Booleans:
    """Return a mask of the readings that the spatial check rejects.

    The check removes the reading with the highest outlier score, and repeats. The threshold rises
    with the step's general scatter. It is twice as high for an excess beside a source, which is
    what a rush hour looks like, and for a station without buddies. Only `suspects` can be rejected.
    """
    weights, diagonal = solution.weights, solution.system.diagonal
    rejected, downdates = np.zeros(len(weights), bool), list[Floats]()
    min_differences = _BuddyCheck(solution).min_differences()
    while (~rejected).sum() >= _MIN_STATIONS_TO_REJECT:
        scatter = max(1.0, missing.robust_sd(weights / np.sqrt(diagonal), axis=0).item())
        lenient = (near_source & (weights > 0)) | np.isinf(min_differences)
        score = _outlier_score(weights, diagonal, min_differences) / np.where(
            lenient, 2 * scatter, scatter
        )
        worst = np.nanargmax(score := score * suspects)
        if score[worst] <= REJECT_ABOVE:
            break
        rejected[worst] = True
        column = solution.system.columns(np.array([worst]))[:, 0]
        column = column - sum(earlier[worst] * earlier for earlier in downdates)
        downdates.append(column / np.sqrt(column[worst]))
        weights = weights - column * (weights[worst] / column[worst])
        diagonal = np.where(rejected, np.nan, diagonal - downdates[-1] ** 2)
    return rejected


def _variance_ratio(misfit: Floats | float, count: float) -> Floats:
    """Return the ratio of this step's variances to the fitted ones, shrunk towards 1."""
    return np.asarray((misfit + _PRIOR_STATIONS) / (count + _PRIOR_STATIONS))


def _parameter_widening(count: int) -> float:
    return 1 + _PARAMETER_UNCERTAINTY / max(count, _PRIOR_STATIONS)


def _widening(misfit: Floats | float, count: int, evidence: float) -> Floats:
    """Return the inflation factor from the fitted variances to this step's.

    It allows for the step's χ² `misfit` at `count` stations, and for uncertain parameters.
    `evidence`, from 0 to 1, is the weight of that misfit (see `declustering.independence`).
    """
    return _variance_ratio(evidence * misfit, evidence * count) * _parameter_widening(count)


def _extra_noise(
    weights: Floats, diagonal: Floats, min_differences: Floats, misfit: Floats | float, count: int
) -> Floats:
    """Return each reading's extra noise variance, which limits its influence on the field.

    An outlier then has no more influence than a reading whose score is `DOWNWEIGHT_ABOVE`.
    """
    of_others = _variance_ratio(np.maximum(misfit - weights**2 / diagonal, 0), count - 1)
    outlier_score = _outlier_score(weights, diagonal, min_differences) / np.sqrt(of_others)
    return np.maximum(outlier_score / DOWNWEIGHT_ABOVE - 1, 0) / diagonal


def huber_extra_noise(solution: Solution[P]) -> Floats:
    """Return the extra noise variance of each reading, from one step of Huber's reweighting."""
    min_differences, count = _BuddyCheck(solution).min_differences(), len(solution.stations)
    return _extra_noise(
        solution.weights, solution.system.diagonal, min_differences, solution.misfit, count
    )


def limits_from_trusted(
    solution: Solution[P], trusted: Booleans, near_source: Booleans | None = None
) -> tuple[Booleans, Floats]:
    """Return which readings may be rejected, and the most extra noise that each may get.

    The limits come from checking the `trusted` readings against each other alone. An untrusted
    reading can therefore confirm a trusted one, but never get it rejected or down-weighted. If
    `near_source` is None, no trusted reading may be rejected, unless all are trusted.
    """
    suspects, max_extra = ~trusted, np.full(len(trusted), np.inf)
    if trusted.any() and suspects.any():
        problem = solution.stations[trusted], solution.innovations[trusted], solution.noise[trusted]
        peers = Solution(solution.covariance, *problem)
        if near_source is not None:
            suspects[trusted] = gross = gross_errors(peers, near_source[trusted])
            peers = peers.with_more_noise(np.where(gross, np.inf, 0))
        max_extra[~suspects] = huber_extra_noise(peers)
        return suspects, max_extra
    return np.ones_like(trusted), max_extra


class RobustSolution(Generic[P]):
    """A solution for heavy-tailed noise, in which outlying readings are down-weighted.

    `widening` is the inflation factor from the fitted variances, the noise too, to this step's.
    """

    def __init__(
        self,
        unweighted: Solution[P],
        fitted_stations: int = 0,
        reweights: bool = True,
        max_extra_noise: Floats | float = np.inf,
    ) -> None:
        """Down-weight the outliers of the `unweighted` solution.

        Args:
            fitted_stations: How many stations the parameters were fitted to.
            reweights: False if the noise already includes `huber_extra_noise`.
            max_extra_noise: The most extra noise that each reading may get.
        """
        self.unweighted, self._reweights, count = unweighted, reweights, len(unweighted.stations)
        self._max_extra_noise, self.solution = max_extra_noise, unweighted
        if reweights:
            self.solution = unweighted.with_more_noise(
                np.minimum(huber_extra_noise(unweighted), max_extra_noise)
            )
        self._evidence = independence(self.solution.stations.xyz_km)
        self.widening = (
            float(_widening(self.solution.misfit, count, self._evidence))
            if count
            else _parameter_widening(fitted_stations)
        )

    def at(self, points: P) -> Normal:
        return self.solution.at(points)

    def leave_one_out(self) -> tuple[Normal, Floats]:
        """Return the estimate and the variance inflation at each station, computed without it.

        The outlier weights of the other stations are recomputed without it too, so the result is
        exact. A dense network, where one station matters least, reuses the full network's weights.
        """
        plain, count = self.unweighted, len(self.unweighted.stations)
        if self._reweights and plain.system.is_exact:
            parts = [np.arange(count)[rows] for rows in even_slices(count, _ROWS_AT_ONCE)]
            found = on_all_cores(partial(self._reweighted_without, _BuddyCheck(plain)), parts)
            (diagonal, weights, misfit), noise = np.hstack([np.empty((3, 0)), *found]), plain.noise
        else:
            robust = self.solution
            diagonal, weights, misfit = robust.system.diagonal, robust.weights, robust.misfit
            noise = robust.noise
        field = Normal(plain.innovations - weights / diagonal, np.maximum(1 / diagonal - noise, 0))
        return field, _widening(misfit - weights**2 / diagonal, count - 1, self._evidence)

    def _reweighted_without(
        self, buddies: _BuddyCheck, rows: Integers
    ) -> tuple[Floats, Floats, Floats]:
        """Return what leave-one-out needs for each station i of `rows`, with outliers reweighted.

        The outlier weights are found without station i. The results are the diagonal entry Pᵢᵢ of
        the precision matrix, the station's weight wᵢ in the solution, and the χ² misfit.
        """
        P, w, misfit = (
            self.unweighted.system.precision,
            self.unweighted.weights,
            self.unweighted.misfit,
        )
        P_ii, w_i = P[rows, rows], w[rows]
        share = P[rows] / P_ii[:, None]
        diagonal = P.diagonal() - share * P[rows]
        diagonal[np.arange(len(rows)), rows] = 1.0
        extra = _extra_noise(
            w - share * w_i[:, None],
            diagonal,
            buddies.min_differences_without(rows),
            (misfit - w_i**2 / P_ii)[:, None],
            len(w) - 1,
        )
        np.minimum(extra, self._max_extra_noise, out=extra)
        # Woodbury's identity, on the few stations in each row that get extra noise.
        downweighted = np.argsort(extra == 0, axis=1, stable=True)[
            :, : (extra > 0).sum(axis=1).max()
        ]
        root = np.sqrt(np.take_along_axis(extra, downweighted, axis=1))[:, :, None]
        inner = root * P[downweighted[:, :, None], downweighted[:, None, :]] * root.mT
        sides = root * np.stack([P[rows[:, None], downweighted], w[downweighted]], axis=2)
        lost = sides.mT @ np.linalg.solve(np.eye(downweighted.shape[1]) + inner, sides)
        return P_ii - lost[:, 0, 0], w_i - lost[:, 0, 1], misfit - lost[:, 1, 1]
