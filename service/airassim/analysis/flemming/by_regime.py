"""Model B: a curve for each pair of regimes (3.1.3).

Curves fitted one by one are not jointly positive definite. So each regime has a length, from
which those between regimes follow, and the matrix of sills is made positive semidefinite.
"""

from dataclasses import asdict, replace
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from airassim.analysis.classical import InnovationModel
from airassim.analysis.classification.cells import cell_regimes, modelled_pollution
from airassim.analysis.flemming.fit import EmpiricalCovariances, FlemmingFit, HourCovariance
from airassim.analysis.flemming.homogeneous import CurveFamily
from airassim.analysis.flemming.learning import PAIRS_IN_A_CLASS, EmpiricalClimate
from airassim.analysis.innovations import Innovations
from airassim.core.arrays import Floats, Integers
from airassim.core.regimes import SiteRegime
from airassim.core.sites import Sites
from airassim.core.steps import from_epoch
from airassim.numerics.curve_covariance import CurveCovariance, KrigingSites
from airassim.numerics.curve_fitting import class_weights, fit_curve
from airassim.numerics.kernels import nonstationary_correlation
from airassim.numerics.pairs import CLASS_KM, DistanceClasses, network_axes

_REGIMES = SiteRegime.POLLUTED_URBAN + 1
# A regime's own estimates are shrunk towards the pooled ones, which weigh as this many pairs.
_PRIOR_PAIRS_OF_SILL, _PRIOR_PAIRS_OF_LENGTH = 5, 100


def refine(pooled: HourCovariance, climate: EmpiricalClimate, shape: CurveFamily) -> HourCovariance:
    """Add to an hour's fit a length for each regime, and a sill for each pair of regimes."""
    curve, classes = pooled.curve, _by_pair_of_regimes(climate, pooled)
    lengths = np.full(_REGIMES, curve.length_km)
    for (r, s), binned in classes.items():
        if r == s and (regime_curve := fit_curve(binned, curve.kernel)) and regime_curve.variance:
            weight = binned.pairs.sum() / (binned.pairs.sum() + _PRIOR_PAIRS_OF_LENGTH)
            lengths[r] *= (regime_curve.length_km / curve.length_km) ** weight

    sills = np.full((_REGIMES, _REGIMES), curve.variance)
    reach = max((binned.distance_km[-1] for binned in classes.values()), default=0) * 1.1 + CLASS_KM
    for (r, s), binned in classes.items():
        weights = class_weights(binned, reach)
        rho = nonstationary_correlation(curve.kernel, binned.distance_km, lengths[r], lengths[s])
        weights *= binned.pairs.sum() / weights.sum()
        sills[r, s] = sills[s, r] = (
            weights @ (rho * binned.value) + _PRIOR_PAIRS_OF_SILL * curve.variance
        ) / (weights @ rho**2 + _PRIOR_PAIRS_OF_SILL)

    present = np.unique(climate.regimes)
    return replace(
        pooled,
        points=[
            EmpiricalCovariances.from_classes(_label(*pair), binned, pair)
            for pair, binned in classes.items()
        ],
        sills=_for_all_regimes(
            _nearest_semidefinite(sills[np.ix_(present, present)]), present
        ).tolist(),
        lengths_km=lengths[present[_nearest_present(present)]].tolist(),
    )


def _label(r: int, s: int) -> str:
    return f"{SiteRegime(r).label} with {SiteRegime(s).label}"


def _by_pair_of_regimes(
    climate: EmpiricalClimate, pooled: HourCovariance
) -> dict[tuple[int, int], DistanceClasses]:
    """Return the covariances by distance class for each pair of regimes.

    Distances are converted to their equivalent along the ellipse's major axis.
    """
    pairs = climate.pairs
    pairs = replace(pairs, distance_km=pairs.distance_km * pooled.curve.stretch(pairs.bearing))
    low, high = np.sort(climate.regimes[[pairs.first, pairs.second]], axis=0)
    classes = {
        (r, s): pairs[(low == r) & (high == s)].medians(climate.signal, PAIRS_IN_A_CLASS)
        for r, s in combinations_with_replacement(np.unique(climate.regimes).tolist(), 2)
    }
    return {pair: binned for pair, binned in classes.items() if len(binned)}


def _nearest_semidefinite(matrix: Floats) -> Floats:
    """Return the positive semidefinite matrix that is nearest to a symmetric one."""
    values, vectors = np.linalg.eigh(matrix)
    root = vectors * np.sqrt(np.maximum(values, 0))
    result: Floats = root @ root.T
    return result


def _nearest_present(present: Integers) -> Integers:
    """Return for each regime the index of the most similar regime among those `present`.

    An unknown regime counts as rural.
    """
    regimes = np.where(
        np.arange(_REGIMES) == SiteRegime.UNKNOWN, SiteRegime.RURAL, np.arange(_REGIMES)
    )
    apart = np.where(present == SiteRegime.UNKNOWN, _REGIMES, np.abs(regimes[:, None] - present))
    apart[SiteRegime.UNKNOWN, present == SiteRegime.UNKNOWN] = -1
    result: Integers = apart.argmin(axis=1)
    return result


def _for_all_regimes(sills: Floats, present: Integers) -> Floats:
    return np.asarray(sills[np.ix_(_nearest_present(present), _nearest_present(present))])


def model(fit: FlemmingFit, hour: HourCovariance, innovations: Innovations) -> InnovationModel:
    """Return one step's covariance model, in which each site has the curve of its regime."""
    now, times = innovations.now, tuple(map(from_epoch, fit.climate_times))
    pollution = modelled_pollution(now.background, now.species, times)
    covariance = replace(
        CurveCovariance.from_curve(hour.curve, network_axes(fit.network.xyz_km[hour.stations])),
        sills=np.array(hour.sills),
        lengths_km=np.array(hour.lengths_km),
    )

    def curve_points(sites: Sites) -> KrigingSites:
        regimes = fit.regimes_at(sites, cell_regimes(sites, fit.network, pollution)[0])
        return replace(
            KrigingSites.from_sites(sites), regime=np.minimum(regimes, SiteRegime.POLLUTED_URBAN)
        )

    return InnovationModel(
        covariance,
        partial(fit.noise_at, hour),
        {
            "model": "B",
            "curve": asdict(hour.curve),
            "regimes": [SiteRegime(r).label for r in range(_REGIMES)],
            "sills": hour.sills,
            "lengths_km": hour.lengths_km,
        },
        [
            innovations.describe_curve(
                points.label,
                points.classes,
                partial(covariance.by_distance, r=points.regimes[0], s=points.regimes[1]),
            )
            for points in hour.points
        ],
        curve_points,
        usual_factor=hour.usual_factor,
    )
