"""The fitting of the stations' regimes and, for the climatic models, each hour's covariances."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from airassim.analysis.background import Background, background_series
from airassim.analysis.classical import InnovationModel
from airassim.analysis.classification.cells import climate_times
from airassim.analysis.classification.stations import classify
from airassim.analysis.flemming.fit import ClassifiedStation, FlemmingFit, HourCovariance
from airassim.analysis.flemming.homogeneous import CurveFamily
from airassim.analysis.innovations import Innovations
from airassim.analysis.quality import without_spikes
from airassim.analysis.transform import Transform
from airassim.core.arrays import Floats, Integers
from airassim.core.record import Record
from airassim.core.regimes import GRADE_OF_REGIME, SiteRegime
from airassim.core.sites import Sites
from airassim.core.steps import to_epoch
from airassim.numerics import missing
from airassim.numerics.clusters import StationClusters
from airassim.numerics.curve_fitting import Curve
from airassim.numerics.density import sample_stations
from airassim.numerics.pairs import StationPairs
from airassim.numerics.series import Neighbourhoods

MIN_DAYS = 14
PAIRS_IN_A_CLASS = 5
"""The fewest pairs in a distance class. Each pair rests on a whole series, so few will do."""
_MIN_STATIONS = 7
_SAMPLE = 1000
"""The most stations that are learnt from.

Every hour of the day is learnt again each day, and new steps wait meanwhile.
"""


@dataclass(frozen=True)
class EmpiricalClimate:
    """The empirical covariances at one hour of the day, among one station of each cluster."""

    stations: Sites
    regimes: Integers
    pairs: StationPairs
    signal: Floats
    """The matrix H B Hᵀ: the pair covariances, minus the observation errors on the diagonal."""


class ClimaticStructure(Protocol):
    """The two functions in which models B and C differ. Each model's module provides them."""

    def refine(
        self, pooled: HourCovariance, climate: EmpiricalClimate, shape: CurveFamily
    ) -> HourCovariance: ...
    def model(
        self, fit: FlemmingFit, hour: HourCovariance, innovations: Innovations
    ) -> InnovationModel: ...


def learn_regimes(history: Record) -> FlemmingFit:
    classed = zip(history.stations.keys(), classify(history).regime.tolist(), strict=True)
    return FlemmingFit(stations=[ClassifiedStation(*key, regime) for key, regime in classed])


def learn(
    history: Record,
    background: Background | None,
    transform: Transform,
    shape: CurveFamily,
    structure: ClimaticStructure,
) -> FlemmingFit:
    """Classify the stations, and fit a covariance for each step of the day that has enough data."""
    fit, stations = learn_regimes(history), history.stations
    observed = np.asarray(np.isfinite(history.values).any(axis=1))
    times = [time for time, present in zip(history.times, observed, strict=True) if present]
    innovations = transform.forward(history.values).copy()
    if background:
        innovations[observed] -= transform.forward(background_series(background, stations, times))
    days = replace(history, values=without_spikes(innovations)).by_day()
    ambient = ~stations.industrial & (fit.regimes < SiteRegime.STREET)

    hours = {}
    for slot in range(history.step.per_day):
        counts = np.isfinite(days[:, slot]).sum(axis=0)
        usable = np.flatnonzero(ambient & (counts >= MIN_DAYS))
        chosen = usable[sample_stations(len(usable), _SAMPLE)]
        best = chosen[StationClusters.of(stations.xyz_km[chosen]).best(counts[chosen])]
        if len(best) < _MIN_STATIONS:
            continue
        chosen, lead = np.r_[best, np.setdiff1d(chosen, best)], slice(len(best))
        raw, xyz_km = days[:, slot, chosen], stations.xyz_km[chosen]
        split = Neighbourhoods(xyz_km, GRADE_OF_REGIME[fit.regimes[chosen]]).split_variance(raw)
        covariances, variance = split.covariances, split.covariances.diagonal().copy()
        noise = np.where(np.isnan(split.error), variance / 2, split.error).clip(transform.min_noise)
        np.fill_diagonal(covariances, np.maximum(variance - noise, 0))
        climate = EmpiricalClimate(
            stations[best],
            fit.regimes[best],
            StationPairs.within(xyz_km[lead]),
            covariances[lead, lead],
        )
        if curve := _pooled_curve(climate, shape):
            values = raw[:, lead].ravel()
            whole = missing.mean((values - missing.mean(values, 0)) ** 2, 0)
            factor = max(float(whole / (curve.variance + noise[lead].mean())), 1.0)
            pooled = HourCovariance(chosen.tolist(), noise.tolist(), factor, curve, [], [], [], [])
            refined = structure.refine(pooled, climate, shape)
            hours[slot] = replace(refined, passed_over=len(usable) - len(chosen))
    for_cells = [to_epoch(time) for time in climate_times(times, background)]
    return FlemmingFit(stations=fit.stations, hours=hours, climate_times=for_cells)


def _pooled_curve(climate: EmpiricalClimate, shape: CurveFamily) -> Curve | None:
    """Fit one curve through all pairs of stations, or return None if they show no signal."""
    max_variance = 2 * float(climate.signal.diagonal().mean())
    fitted = shape.fit(
        climate.pairs, lambda pairs: pairs.medians(climate.signal, PAIRS_IN_A_CLASS), max_variance
    )
    return fitted.curve if fitted and fitted.curve.variance else None
