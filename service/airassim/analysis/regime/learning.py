"""The fitting of method `regime`: the climate and the covariances, from the trailing weeks."""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from airassim.analysis.background import Background, background_series
from airassim.analysis.classification.stations import classify
from airassim.analysis.landscape import Landscape
from airassim.analysis.quality import without_spikes
from airassim.analysis.regime import network_mean
from airassim.analysis.regime.climate import day_slots, mean_by_slot, station_climates
from airassim.analysis.regime.features import FeatureSource
from airassim.analysis.regime.fit import RegimeComponent, RegimeFit, learnt_stations
from airassim.analysis.regime.land_prior import LandPrior, fit_strength
from airassim.analysis.sensors.calibration import SensorCalibration
from airassim.analysis.sensors.learning import calibrate
from airassim.analysis.transform import Transform
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.record import Record
from airassim.core.steps import Step, from_epoch, to_epoch
from airassim.numerics import missing
from airassim.numerics.declustering import effective_count, independence
from airassim.numerics.interpolation import Solution
from airassim.numerics.outliers import huber_extra_noise, limits_from_trusted
from airassim.numerics.regime_covariance import RegimeCovariance, typical_covariance
from airassim.numerics.regime_features import RegimeFeatures
from airassim.numerics.regime_fitting import (
    FitSamples,
    fit_covariance,
    noise_factors,
    slope_variance,
)
from airassim.numerics.sensor_errors import SensorErrors

TRAINING_WINDOW = {Step.HOURLY: timedelta(days=28), Step.DAILY: timedelta(days=60)}
DAYS_FOR_A_CLIMATE = 7
_BLOCKS_OF_A_DAY = 4
_BLOCK_WIDTH = 0.4
"""The width of a block's prior about the whole day's parameters, as a share of the usual width."""
_PRIOR_SLOPE = 0.7
_LEFT_OF_URBANITY, _LEFT_OF_ALTITUDE = 0.5, 0.3
"""The shares of these two slopes' prior variances that remain once the land pattern is out."""

# Steps are not independent, so a climate and a step each count as this many independent samples.
_SAMPLES_IN_A_CLIMATE = {Step.HOURLY: 1.5, Step.DAILY: 1.0}
_SAMPLES_IN_A_STEP = {Step.HOURLY: 1 / 8, Step.DAILY: 2 / 3}


def learn(history: Record, background: Background | None, landscape: Landscape) -> RegimeFit:
    return learn_with_residuals(history, background, landscape)[0]


def learn_with_residuals(
    history: Record, background: Background | None, landscape: Landscape
) -> tuple[RegimeFit, Floats, RegimeCovariance]:
    """Return the fit, the history's residuals from its first guess, and their covariance."""
    step, scale = history.step, Transform.default_for(history.species)
    stations = classify(history).complete(history.stations)
    observed = np.flatnonzero(np.isfinite(history.values).any(axis=1))
    times = (to_epoch(history.start) + observed * step.seconds).tolist()
    y, calibration = _prepare_readings(replace(history, stations=stations), observed)
    x = np.zeros_like(y)
    if background:
        x = scale.forward(
            background_series(background, stations, [from_epoch(time) for time in times])
        )
    source = FeatureSource.select(landscape, history.species, stations)
    features, slots = source(stations), day_slots(times, step)
    # Sensors inform the spatial pattern, but set the mean only if no reference station can.
    standard = ~stations.low_cost | (not stations.reference_background.any())
    usual = scale.typical_variance(float(np.nanmean(_only(standard, y))) if y.size else 0.0)
    shared = (
        calibration and calibration.shared_variance
    ) or usual * stations.reference_background.any()
    strength = None
    if source.pattern and y.size:
        strength = fit_strength(source.pattern, stations, _only(standard, y), x, slots, step)
        prior = LandPrior.at(source.pattern, strength, stations, slots)
        y, x = prior.remove(y), prior.remove_from_background(x)

    def fit_component(samples: FitSamples) -> RegimeComponent:
        return _fit_component(
            samples,
            usual,
            scale.min_noise,
            background is not None,
            standard,
            float(shared),
            bool(strength),
        )

    climates = station_climates(y, slots, step)
    climate, block_of = None, np.zeros_like(slots)
    factors: Floats = np.ones(len(stations))
    climate_noise: Floats = np.zeros(len(stations))
    if len(times) < DAYS_FOR_A_CLIMATE * step.per_day or np.isnan(climates[:, standard]).all():
        whole_day = fit_component(_samples(features, y, x, weight=len(times) ** 0.5))
        blocks, climates = [whole_day], climates[:0]
    else:
        x_climates = mean_by_slot(x, slots, step)
        usual_days = _samples(features, climates, x_climates, _SAMPLES_IN_A_CLIMATE[step])
        climate = fit_component(usual_days)
        if shared:
            climate = replace(climate, covariance=climate.covariance.with_free_sensor_bias())
        climate_noise = _climate_extra_noise(climate, usual_days)
        y, x = y - climates[slots], x - x_climates[slots]
        anomalies = _samples(features, y, x, len(times) * _SAMPLES_IN_A_STEP[step])
        whole_day = fit_component(anomalies)
        blocks = [whole_day]
        if step is Step.HOURLY:
            block_of = slots * _BLOCKS_OF_A_DAY // step.per_day
            blocks = [_refit(whole_day, anomalies, block_of == b) for b in range(_BLOCKS_OF_A_DAY)]
        factors = noise_factors(anomalies, whole_day.covariance, whole_day.slope)

    # Each block's slope acts on the spatial pattern, and the slope in time on the network's mean.
    swing = np.nan_to_num(missing.mean(x, axis=1) - whole_day.usual_background)[:, None]
    departures = y - np.array([block.slope for block in blocks])[block_of, None] * (x - swing)
    means, weight = (
        missing.mean(departures[:, standard & ~stations.near_source], 1),
        len(times) * _SAMPLES_IN_A_STEP[step],
    )
    in_time = network_mean.slope_in_time(means, swing[:, 0], weight)
    departures -= in_time * swing
    ambient = departures[:, standard & ~stations.near_source]
    unseen = usual / (1 + len(times) / step.per_day) ** 2
    learnt = RegimeFit(
        stations=learnt_stations(stations, factors, climates, climate_noise),
        climate=climate,
        climate_times=times if climate else [],
        blocks=blocks,
        unobserved=[
            network_mean.for_unobserved_steps(block, ambient[block_of == number], unseen)
            for number, block in enumerate(blocks)
        ],
        slope_in_time=in_time,
        cycle=[] if climate else network_mean.daily_cycle(ambient, slots, step).tolist(),
        calibration=calibration,
        predictors=source.scalings,
        pattern=strength,
    )
    pinned = network_mean.for_unobserved_steps(whole_day, ambient, 0.0)
    residuals = np.full_like(history.values, np.nan)
    residuals[observed] = departures - pinned.offset
    return learnt, residuals, pinned.covariance


def _prepare_readings(
    history: Record, observed: Integers
) -> tuple[Floats, SensorCalibration | None]:
    """Return the `observed` steps transformed, calibrated and despiked, and the calibration."""
    scale, low_cost = Transform.default_for(history.species), history.stations.low_cost
    if not low_cost.any():
        return without_spikes(scale.forward(history.values[observed])), None
    calibration, y = calibrate(history, _SAMPLES_IN_A_STEP[history.step])
    y = y[observed]
    # Despike each kind apart: among sensors in fog, the monitor would look like the spike.
    for kind in (low_cost, ~low_cost):
        y[:, kind] = without_spikes(y[:, kind])
    return y, calibration


def _only(chosen: Booleans, values: Floats) -> Floats:
    return values if chosen.all() else np.where(chosen, values, np.nan)


def _scatter(residuals: Floats, xyz_km: Floats, usual: float) -> float:
    """Return the variance across the network, shrunk towards `usual` if it samples few places."""
    present = np.isfinite(residuals)
    scatter = np.nansum((residuals - missing.mean(residuals, axis=1)[:, None]) ** 2)
    freedom = present.sum() - present.any(axis=1).sum()
    prior_weight = 1 / (1 + (_places_sampled(present, xyz_km) - 1) ** 2)
    return float((1 - prior_weight) * scatter / max(freedom, 1) + prior_weight * usual)


def _places_sampled(present: Booleans, xyz_km: Floats) -> float:
    """Return the number of distinct places among the stations of the fullest sample."""
    return effective_count(xyz_km[present[present.sum(axis=1).argmax()]])


def _samples(
    features: RegimeFeatures, readings: Floats, background: Floats, weight: float
) -> FitSamples:
    """Return samples to fit, with the background's gaps filled by its mean over the network."""
    network = np.nan_to_num(missing.mean(background, axis=1))[:, None]
    return FitSamples(
        features, readings, np.where(np.isnan(background), network, background), weight
    )


def _fit_component(
    samples: FitSamples,
    usual: float,
    least_noise: float,
    has_background: bool,
    standard: Booleans,
    shared: float,
    has_pattern: bool,
) -> RegimeComponent:
    """Fit one component's offset, slope and covariance.

    `usual` is the variance across a network that is assumed while stations are few. `standard`
    masks the stations that set the offset and the prior. `shared` is the variance of the error that
    all sensors share.
    """
    y, x = _only(standard, samples.readings), samples.background
    present, predictors = np.isfinite(y), samples.stations.predictors.shape[1]
    if not present.any():
        covariance = typical_covariance(usual, usual, least_noise, 0, predictors)
        return RegimeComponent(0.0, float(has_background), 0.0, covariance, 0)

    # One place cannot separate slope from offset, so the prior slope is then 1.
    xyz_km = samples.stations.xyz_km
    compared = _places_sampled(present, xyz_km) >= 1.5
    slope = (_PRIOR_SLOPE if compared else 1.0) * has_background
    spread = _scatter(y - slope * x, xyz_km, usual) + least_noise
    altitude = float(samples.stations.altitude.mean.mean())
    prior = typical_covariance(spread, spread, least_noise, altitude, predictors)
    if has_pattern:
        prior = replace(
            prior,
            urbanity_variance=_LEFT_OF_URBANITY * prior.urbanity_variance,
            altitude_variance=_LEFT_OF_ALTITUDE * prior.altitude_variance,
        )
    sensed, swings = samples.readings[:, samples.stations.low_cost], 0.0
    if np.isfinite(sensed).any():
        noise = _scatter(sensed, xyz_km[samples.stations.low_cost], usual) + least_noise
        prior = replace(prior, sensors=SensorErrors(noise, shared / 2, shared / 2))
        # A reference station that has just joined has too short a record to show the mean's
        # variance.
        swings = float(np.nanvar(missing.mean(sensed - slope * x[:, samples.stations.low_cost], 1)))
    weight = samples.weight * independence(xyz_km[present.any(axis=0)])
    covariance, slope = fit_covariance(replace(samples, weight=weight), prior, slope)

    means = missing.mean(y - slope * x, axis=1)
    covariance = replace(
        covariance, constant_variance=spread + max(float(np.nanvar(means)), swings)
    )
    unknown = slope_variance(samples, covariance) if has_background else 0.0
    return RegimeComponent(float(np.nanmean(means)), slope, unknown, covariance, float(x.mean()))


def _climate_extra_noise(component: RegimeComponent, samples: FitSamples) -> Floats:
    """Return the extra noise of each station whose climate its neighbours contradict.

    One value serves the whole day, so that all steps share the climate's factorisation and
    variances.
    """
    excess = missing.mean(samples.readings - component.slope * samples.background, axis=0)
    known, result = np.isfinite(excess), np.zeros(len(excess))
    stations, covariance = samples.stations[known], component.covariance
    arguments = stations, excess[known] - component.offset, covariance.site_noise(stations)
    solution = Solution(covariance, *arguments)
    result[known] = np.minimum(
        huber_extra_noise(solution), limits_from_trusted(solution, ~stations.low_cost)[1]
    )
    return result


def _refit(component: RegimeComponent, samples: FitSamples, chosen: np.ndarray) -> RegimeComponent:
    """Refit a component to the `chosen` steps, which are one block of the day."""
    # A block's six hours are worth more than a quarter of the day: they are close to one sample.
    weight = 2 * samples.weight * float(chosen.mean())
    part = FitSamples(
        samples.stations, samples.readings[chosen], samples.background[chosen], weight
    )
    covariance, slope = fit_covariance(part, component.covariance, component.slope, _BLOCK_WIDTH)
    return replace(component, covariance=covariance, slope=slope)
