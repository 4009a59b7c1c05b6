"""The stations' regimes: as declared, as their records show, and where the two disagree.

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
    GRADE_OF_REGIME,
    MOUNTAIN_M,
    URBANITY_OF_REGIME,
    SiteRegime,
    declared_regimes,
)
from airassim.core.sites import Sites
from airassim.core.steps import Step, to_epoch
from airassim.numerics import missing

MIN_DAYS = 14
CONTRAST = {"NO2": 1.0, "NO": 2.5, "CO": 0.6, "SO2": 1.0, "PM10": 0.45, "PM2.5": 0.35, "O3": -0.35}
"""The exponent of each species' contrast between town and country, relative to NO2's.

A town with q times the open country's NO2 has about q to this power of the species.
"""
_SHOWS_STREETS = ("NO2", "NO")
_REACH_KM, _MAX_NEIGHBOURS, _MIN_NEIGHBOURS = 150.0, 40, 3
_SAME_SITE_KM = 0.1

# "Pollution" is a level divided by that of the open country around, on the scale of NO2.
_USUAL_POLLUTION = np.array([np.nan, np.nan, 1.0, 1.4, 1.85, 2.6, 3.0, 4.5])
_SUBURBAN_URBAN_POLLUTED = (1.25, 1.6, 2.3)
_STREET, _STREET_BY_DAILY_MEANS, _EXTREME_STREET = 1.7, 3.0, 4.0
_STREET_BY_DAY = 1.3
"""The least ratio of a street's level on working days to its level at night."""
_STREET_PRODUCT = 3.0
"""The least product of a street's relative pollution and its ratio of day to night.

In winter the open country is polluted too, which lowers the first factor. The ratio of day to night
must then be larger.
"""
_STREET_EXCESS = 5
"""A street's least excess over the open country, in units of the species' resolution.

In clean air a ratio alone means little.
"""
_MOUNTAIN_RANGE = 0.55
"""The ratio of ozone's relative daily range to the neighbours' below which a site is a mountain."""
_MARGIN = 1.15
"""The factor by which readings may be wrong.

A record contradicts a station's declaration only if it still does with this error either way.
"""


@dataclass(frozen=True)
class StationRegimes:
    """The regimes of a network's stations, as arrays of `SiteRegime` with one entry a station."""

    regime: Integers
    """The regime in use: the declared one, unless the record refines it or there is none."""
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
        """Return the stations with any undeclared urbanity and type derived from their regimes.

        A low-cost sensor beside a traffic or industrial station takes that station's type.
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
    """Classify each station by its declaration and its record, and find the contradictions."""
    stations, declared, R = record.stations, declared_regimes(record.stations), SiteRegime
    features = _StationFeatures.from_record(record, declared)
    recorded = features.regimes()
    margin = _MARGIN ** max(1 / abs(CONTRAST.get(record.species.name, 1)), 1)
    grades = [GRADE_OF_REGIME[features.regimes(factor)] for factor in (1 / margin, margin)]
    contradicted = (recorded != R.UNKNOWN) & (declared != R.UNKNOWN) & ~stations.industrial
    for grade in grades:
        contradicted &= _contradicts(grade, declared, stations, record.species.name)

    ambient = np.where(stations.typed, np.minimum(recorded, R.POLLUTED_URBAN), recorded)
    # Within a declared class, the record may still choose the higher grade.
    refined = np.isin(declared, [R.URBAN, R.STREET]) & (recorded == declared + 1)
    is_open = (declared == R.UNKNOWN) | (ambient >= R.STREET)
    regime = np.select([refined, is_open], [recorded, ambient], declared)
    return StationRegimes(regime, declared, recorded, contradicted)


def _contradicts(grade: Integers, declared: Integers, stations: Sites, species: str) -> Booleans:
    """Return where record and label are two grades apart, or a background station is a street."""
    label = (
        GRADE_OF_REGIME[declared]
        if species in _SHOWS_STREETS
        else np.minimum(GRADE_OF_REGIME[declared], 2)
    )
    undeclared_street = (grade > 2) & stations.typed & ~stations.traffic
    return np.asarray((np.abs(grade - label) > 1) | undeclared_street)


@dataclass(frozen=True)
class _StationFeatures:
    """The features that classify each station, with NaN where data or neighbours are too few."""

    pollution: Floats
    day_over_night: Floats
    shows_street: Booleans
    mountain: Booleans

    @classmethod
    def from_record(cls, record: Record, declared: Integers) -> "_StationFeatures":
        species, stations = record.species, record.stations
        contrast, high = CONTRAST.get(species.name, np.nan), stations.altitude >= MOUNTAIN_M
        level, daily_range = _daily_features(record)
        # A sensor's level may be its bias, so it is used for no regime, not even its own.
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
            day_over_night=_working_day_over_night(record) ** (1 / contrast),
            shows_street=(excess > _STREET_EXCESS * species.resolution)
            & (species.name in _SHOWS_STREETS),
            mountain=high,
        )

    def regimes(self, factor: float = 1.0) -> Integers:
        q, R = factor * self.pollution, SiteRegime
        day_over_night = factor * self.day_over_night
        by_hours = (
            (q >= _STREET)
            & (day_over_night >= _STREET_BY_DAY)
            & (q * day_over_night >= _STREET_PRODUCT)
        )
        by_days = (q >= _STREET_BY_DAILY_MEANS) & np.isnan(self.day_over_night)
        street = self.shows_street & (by_hours | by_days)
        return np.where(
            street, R.STREET + (q >= _EXTREME_STREET), ambient_regimes(q, self.mountain)
        )


def ambient_regimes(pollution: Floats, high: Booleans) -> Integers:
    """Return the regime for each level of pollution relative to the open country.

    Rural sites that are `high` are mountains, and no site gets a street regime.
    """
    R = SiteRegime
    regimes = R.RURAL + np.searchsorted(_SUBURBAN_URBAN_POLLUTED, pollution)
    return np.select(
        [np.isnan(pollution), high & (regimes == R.RURAL)], [R.UNKNOWN, R.MOUNTAIN], regimes
    )


def _daily_features(record: Record) -> tuple[Floats, Floats]:
    """Return each station's median daily mean and median relative daily range.

    The means are divided by each day's network-wide factor, so that gaps do not bias the median.
    """
    days = record.by_day()
    complete = np.isfinite(days).mean(axis=1) >= 0.75
    means = np.where(complete, missing.mean(days, axis=1), np.nan)
    means = np.maximum(means, record.species.resolution)
    ranges = (np.fmax.reduce(days, axis=1) - np.fmin.reduce(days, axis=1)) / means
    station_medians = missing.median(means, axis=0)
    weather = missing.median(means / station_medians, axis=1)
    weather /= missing.median(weather, axis=0)
    level = missing.median(means / weather, axis=0)[0]
    return np.where(complete.sum(axis=0) >= MIN_DAYS, level, np.nan), missing.median(ranges, 0)[0]


def _working_day_over_night(record: Record) -> Floats:
    """Return each station's ratio of its mean on working days to its mean at night.

    The day is 7 to 19 h from Monday to Friday, and the night 0 to 4 h, in local solar time.
    """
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
    """Return the indices of the usable stations around each station, including itself.

    Rows are padded with an index equal to the number of stations.
    """
    chosen = np.flatnonzero(usable)
    tree = KDTree(stations.xyz_km[chosen])
    found = tree.query(stations.xyz_km, _MAX_NEIGHBOURS, distance_upper_bound=_REACH_KM)[1]
    result: Integers = np.append(chosen, len(stations))[found]
    return result


def _open_country(levels: Floats, declared: Integers, near: Integers) -> Floats:
    """Return the log level of rural lowland around each station.

    Each labelled neighbour implies such a level, so that a network of towns alone does not pass for
    rural. Without enough labels, the cleanest fifth of the neighbours is taken as rural.
    """
    implied = np.append(levels - np.log(_USUAL_POLLUTION[declared]), np.nan)[near]
    around = np.append(levels, np.nan)[near]
    return np.select(
        [np.isfinite(each).sum(axis=1) > _MIN_NEIGHBOURS for each in (implied, around)],
        [missing.median(implied, axis=1)[:, 0], missing.quantile(around, 0.2, axis=1)[:, 0]],
        np.nan,
    )
