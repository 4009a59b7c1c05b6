"""Readings that their neighbours contradict: rejecting the gross ones, doubting the others.

A reading's *surprise* is its leave-one-out residual in standard deviations. But it is never more
than twice its difference from the most similar of its nearest stations, its witnesses. So an
episode that two stations see surprises nobody, however large it is.
"""

from functools import partial
from typing import Generic

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics import missing
from airassim.numerics.covariance import P
from airassim.numerics.interpolation import Normal, Solution
from airassim.numerics.tiles import on_all_cores, runs

REJECT_ABOVE = 6.0
DOUBT_ABOVE = 2.5
_WITNESSES = 5
_WITNESS_KM = 100.0
_FEWEST_TO_OUTVOTE = 4
_PRIOR_STATIONS = 8
"""The fitted variances weigh as much as this many stations against one step's own evidence."""
_PARAMETER_DOUBT = 3
"""Fitted parameters are themselves uncertain, which widens variances by about this over n."""
_ROWS_AT_ONCE = 64


class _Witnesses:
    """Each station's nearest others, and one more to stand in when one of them is left out."""

    def __init__(self, solution: Solution[P]) -> None:
        positions, d = solution.stations.xyz_km, solution.innovations
        _, found = KDTree(positions).query(
            positions, _WITNESSES + 2, distance_upper_bound=_WITNESS_KM
        )
        # Among stations at one position, a station need not be the first of its own neighbours.
        itself_last = np.argsort(found == np.arange(len(d))[:, None], axis=1, kind="stable")
        self.index = np.take_along_axis(found, itself_last, axis=1)[:, :-1]
        self.differences = np.abs(np.r_[d, np.inf][self.index] - d[:, None])

    def gaps(self) -> Floats:
        """Each station's difference from its most similar witness; infinite without any."""
        result: Floats = self.differences[:, :-1].min(axis=1)
        return result

    def gaps_without(self, left_out: Integers) -> Floats:
        """The same with each of the ascending `left_out` gone in turn, as (left out, stations)."""
        gaps = np.tile(self.gaps(), (len(left_out), 1))
        station, rank = np.nonzero(np.isin(self.index[:, :-1], left_out))
        row = np.searchsorted(left_out, self.index[station, rank])
        others = self.differences[station]
        others[np.arange(len(rank)), rank] = np.inf
        gaps[row, station] = others.min(axis=1)
        return gaps


def _surprise(weights: Floats, diagonal: Floats, gaps: Floats) -> Floats:
    result: Floats = np.minimum(np.abs(weights) / diagonal, 2 * gaps) * np.sqrt(diagonal)
    return result


def gross_errors(
    solution: Solution[P], near_source: Booleans, suspects: Booleans | bool = True
) -> Booleans:
    """The spatial check: take out the most surprising reading, and look again.

    The bar rises with the step's general scatter. It is twice as high for an excess beside a
    source, which is what a rush hour looks like, and for a station without witnesses. Only
    `suspects` can be taken out.
    """
    weights, diagonal = solution.weights, solution.system.diagonal
    rejected, taken_off = np.zeros(len(weights), bool), list[Floats]()
    gaps = _Witnesses(solution).gaps()
    while (~rejected).sum() >= _FEWEST_TO_OUTVOTE:
        scatter = max(1.0, missing.robust_sd(weights / np.sqrt(diagonal), axis=0).item())
        lenient = (near_source & (weights > 0)) | np.isinf(gaps)
        score = _surprise(weights, diagonal, gaps) / np.where(lenient, 2 * scatter, scatter)
        worst = np.nanargmax(score := score * suspects)
        if score[worst] <= REJECT_ABOVE:
            break
        rejected[worst] = True
        column = solution.system.columns(np.array([worst]))[:, 0]
        column = column - sum(earlier[worst] * earlier for earlier in taken_off)
        taken_off.append(column / np.sqrt(column[worst]))
        weights = weights - column * (weights[worst] / column[worst])
        diagonal = np.where(rejected, np.nan, diagonal - taken_off[-1] ** 2)
    return rejected


def _scale(misfit: Floats | float, count: int) -> Floats:
    """How much larger the present variances are than the fitted ones."""
    return np.asarray((misfit + _PRIOR_STATIONS) / (count + _PRIOR_STATIONS))


def _doubt(count: int) -> float:
    return 1 + _PARAMETER_DOUBT / max(count, _PRIOR_STATIONS)


def _widening(misfit: Floats | float, count: int) -> Floats:
    return _scale(misfit, count) * _doubt(count)


def _extra_noise(
    weights: Floats, diagonal: Floats, gaps: Floats, misfit: Floats | float, count: int
) -> Floats:
    """What must be added to each variance so that no reading pulls harder than `DOUBT_ABOVE`."""
    of_others = _scale(np.maximum(misfit - weights**2 / diagonal, 0), count - 1)
    surprise = _surprise(weights, diagonal, gaps) / np.sqrt(of_others)
    return np.maximum(surprise / DOUBT_ABOVE - 1, 0) / diagonal


def doubts(plain: Solution[P]) -> Floats:
    """The extra noise of each reading, by one step of Huber's reweighting."""
    gaps, count = _Witnesses(plain).gaps(), len(plain.stations)
    return _extra_noise(plain.weights, plain.system.diagonal, gaps, plain.misfit, count)


def by_their_peers(
    solution: Solution[P], trusted: Booleans, near_source: Booleans | None = None
) -> tuple[Booleans, Floats]:
    """Which readings may be rejected, and the most extra noise that each may get.

    The trusted ones are judged among themselves here, so the rest can speak for one of them but
    never against it. Without `near_source` none of them is rejected.
    """
    suspects, most = ~trusted, np.full(len(trusted), np.inf)
    if trusted.any() and suspects.any():
        given = solution.stations[trusted], solution.innovations[trusted], solution.noise[trusted]
        peers = Solution(solution.covariance, *given)
        if near_source is not None:
            suspects[trusted] = gross = gross_errors(peers, near_source[trusted])
            peers = peers.with_more_noise(np.where(gross, np.inf, 0))
        most[~suspects] = doubts(peers)
        return suspects, most
    return np.ones_like(trusted), most


class RobustSolution(Generic[P]):
    """A solution for heavy-tailed noise.

    `widening` is the factor that takes the fitted variances, the noise too, to the present ones.
    """

    def __init__(
        self,
        plain: Solution[P],
        network: int = 0,
        reweights: bool = True,
        most: Floats | float = np.inf,
    ) -> None:
        """
        Args:
            network: How many stations the parameters were fitted to.
            reweights: False where the noise holds the `doubts` already.
            most: The extra noise that each reading may get.
        """
        self.plain, self._reweights, count = plain, reweights, len(plain.stations)
        self._most, self.solution = most, plain
        if reweights:
            self.solution = plain.with_more_noise(np.minimum(doubts(plain), most))
        self.widening = float(_widening(self.solution.misfit, count)) if count else _doubt(network)

    def at(self, points: P) -> Normal:
        return self.solution.at(points)

    def leave_one_out(self) -> tuple[Normal, Floats]:
        """The field at each station and the widening, had that station never been there.

        The station has no say in which others are doubted either, so this is exact. In a dense
        network, where its say is least, it keeps it.
        """
        plain, count = self.plain, len(self.plain.stations)
        if self._reweights and plain.system.is_exact:
            parts = [np.arange(count)[rows] for rows in runs(count, _ROWS_AT_ONCE)]
            found = on_all_cores(partial(self._reweighted_without, _Witnesses(plain)), parts)
            (diagonal, weights, misfit), noise = np.hstack([np.empty((3, 0)), *found]), plain.noise
        else:
            robust = self.solution
            diagonal, weights, misfit = robust.system.diagonal, robust.weights, robust.misfit
            noise = robust.noise
        field = Normal(plain.innovations - weights / diagonal, np.maximum(1 / diagonal - noise, 0))
        return field, _widening(misfit - weights**2 / diagonal, count - 1)

    def _reweighted_without(
        self, witnesses: _Witnesses, rows: Integers
    ) -> tuple[Floats, Floats, Floats]:
        """Pᵢᵢ, wᵢ and the misfit under the extra noise that the stations other than i call for."""
        P, w, misfit = self.plain.system.precision, self.plain.weights, self.plain.misfit
        own, own_weight = P[rows, rows], w[rows]
        share = P[rows] / own[:, None]
        diagonal = P.diagonal() - share * P[rows]
        diagonal[np.arange(len(rows)), rows] = 1.0
        extra = _extra_noise(
            w - share * own_weight[:, None],
            diagonal,
            witnesses.gaps_without(rows),
            (misfit - own_weight**2 / own)[:, None],
            len(w) - 1,
        )
        np.minimum(extra, self._most, out=extra)
        # Woodbury's identity, on the few stations in each row that get extra noise.
        doubted = np.argsort(extra == 0, axis=1, stable=True)[:, : (extra > 0).sum(axis=1).max()]
        root = np.sqrt(np.take_along_axis(extra, doubted, axis=1))[:, :, None]
        inner = root * P[doubted[:, :, None], doubted[:, None, :]] * root.mT
        sides = root * np.stack([P[rows[:, None], doubted], w[doubted]], axis=2)
        lost = sides.mT @ np.linalg.solve(np.eye(doubted.shape[1]) + inner, sides)
        return own - lost[:, 0, 0], own_weight - lost[:, 0, 1], misfit - lost[:, 1, 1]
