"""Scores of exceedance probabilities, with indicator and disjunctive kriging as benchmarks."""

import numpy as np

from airassim.analysis.quality import Flag
from airassim.assessment.predictions import Comparison
from airassim.assessment.report import Brier, Probabilities, ProbabilityScores
from airassim.assessment.scores import coverage_curve
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.record import Record
from airassim.numerics.clusters import StationClusters
from airassim.numerics.density import DENSE_DESCRIPTION, is_dense
from airassim.numerics.rank_kriging import EXPANSIONS, MIN_KRIGING_STATIONS, Expansion, RankKriging

NOTHING_TO_COMPARE = (
    f"no probability is scored, since that takes a step with "
    f"{MIN_KRIGING_STATIONS} usable readings "
    "besides the withheld ones, at stations that are not traffic, industrial or low-cost"
)
TOO_DENSE = f"indicator and disjunctive kriging are left out, since a step has {DENSE_DESCRIPTION}"


def can_be_kriged(record: Record) -> bool:
    """Return whether every step has few enough reference stations for the benchmark krigings."""
    return not is_dense(np.isfinite(record.without_sensors().values).sum(axis=1).max(initial=0))


def compare_probabilities(
    comparison: Comparison, scored: Booleans, folds: Integers | None
) -> Probabilities | None:
    """Score the exceedance probabilities of every method and of the benchmark krigings.

    Only readings that all of them can predict count, and the result is None if there are none.
    `folds` holds each station's fold, or is None for leave-one-out.
    """
    scored = scored & comparison.record.stations.reference_background
    candidates = []
    for method in comparison.methods:
        assert method.quantile is not None
        assert method.exceedance is not None
        candidates.append(("analysis", method.description.name, method.quantile, method.exceedance))
    for by, expansion in EXPANSIONS.items() if can_be_kriged(comparison.record) else ():
        below = _cross_validated_cdf(comparison, expansion, scored, folds)
        candidates.append((by, f"{by} kriging", below[..., 0], 1 - below[..., 1:]))
    for *_, exceedance in candidates:
        scored &= np.isfinite(exceedance).all(axis=-1)
    if not scored.any():
        return None
    exceeded = comparison.record.values[scored][:, None] > comparison.thresholds
    return Probabilities(
        readings=len(exceeded),
        thresholds=list(comparison.thresholds),
        exceedances=exceeded.sum(axis=0).tolist(),
        results=[
            ProbabilityScores(
                by=by,
                name=name,
                coverage=(np.abs(quantile[scored] - 0.5) <= 0.45).mean(),
                coverage_curve=coverage_curve(quantile, scored),
                brier=list(
                    map(brier_score, comparison.thresholds, exceedance[scored].T, exceeded.T)
                ),
            )
            for by, name, quantile, exceedance in candidates
        ],
    )


def brier_score(threshold: float, probability: Floats, exceeded: Booleans) -> Brier:
    """Return the Brier score and skill of the probabilities for one threshold.

    The skill is relative to always giving the base rate r, whose score is r (1 - r).
    """
    score, rate = np.mean((probability.astype(float) - exceeded) ** 2), exceeded.mean()
    return Brier(
        threshold=threshold,
        score=score,
        skill=1 - score / (rate * (1 - rate)) if 0 < rate < 1 else None,
        expected=probability.sum(dtype=float),
    )


def _cross_validated_cdf(
    comparison: Comparison, expansion: Expansion, scored: Booleans, folds: Integers | None
) -> Floats:
    """Krige the distribution function at each station without that station, or without its fold.

    The result is (steps, stations, 1 + thresholds): the probability of not exceeding the reading,
    and then of not exceeding each threshold.
    """
    record, thresholds = comparison.record, comparison.thresholds
    xyz_km, unused = record.stations.xyz_km, comparison.flagged(*set(Flag) - {Flag.USED})
    usable = np.isfinite(record.values) & ~unused & record.stations.reference_background
    result = np.full((*usable.shape, 1 + len(thresholds)), np.nan, np.float32)
    groups = [np.zeros(len(xyz_km), bool)] if folds is None else np.unique(folds)[:, None] == folds
    for step in np.flatnonzero(scored.any(axis=1)):
        values = record.values[step]
        levels = np.column_stack([values, np.tile(thresholds, (len(values), 1))])
        for withheld in groups:
            known = usable[step] & ~withheld
            if len(StationClusters.of(xyz_km[known])) < MIN_KRIGING_STATIONS + (folds is None):
                continue
            kriging = RankKriging(
                expansion, xyz_km[known], values[known], record.species.resolution
            )
            if folds is None:
                result[step, known] = kriging.leave_one_out(levels[known])
            others = scored[step] & (~known if folds is None else withheld)
            result[step, others] = kriging.probability(xyz_km[others], levels[others])
    return result
