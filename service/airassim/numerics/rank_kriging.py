"""Local distributions from readings alone: indicator and disjunctive kriging (Cullmann 3 and 4).

Each reading is replaced by its share u = G(z) of the network's distribution, and some functions
f_k(u) with the mean zero are estimated by simple kriging, each with the correlation ρ^power.
At the knots p, the local distribution is then

    F(p) = p + Σ f_k* loading_k(p)

    median indicator:  f_k = 1[u ≤ p_k] - p_k    power 1    loading 1 at its own decile p_k
    disjunctive:       f_k = H_k(Φ⁻¹(u))         power k    loading ∫₀ᵖ f_k

with H_k the normalised Hermite polynomials. F is put in order and is linear in u between the knots,
so it is defined for any threshold, and never falls. A reading enters as the mean of f_k over the
shares that it and its equals take up, so that ties need not be broken.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import eval_hermitenorm, factorial, ndtr, ndtri

from airassim.core.arrays import Booleans, Floats
from airassim.numerics.cholesky import Cholesky
from airassim.numerics.clusters import StationClusters
from airassim.numerics.curve_fitting import fit_variogram
from airassim.numerics.kernels import KERNELS, distances
from airassim.numerics.marginal import empirical_cdf
from airassim.numerics.pairs import variogram

MIN_KRIGING_STATIONS = 10
"""The fewest readings that can be kriged: one for each decile."""
_DECILES = np.arange(1, 10) / 10
_ORDERS = np.arange(1, 9)
_MIN_NUGGET, _MIN_SIGNAL = 0.02, 0.1
_PAIRS_AT_ONCE = 2**19


@dataclass(frozen=True, eq=False)
class Expansion:
    """The functions f_k that one kind of kriging estimates, and how they combine into F."""

    knots: Floats
    integrals: Callable[[Floats], Floats]
    """The function from shares u to the integrals ∫₀ᵘ f_k, as (shares, functions)."""
    loadings: Floats
    """Each function's loading at each knot, as (functions, knots)."""
    powers: tuple[int, ...]
    leading: int
    """The index of the function f_k to whose variogram the correlation ρ is fitted."""
    kernels: tuple[str, ...]

    def means(self, below: Floats, up_to: Floats, count: int) -> Floats:
        """Return the mean of each function f_k over each reading's ranks, as (readings, functions).

        Of `count` readings, `below` are less than the reading, and `up_to` are no greater.
        """
        rise = self.integrals(up_to / count) - self.integrals(below / count)
        return rise * count / np.maximum(up_to - below, 1)[:, None]

    def probability(self, kriged: Floats, shares: Floats) -> Floats:
        """Return the local distribution function F at `shares`, which is (sites, levels).

        `kriged` holds the kriged functions f_k, as (sites, functions). F is made non-decreasing by
        averaging a pass upwards and a pass downwards.
        """
        raw = (self.knots + kriged @ self.loadings).clip(0, 1)
        up, down = np.maximum.accumulate(raw, 1), np.minimum.accumulate(raw[:, ::-1], 1)[:, ::-1]
        ordered = np.pad((up + down) / 2, ((0, 0), (1, 1)), constant_values=(0, 1))
        place = np.interp(shares, np.r_[0, self.knots, 1], np.arange(len(self.knots) + 2))
        left = np.minimum(place.astype(int), len(self.knots))
        low, high = (np.take_along_axis(ordered, side, 1) for side in (left, left + 1))
        result: Floats = np.minimum(low + (place - left) * (high - low), high)
        return result


def _indicator_integrals(shares: Floats) -> Floats:
    return np.minimum(shares[:, None], _DECILES) - shares[:, None] * _DECILES


def _hermite_integrals(shares: Floats) -> Floats:
    """Return the Hermite functions' integrals, -He_(k-1)(y) φ(y) / √k! at y = Φ⁻¹(u)."""
    y = ndtri(shares.clip(0, 1)).clip(-10, 10)[:, None]
    density = np.exp(-y * y / 2) / np.sqrt(2 * np.pi)
    result: Floats = -eval_hermitenorm(_ORDERS - 1, y) * density / np.sqrt(factorial(_ORDERS))
    return result


_KNOTS = ndtr(np.linspace(-3, 3, 41))
_ROUGH_KERNELS = "exponential", "spherical"
"""The kernels that suit an indicator, which jumps, so its variogram is not smooth at zero."""

INDICATOR = Expansion(_DECILES, _indicator_integrals, np.eye(9), (1,) * 9, 4, _ROUGH_KERNELS)
DISJUNCTIVE = Expansion(
    _KNOTS,
    _hermite_integrals,
    _hermite_integrals(_KNOTS).T,
    (*_ORDERS.tolist(),),
    0,
    (*_ROUGH_KERNELS, "soar"),
)
EXPANSIONS = {"indicator": INDICATOR, "disjunctive": DISJUNCTIVE}


@dataclass(frozen=True)
class ReadingCorrelation:
    """The correlation between two readings by their distance. The nugget is 1 - `signal`."""

    kernel: str
    length_km: float
    signal: float

    def between(self, a: Floats, b: Floats) -> Floats:
        return self.signal * KERNELS[self.kernel](distances(a, b) / self.length_km)


DEFAULT_CORRELATION = ReadingCorrelation("spherical", 150.0, 0.5)
"""The correlation for stations that are too few, or too much alike, to fit one."""


def _fit_correlation(
    xyz_km: Floats, values: Floats, kernels: tuple[str, ...]
) -> ReadingCorrelation:
    least = _MIN_NUGGET * values.var(), _MIN_SIGNAL * values.var()
    if values.var() < 1e-12 or not (
        fit := fit_variogram(variogram(xyz_km, values), kernels, *least)
    ):
        return DEFAULT_CORRELATION
    curve = fit.curve
    return ReadingCorrelation(
        curve.kernel, curve.length_km, curve.variance / (curve.variance + fit.nugget)
    )


class RankKriging:
    """Indicator or disjunctive kriging of one step's readings.

    The readings are rounded to `resolution`. A cluster of stations enters as their mean, and there
    must be at least `MIN_KRIGING_STATIONS` clusters.
    """

    def __init__(
        self, expansion: Expansion, xyz_km: Floats, values: Floats, resolution: float
    ) -> None:
        self._clusters = clusters = StationClusters.of(xyz_km)
        xyz_km, values = xyz_km[clusters.leaders], clusters.means(values)
        self._expansion, self._xyz_km, self._resolution = expansion, xyz_km, resolution
        self._values, self._ordered = values, np.sort(values)
        self._below = self._ordered.searchsorted(values, "left").astype(float)
        self._up_to = self._ordered.searchsorted(values, "right").astype(float)
        data = expansion.means(self._below, self._up_to, len(values))
        self.correlation = _fit_correlation(xyz_km, data[:, expansion.leading], expansion.kernels)
        self._weights = np.empty_like(data)
        for functions, factor in self._factors():
            self._weights[:, functions] = factor.solve(data[:, functions])

    def _powers(self, xyz_km: Floats) -> Iterator[tuple[Booleans, Floats]]:
        """Yield for each power of the correlation ρ a mask of the functions that use it.

        Each mask comes with ρ^power, as (sites, stations).
        """
        powers = np.array(self._expansion.powers)
        raised = rho = self.correlation.between(xyz_km, self._xyz_km)
        for power in range(1, powers.max() + 1):
            yield powers == power, raised
            raised = raised * rho

    def _factors(self) -> Iterator[tuple[Booleans, Cholesky]]:
        same = np.eye(len(self._values), dtype=bool)
        return (
            (functions, Cholesky(np.where(same, 1, rho)))
            for functions, rho in self._powers(self._xyz_km)
        )

    def probability(self, xyz_km: Floats, levels: Floats) -> Floats:
        """Return the probability that each site reads no more than each level.

        `levels` is (sites, levels) or (levels,).
        """
        shares = empirical_cdf(self._ordered, np.atleast_2d(levels), self._resolution)
        shares = np.broadcast_to(shares, (len(xyz_km), levels.shape[-1]))
        result, size = np.empty(shares.shape), max(_PAIRS_AT_ONCE // len(self._values), 1)
        for start in range(0, len(xyz_km), size):
            part = slice(start, start + size)
            kriged = [
                rho @ self._weights[:, functions] for functions, rho in self._powers(xyz_km[part])
            ]
            result[part] = self._expansion.probability(np.hstack(kriged), shares[part])
        return result

    def leave_one_out(self, levels: Floats) -> Floats:
        """Return `probability` at each station, without the reading of that station's cluster.

        The reading still enters the fit of the correlation ρ, but neither the network's
        distribution G nor any rank.
        """
        values, count = self._values, len(self._values)
        cases = [
            (compare(values[:, None], values), self._expansion.means(below, up_to, count - 1))
            for compare, below, up_to in (
                (np.less, self._below - 1, self._up_to - 1),
                (np.equal, self._below, self._up_to - 1),
                (np.greater, self._below, self._up_to),
            )
        ]
        kriged = np.empty_like(self._weights)
        for functions, factor in self._factors():
            precision = factor.precision()
            weights = np.eye(count) - precision / precision.diagonal()[:, None]
            kriged[:, functions] = sum(
                (weights * pairs) @ data[:, functions] for pairs, data in cases
            )
        kept = np.arange(count - 1)
        others = self._ordered[kept + (kept >= self._below[:, None])]
        labels = self._clusters.labels
        shares = empirical_cdf(others[labels], levels, self._resolution)
        return self._expansion.probability(kriged[labels], shares)
