"""The readings of a period, for statistics at the stations."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

import numpy as np

from airassim.analysis.quality import lookback, sound_part
from airassim.assessment.statistics.day import first_needed
from airassim.assessment.statistics.definition import Statistic
from airassim.assessment.statistics.measured import Measured
from airassim.assessment.statistics.period import Period
from airassim.assessment.statistics.samplers import spread_out
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.errors import InputError
from airassim.core.exclusion import excluded
from airassim.core.limits import MOST_ASSESSED
from airassim.core.recent import Recent
from airassim.core.record import Record
from airassim.core.species import SPECIES
from airassim.numerics.density import is_dense
from airassim.runtime.service import Service
from airassim.store import observations, stations
from airassim.store.track import Track

_FOR_A_USABLE_MEAN = 0.5
_RECENT: Recent["SoundReadings"] = Recent(4)


def _first(period: Period) -> datetime:
    """The checks look back too."""
    return first_needed(period) - lookback(period.step)


def _check_size(track: Track, period: Period, count: int) -> None:
    steps = (period.end - period.start) // period.step.length
    if is_dense(count) and count * steps > MOST_ASSESSED:
        raise InputError(
            f"{track}: {steps:,} steps at {count:,} stations are more than the limit of "
            f"{MOST_ASSESSED:,} values for the stations' statistics; "
            'take a shorter period, or a domain with smaller bounds or with step = "1d"'
        )


@dataclass(frozen=True, eq=False)
class SoundReadings:
    """Those in the domain's reach that are neither impossible, stuck nor excluded.

    A reading that the analysis set aside stays in, since it may be a true local exceedance.
    Low-cost sensors are no part of it.
    """

    record: Record
    seconds: Integers
    """The period of each column's readings. A sampler has a column of its own."""
    _faults: Booleans
    sensors: int
    """How many low-cost ones were left out."""
    _measured: dict[Period, Measured] = field(default_factory=dict)

    @classmethod
    def read(cls, service: Service, track: Track, period: Period) -> Self:
        species, reach = SPECIES[track.species], service.config.domain(track.domain).reach
        span = _first(period), period.end
        with service.database.reading() as connection:
            count = stations.count_measuring(connection, species.name, reach, period.start)
            _check_size(track, period, count)
            record = observations.record(connection, species, period.step, reach, *span)
            longer = observations.longer_than(connection, species.name, period.step, reach, *span)
        samples, seconds = spread_out(*longer, record, period)
        sensors = frozenset().union(
            *(part.stations.ids[part.stations.low_cost] for part in (record, samples))
        )
        seconds = seconds[~samples.stations.low_cost]
        record, samples = record.without_sensors(), samples.without_sensors()
        exclusions, (low, high) = service.exclusions(species.name), species.plausible
        # Repeated, a sample would look stuck.
        unsound = excluded(samples, exclusions) | (samples.values < low) | (samples.values > high)
        present = np.hstack([np.isfinite(record.values), np.isfinite(samples.values)])
        record = sound_part(record, exclusions)
        values = np.hstack([record.values, np.where(unsound, np.nan, samples.values)])
        sites = record.stations + samples.stations
        return cls(
            replace(record, stations=sites, values=values),
            np.r_[np.full(len(record.stations), period.step.seconds), seconds],
            present & np.isnan(values),
            len(sensors),
        )

    @classmethod
    def recent(cls, service: Service, track: Track, period: Period) -> "SoundReadings":
        """Kept while the readings stay the same, since a page may ask each minute."""
        reach, start = service.config.domain(track.domain).reach, _first(period)
        with service.database.reading() as connection:
            content = observations.checksum(connection, track.species, reach, start, period.end)
            places = repr(stations.places(connection, reach).to_numpy().tolist())
        exclusions = frozenset(service.exclusions(track.species))
        key = service.database.name, track, reach, period, content, places, exclusions
        return _RECENT.get(key, lambda: cls.read(service, track, period))

    def left_out(self, period: Period) -> Integers:
        """For each column, the number of steps."""
        first = (period.start - self.record.start) // period.step.length
        return np.asarray(self._faults[first:].sum(axis=0))

    def of(self, period: Period) -> Measured:
        if period not in self._measured:
            values = self.record.between(first_needed(period), period.end).values
            self._measured[period] = Measured(values, period, self.seconds)
        return self._measured[period]

    def usable_means(self, period: Period) -> Floats:
        """NaN for samplers, and at stations with less than half as much data as the best."""
        mean, measured = Statistic.parse("mean", self.record.species, period.step), self.of(period)
        share = measured.capture(mean).share * (self.seconds == period.step.seconds)
        return np.where(
            share > _FOR_A_USABLE_MEAN * share.max(initial=0), measured.value(mean), np.nan
        )
