"""The fitting of the sensors' calibration.

The common calibration comes from the reference stations, and each sensor's own gain from the other
sensors.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from airassim.analysis.sensors.calibration import SensorCalibration
from airassim.analysis.sensors.humidity import DEFAULT_KAPPA, growth_variance, stuck_hygrometers
from airassim.analysis.transform import Transform
from airassim.core.arrays import Floats
from airassim.core.covariates import HUMIDITY
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.numerics import missing
from airassim.numerics.nearby import nearby_median

REACH_KM = 20.0
"""The greatest distance at which two instruments are compared."""
_KAPPA_SD, _GAIN_SD, _OWN_GAIN_SD = 0.7, 0.3, 0.15
"""The prior standard deviations of log κ, of the log of the common gain, and of a sensor's gain."""
_OWN_GAINS = 0.5, 2.0
_MAX_PAIRS = 20_000
_OUTLYING = 3.0
"""The limit, in robust standard deviations, on a sensor's departure from its neighbours."""


def calibrate(history: Record, step_weight: float) -> tuple[SensorCalibration, Floats]:
    """Return the calibration, and the history on the analysed scale with the sensors corrected.

    `step_weight` is the number of independent samples that one step is worth.
    """
    scale, stations = Transform.default_for(history.species), history.stations
    y, low_cost = scale.forward(history.values).copy(), stations.low_cost
    sensors, monitors = stations[low_cost], stations[stations.reference_background]
    hygrometers = history.covariates.get(HUMIDITY)
    calibration = SensorCalibration(
        stuck_hygrometers=stuck_hygrometers(hygrometers) if hygrometers else []
    )
    humidity = calibration.humidity(sensors, history.covariates, len(y))
    humidity[np.isnan(y[:, low_cost])] = np.nan
    if np.isfinite(humidity).any():
        calibration = replace(calibration, usual_humidity=float(np.nanmedian(humidity)))

    read, wet = (
        nearby_median(
            values[:, ~sensors.near_source],
            sensors.xyz_km[~sensors.near_source],
            monitors.xyz_km,
            REACH_KM,
        )
        for values in (y[:, low_cost], humidity)
    )
    calibration = _fit_to_references(
        calibration, y[:, stations.reference_background], read, wet, scale, step_weight
    )
    variances = growth_variance(humidity[np.isfinite(y[:, low_cost])], calibration.kappa)
    own = _fit_own_gains(
        calibration.correct(y[:, low_cost], humidity, sensors), sensors, step_weight
    )
    calibration = replace(
        calibration, usual_doubt=float(variances.sum() / max(len(variances), 1)), own=own
    )
    y[:, low_cost] = calibration.correct(y[:, low_cost], humidity, sensors)
    return calibration, y


def _fit_to_references(
    prior: SensorCalibration,
    monitors: Floats,
    sensors: Floats,
    humidity: Floats,
    scale: Transform,
    step_weight: float,
) -> SensorCalibration:
    """Fit the most probable κ, gain and offset to the reference stations and nearby sensors.

    The arrays are (steps, references). Both sides have errors, so the misfit is orthogonal
    (Deming), and its loss is robust.
    """
    paired = np.isfinite(monitors + sensors)
    if not paired.any():
        return prior
    references = int(paired.any(axis=0).sum())
    # The sensors' errors are shared, so a second reference in the same hour adds less.
    samples = max(step_weight * paired.any(axis=1).sum(), 1) * references**0.5
    chosen = np.random.default_rng(0).permutation(paired.sum())[:_MAX_PAIRS]
    z, read, wet = (values[paired][chosen] for values in (monitors, sensors, humidity))
    usual = scale.typical_variance(float(z.mean()))

    def trial(scaled: Floats) -> SensorCalibration:
        kappa, gain = np.exp(scaled[:2] * [_KAPPA_SD, _GAIN_SD]).tolist()
        offset = float(scaled[2] * usual**0.5)
        return replace(prior, kappa=DEFAULT_KAPPA * kappa, gain=gain, offset=offset)

    def misfits(candidate: SensorCalibration) -> Floats:
        swelling = candidate.growth_factor(wet)
        excess = read - swelling * (candidate.offset + candidate.gain * z)
        orthogonal: Floats = excess / np.hypot(1, swelling * candidate.gain)
        return orthogonal

    def spread(residuals: Floats) -> float:
        """Return the residuals' robust variance, shrunk towards a prior worth one sample.

        Without the prior, a few samples would be fitted exactly and give a variance of zero.
        """
        return float(
            (samples * missing.robust_sd(residuals, 0)[0] ** 2 + usual / 4) / (samples + 1)
        )

    def terms(scaled: Floats, sd: float) -> Floats:
        r = misfits(trial(scaled)) / sd
        softened = r * np.sqrt(2 / (1 + np.hypot(1, r)))
        result: Floats = np.r_[softened * np.sqrt(samples / len(r)), scaled]
        return result

    scaled = np.zeros(3)
    for _ in range(3):
        sd = spread(misfits(trial(scaled))) ** 0.5
        scaled = least_squares(terms, scaled, bounds=(-5, 5), args=(sd,), ftol=1e-6).x
    best = trial(scaled)
    left = (sensors / best.growth_factor(humidity) - best.offset) / best.gain - monitors
    # A station's constant difference from the sensors around it is mostly the air of its site.
    left -= missing.median(left, axis=0)
    return replace(best, references=references, shared_variance=spread(left[paired]))


def _fit_own_gains(
    readings: Floats, sensors: Sites, step_weight: float
) -> dict[str, tuple[float, float]]:
    """Return each sensor's own gain and mean, by its id.

    The gain is the sensor's slope on the median of its neighbours, shrunk towards 1.
    """
    xyz_km = sensors.xyz_km
    around = nearby_median(readings, xyz_km, xyz_km, REACH_KM, np.arange(len(sensors)))
    excess = readings - around
    around[np.isnan(excess)] = np.nan
    excess -= missing.median(excess, axis=0)
    limit = _OUTLYING * missing.robust_sd(excess, axis=0)
    excess, swing = np.clip(excess, -limit, limit), around - missing.mean(around, axis=0)
    evidence = missing.ratio(
        step_weight * np.isfinite(excess).sum(axis=0), missing.mean(excess**2, 0)
    )
    slopes = (evidence * missing.mean(swing * excess, 0)) / (
        evidence * missing.mean(swing**2, 0) + _OWN_GAIN_SD**-2
    )
    gains, means = np.clip(1 + slopes, *_OWN_GAINS), missing.mean(readings, axis=0)
    rows = zip(sensors.ids, gains.round(4).tolist(), means.round(4).tolist(), strict=True)
    return {name: (gain, mean) for name, gain, mean in rows if np.isfinite(gain)}
