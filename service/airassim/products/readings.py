"""The readings of a period, for statistics at the stations."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

import numpy as np

from airassim.analysis.quality import lookback, valid_readings
from airassim.assessment.statistics.day import first_needed_step
from airassim.assessment.statistics.definition import Statistic
from airassim.assessment.statistics.measured import PeriodReadings
from airassim.assessment.statistics.period import Period
from airassim.assessment.statistics.samplers import spread_over_steps
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.errors import InputError
from airassim.core.exclusion import exclusion_mask
from airassim.core.record import Record
from airassim.core.result_cache import ResultCache
from airassim.core.size_limits import MAX_ASSESSED_READINGS
from airassim.core.species import SPECIES
from airassim.core.track import Track
from airassim.numerics.density import is_dense
from airassim.runtime.service import Service
from airassim.store import observations, stations

_LEAST_RELATIVE_CAPTURE = 0.5
_CACHE: ResultCache["ValidReadings"] = ResultCache(4)


def _first_time(period: Period) -> datetime:
    """Return the earliest time to read for a period, since quality control looks back too."""
    return first_needed_step(period) - lookback(period.step)


def _check_size(track: Track, period: Period, count: int) -> None:
    steps = (period.end - period.start) // period.step.length
    if is_dense(count) and count * steps > MAX_ASSESSED_READINGS:
        raise InputError(
            f"{track}: {steps:,} steps at {count:,} stations are more than the limit of "
            f"{MAX_ASSESSED_READINGS:,} values for the stations' statistics; "
            'take a shorter period, or a domain with smaller bounds or with step = "1d"'
        )


@dataclass(frozen=True, eq=False)
class ValidReadings:
    """The readings in and around a domain that are neither impossible, stuck nor excluded.

    A reading that the analysis rejected as an outlier stays in, since it may be a true local
    exceedance. Low-cost sensors are left out.
    """

    record: Record
    period_seconds: Integers
    """The averaging period of each column's readings.

    Readings that are longer than a step, such as a filter sampler's, have a column of their own.
    """
    _faults: Booleans
    sensor_count: int
    """The number of low-cost sensors that were left out."""
    _measured: dict[Period, PeriodReadings] = field(default_factory=dict)

    @classmethod
    def read(cls, service: Service, track: Track, period: Period) -> Self:
        species, reach = (
            SPECIES[track.species],
            service.config.domain(track.domain).bounds_with_margin,
        )
        span = _first_time(period), period.end
        with service.database.reading() as connection:
            count = stations.count_measuring(connection, species.name, reach, period.start)
            _check_size(track, period, count)
            record = observations.record(connection, species, period.step, reach, *span)
            longer = observations.longer_than(connection, species.name, period.step, reach, *span)
        samples, seconds = spread_over_steps(*longer, record, period)
        sensors = frozenset().union(
            *(part.stations.ids[part.stations.low_cost] for part in (record, samples))
        )
        seconds = seconds[~samples.stations.low_cost]
        record, samples = record.without_sensors(), samples.without_sensors()
        exclusions, (low, high) = service.exclusions(species.name), species.plausible_range
        # A sampler's reading is repeated over its steps, so it would be rejected as stuck.
        faulty = (
            exclusion_mask(samples, exclusions) | (samples.values < low) | (samples.values > high)
        )
        present = np.hstack([np.isfinite(record.values), np.isfinite(samples.values)])
        record = valid_readings(record, exclusions)
        values = np.hstack([record.values, np.where(faulty, np.nan, samples.values)])
        sites = record.stations + samples.stations
        return cls(
            replace(record, stations=sites, values=values),
            np.r_[np.full(len(record.stations), period.step.seconds), seconds],
            present & np.isnan(values),
            len(sensors),
        )

    @classmethod
    def cached(cls, service: Service, track: Track, period: Period) -> "ValidReadings":
        """Read the readings, or reuse them while they are unchanged. A page may ask each minute."""
        reach, start = service.config.domain(track.domain).bounds_with_margin, _first_time(period)
        with service.database.reading() as connection:
            content = observations.checksum(connection, track.species, reach, start, period.end)
            places = repr(stations.position_history(connection, reach).to_numpy().tolist())
        exclusions = frozenset(service.exclusions(track.species))
        key = service.database.name, track, reach, period, content, places, exclusions
        return _CACHE.get(key, lambda: cls.read(service, track, period))

    def count_faults(self, period: Period) -> Integers:
        """Count each column's faulty or excluded readings, from the period's start on."""
        first = (period.start - self.record.start) // period.step.length
        return np.asarray(self._faults[first:].sum(axis=0))

    def measured(self, period: Period) -> PeriodReadings:
        """Return the readings of a period in the form from which statistics are computed."""
        if period not in self._measured:
            values = self.record.between(first_needed_step(period), period.end).values
            self._measured[period] = PeriodReadings(values, period, self.period_seconds)
        return self._measured[period]

    def usable_means(self, period: Period) -> Floats:
        """Return each station's mean over the period, or NaN if it is not comparable.

        That applies to samplers, whose readings are longer than a step, and to stations with at
        most half the capture of the most complete station.
        """
        mean, measured = (
            Statistic.parse("mean", self.record.species, period.step),
            self.measured(period),
        )
        share = measured.capture(mean).share * (self.period_seconds == period.step.seconds)
        return np.where(
            share > _LEAST_RELATIVE_CAPTURE * share.max(initial=0), measured.value(mean), np.nan
        )
