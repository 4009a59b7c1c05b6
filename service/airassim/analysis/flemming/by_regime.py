"""Model B: a curve for each pair of regimes (3.1.3).

Curves fitted one by one are not jointly positive definite. So each regime has a length, from
which those between regimes follow, and the matrix of sills is made positive semidefinite.
"""

from dataclasses import asdict, replace
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from airassim.analysis.classical import Model
from airassim.analysis.classification.cells import cell_regimes, modelled_pollution
from airassim.analysis.flemming.fit import FlemmingFit, Hour, Points
from airassim.analysis.flemming.homogeneous import Shape
from airassim.analysis.flemming.learning import PAIRS_IN_A_CLASS, Climate
from airassim.analysis.increments import Increments
from airassim.core.arrays import Floats, Integers
from airassim.core.regimes import SiteRegime
from airassim.core.sites import Sites
from airassim.core.steps import from_epoch
from airassim.numerics.curve_covariance import CurveCovariance, Spots
from airassim.numerics.empirical import class_weights, fit_curve
from airassim.numerics.kernels import between_lengths
from airassim.numerics.pairs import CLASS_KM, Classes, compass

_REGIMES = SiteRegime.POLLUTED_URBAN + 1
# A regime's own figures are shrunk towards those of all pairs, as if by so many pairs.
_PRIOR_PAIRS_OF_SILL, _PRIOR_PAIRS_OF_LENGTH = 5, 100


def refine(pooled: Hour, climate: Climate, shape: Shape) -> Hour:
    curve, classes = pooled.curve, _by_pair_of_regimes(climate, pooled)
    lengths = np.full(_REGIMES, curve.length_km)
    for (r, s), found in classes.items():
        if r == s and (own := fit_curve(found, curve.kernel)) and own.variance:
            trust = found.pairs.sum() / (found.pairs.sum() + _PRIOR_PAIRS_OF_LENGTH)
            lengths[r] *= (own.length_km / curve.length_km) ** trust

    sills = np.full((_REGIMES, _REGIMES), curve.variance)
    reach = max((found.distance_km[-1] for found in classes.values()), default=0) * 1.1 + CLASS_KM
    for (r, s), found in classes.items():
        weights = class_weights(found, reach)
        rho = between_lengths(curve.kernel, found.distance_km, lengths[r], lengths[s])
        weights *= found.pairs.sum() / weights.sum()
        sills[r, s] = sills[s, r] = (
            weights @ (rho * found.value) + _PRIOR_PAIRS_OF_SILL * curve.variance
        ) / (weights @ rho**2 + _PRIOR_PAIRS_OF_SILL)

    present = np.unique(climate.regimes)
    return replace(
        pooled,
        points=[Points.of(_label(*pair), found, pair) for pair, found in classes.items()],
        sills=_for_all_regimes(_semidefinite(sills[np.ix_(present, present)]), present).tolist(),
        lengths_km=lengths[present[_stand_ins(present)]].tolist(),
    )


def _label(r: int, s: int) -> str:
    return f"{SiteRegime(r).label} with {SiteRegime(s).label}"


def _by_pair_of_regimes(climate: Climate, pooled: Hour) -> dict[tuple[int, int], Classes]:
    """Distances count as they would along the ellipse's major axis."""
    pairs = climate.pairs
    pairs = replace(pairs, distance_km=pairs.distance_km * pooled.curve.stretch(pairs.bearing))
    low, high = np.sort(climate.regimes[[pairs.first, pairs.second]], axis=0)
    classes = {
        (r, s): pairs[(low == r) & (high == s)].medians(climate.signal, PAIRS_IN_A_CLASS)
        for r, s in combinations_with_replacement(np.unique(climate.regimes).tolist(), 2)
    }
    return {pair: found for pair, found in classes.items() if len(found)}


def _semidefinite(matrix: Floats) -> Floats:
    """The nearest such matrix."""
    values, vectors = np.linalg.eigh(matrix)
    root = vectors * np.sqrt(np.maximum(values, 0))
    result: Floats = root @ root.T
    return result


def _stand_ins(present: Integers) -> Integers:
    """For each regime, which of those with stations is nearest to it. Unknown counts as rural."""
    wanted = np.where(
        np.arange(_REGIMES) == SiteRegime.UNKNOWN, SiteRegime.RURAL, np.arange(_REGIMES)
    )
    apart = np.where(present == SiteRegime.UNKNOWN, _REGIMES, np.abs(wanted[:, None] - present))
    apart[SiteRegime.UNKNOWN, present == SiteRegime.UNKNOWN] = -1
    result: Integers = apart.argmin(axis=1)
    return result


def _for_all_regimes(sills: Floats, present: Integers) -> Floats:
    return np.asarray(sills[np.ix_(_stand_ins(present), _stand_ins(present))])


def model(fit: FlemmingFit, hour: Hour, increments: Increments) -> Model:
    now, times = increments.now, tuple(map(from_epoch, fit.climate_times))
    pollution = modelled_pollution(now.background, now.species, times)
    covariance = replace(
        CurveCovariance.of(hour.curve, compass(fit.network.xyz_km[hour.stations])),
        sills=np.array(hour.sills),
        lengths_km=np.array(hour.lengths_km),
    )

    def spots(sites: Sites) -> Spots:
        regimes = fit.regimes_of(sites, cell_regimes(sites, fit.network, pollution)[0])
        return replace(Spots.of(sites), regime=np.minimum(regimes, SiteRegime.POLLUTED_URBAN))

    return Model(
        covariance,
        partial(fit.noise_of, hour),
        {
            "model": "B",
            "curve": asdict(hour.curve),
            "regimes": [SiteRegime(r).label for r in range(_REGIMES)],
            "sills": hour.sills,
            "lengths_km": hour.lengths_km,
        },
        [
            increments.curve(
                points.label,
                points.classes,
                partial(covariance.by_distance, r=points.regimes[0], s=points.regimes[1]),
            )
            for points in hour.points
        ],
        spots,
        usual_factor=hour.usual_factor,
    )
