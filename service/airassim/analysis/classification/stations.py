"""The stations' regimes: what they declare, what their records say, and where the two disagree.

Flemming clusters the median daily mean and the median relative daily range. Fixed thresholds would
hold for one country and season only, and clusters find streets in a network that has none. So each
station's features are set against those of the stations around it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.record import Record
from airassim.core.regimes import (
    GRADE,
    MOUNTAIN_M,
    URBANITY_OF_REGIME,
    SiteRegime,
    declared_regimes,
)
from airassim.core.sites import Sites
from airassim.core.steps import Step, to_epoch
from airassim.numerics import missing

LEAST_DAYS = 14
CONTRAST = {"NO2": 1.0, "NO": 2.5, "CO": 0.6, "SO2": 1.0, "PM10": 0.45, "PM2.5": 0.35, "O3": -0.35}
"""A town with q times the open country's NO2 has about q to this power of the species."""
_SHOWS_STREETS = ("NO2", "NO")
_REACH_KM, _MOST_NEIGHBOURS, _LEAST_NEIGHBOURS = 150.0, 40, 3
_SAME_SITE_KM = 0.1

# Pollution is the level over that of the open country around, on the scale of NO2.
_USUAL_POLLUTION = np.array([np.nan, np.nan, 1.0, 1.4, 1.85, 2.6, 3.0, 4.5])
_SUBURBAN_URBAN_POLLUTED = (1.25, 1.6, 2.3)
_STREET, _STREET_BY_DAILY_MEANS, _EXTREME_STREET = 1.7, 3.0, 4.0
_STREET_BY_DAY = 1.3
"""A street's working day over its night."""
_STREET_IN_ALL = 3.0
"""The product of the two. In winter the open country is high, and the day must tell more."""
_STREET_EXCESS = 5
"""In resolutions. In clean air a ratio alone means little."""
_MOUNTAIN_RANGE = 0.55
"""Ozone's relative daily range on a mountain, over that of the stations around."""
_DOUBT = 1.15
"""A record contradicts a label only if it still does with its readings off by this factor."""


@dataclass(frozen=True)
class StationRegimes:
    """Arrays of `SiteRegime`, with an entry for each station."""

    regime: Integers
    """The label's, and the record's where the label leaves it open."""
    declared: Integers
    recorded: Integers
    contradicted: Booleans

    def labels(self, station: int) -> dict[str, Any]:
        kinds = {
            "regime": self.regime,
            "declared_regime": self.declared,
            "recorded_regime": self.recorded,
        }
        named = {name: SiteRegime(codes[station]).label for name, codes in kinds.items()}
        return named | {"contradicted": bool(self.contradicted[station])}

    def complete(self, stations: Sites) -> Sites:
        """The stations, with what they do not declare filled in.

        A sensor that is put beside a traffic or industrial station shares its source.
        """
        derived = URBANITY_OF_REGIME[self.regime]
        traffic = self.regime >= SiteRegime.STREET
        return replace(
            stations,
            urbanity=np.where(np.isnan(stations.urbanity), derived, stations.urbanity),
            traffic=_with_sensors_beside(traffic, stations),
            industrial=_with_sensors_beside(stations.industrial, stations),
        )


def _with_sensors_beside(chosen: Booleans, stations: Sites) -> Booleans:
    if not stations.low_cost.any():
        return chosen
    apart = KDTree(stations.xyz_km[chosen]).query(stations.xyz_km)[0]
    return np.asarray(chosen | (stations.low_cost & (apart <= _SAME_SITE_KM)))


def classify(record: Record) -> StationRegimes:
    stations, declared, R = record.stations, declared_regimes(record.stations), SiteRegime
    features = _Features.of(record, declared)
    recorded = features.regimes()
    doubt = _DOUBT ** max(1 / abs(CONTRAST.get(record.species.name, 1)), 1)
    grades = [GRADE[features.regimes(factor)] for factor in (1 / doubt, doubt)]
    contradicted = (recorded != R.UNKNOWN) & (declared != R.UNKNOWN) & ~stations.industrial
    for grade in grades:
        contradicted &= _contradicts(grade, declared, stations, record.species.name)

    ambient = np.where(stations.typed, np.minimum(recorded, R.POLLUTED_URBAN), recorded)
    # Of a declared class, the record may still choose the higher grade.
    refined = np.isin(declared, [R.URBAN, R.STREET]) & (recorded == declared + 1)
    is_open = (declared == R.UNKNOWN) | (ambient >= R.STREET)
    regime = np.select([refined, is_open], [recorded, ambient], declared)
    return StationRegimes(regime, declared, recorded, contradicted)


def _contradicts(grade: Integers, declared: Integers, stations: Sites, species: str) -> Booleans:
    """Two grades apart, or a street where the label says background."""
    label = GRADE[declared] if species in _SHOWS_STREETS else np.minimum(GRADE[declared], 2)
    undeclared_street = (grade > 2) & stations.typed & ~stations.traffic
    return np.asarray((np.abs(grade - label) > 1) | undeclared_street)


@dataclass(frozen=True)
class _Features:
    """NaN where the record or the neighbours are too few to tell."""

    pollution: Floats
    by_day: Floats
    shows_street: Booleans
    mountain: Booleans

    @classmethod
    def of(cls, record: Record, declared: Integers) -> "_Features":
        species, stations = record.species, record.stations
        contrast, high = CONTRAST.get(species.name, np.nan), stations.altitude >= MOUNTAIN_M
        level, daily_range = _daily_features(record)
        # A sensor's level may be its bias, so it tells neither its own regime nor any other's.
        level = np.where(stations.low_cost, np.nan, np.maximum(level, species.resolution))
        near = _neighbours(stations, np.isfinite(level))
        if species.name == "O3":
            usual = missing.median(np.append(daily_range, np.nan)[near], axis=1)[:, 0]
            high |= (daily_range < _MOUNTAIN_RANGE * usual) & np.isnan(stations.altitude)

        scaled = np.log(level) / contrast
        country = _open_country(np.where(high, np.nan, scaled), declared, near)
        excess = level - np.exp(country * contrast)
        return cls(
            pollution=np.exp(scaled - country),
            by_day=_working_day_over_night(record) ** (1 / contrast),
            shows_street=(excess > _STREET_EXCESS * species.resolution)
            & (species.name in _SHOWS_STREETS),
            mountain=high,
        )

    def regimes(self, factor: float = 1.0) -> Integers:
        q, R = factor * self.pollution, SiteRegime
        by_day = factor * self.by_day
        by_hours = (q >= _STREET) & (by_day >= _STREET_BY_DAY) & (q * by_day >= _STREET_IN_ALL)
        by_days = (q >= _STREET_BY_DAILY_MEANS) & np.isnan(self.by_day)
        street = self.shows_street & (by_hours | by_days)
        return np.where(
            street, R.STREET + (q >= _EXTREME_STREET), ambient_regimes(q, self.mountain)
        )


def ambient_regimes(pollution: Floats, high: Booleans) -> Integers:
    R = SiteRegime
    regimes = R.RURAL + np.searchsorted(_SUBURBAN_URBAN_POLLUTED, pollution)
    return np.select(
        [np.isnan(pollution), high & (regimes == R.RURAL)], [R.UNKNOWN, R.MOUNTAIN], regimes
    )


def _daily_features(record: Record) -> tuple[Floats, Floats]:
    """The median daily mean and relative daily range, with the weather of any gaps evened out."""
    days = record.by_day()
    complete = np.isfinite(days).mean(axis=1) >= 0.75
    means = np.where(complete, missing.mean(days, axis=1), np.nan)
    means = np.maximum(means, record.species.resolution)
    ranges = (np.fmax.reduce(days, axis=1) - np.fmin.reduce(days, axis=1)) / means
    own = missing.median(means, axis=0)
    weather = missing.median(means / own, axis=1)
    weather /= missing.median(weather, axis=0)
    level = missing.median(means / weather, axis=0)[0]
    return np.where(complete.sum(axis=0) >= LEAST_DAYS, level, np.nan), missing.median(ranges, 0)[0]


def _working_day_over_night(record: Record) -> Floats:
    """7 to 19 h from Monday to Friday over 0 to 4 h, by the sun's time at each station."""
    if record.step is not Step.HOURLY:
        return np.full(len(record.stations), np.nan)
    times = to_epoch(record.start) + record.step.seconds * np.arange(len(record.values))
    shift = np.round(((record.stations.lon + 180) % 360 - 180) / 15).astype(int)
    result = np.empty(len(shift))
    for zone in np.unique(shift):
        local = times + 3600 * zone
        hour, weekday = local // 3600 % 24, (local // 86_400 + 3) % 7
        values = np.maximum(record.values[:, shift == zone], record.species.resolution)
        day = missing.mean(values[(hour >= 7) & (hour < 19) & (weekday < 5)], axis=0)
        night = missing.mean(values[hour < 4], axis=0)
        result[shift == zone] = day / night
    return result


def _neighbours(stations: Sites, usable: Booleans) -> Integers:
    """For each station those around it, itself too. The number of stations stands for none."""
    chosen = np.flatnonzero(usable)
    tree = KDTree(stations.xyz_km[chosen])
    found = tree.query(stations.xyz_km, _MOST_NEIGHBOURS, distance_upper_bound=_REACH_KM)[1]
    result: Integers = np.append(chosen, len(stations))[found]
    return result


def _open_country(levels: Floats, declared: Integers, near: Integers) -> Floats:
    """The log level that rural lowland has around each station.

    Labelled stations each imply one, so that a network of towns alone does not pass for rural.
    Failing those, the cleanest fifth of the stations is taken to be it.
    """
    implied = np.append(levels - np.log(_USUAL_POLLUTION[declared]), np.nan)[near]
    around = np.append(levels, np.nan)[near]
    return np.select(
        [np.isfinite(each).sum(axis=1) > _LEAST_NEIGHBOURS for each in (implied, around)],
        [missing.median(implied, axis=1)[:, 0], missing.quantile(around, 0.2, axis=1)[:, 0]],
        np.nan,
    )
