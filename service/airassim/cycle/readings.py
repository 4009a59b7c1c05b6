"""The readings of a period, for statistics at the stations."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Self

import numpy as np

from airassim.analysis.quality import Flag, flag_record, lookback, without_flagged
from airassim.assessment.statistics.day import first_needed
from airassim.assessment.statistics.definition import Statistic
from airassim.assessment.statistics.measured import Measured
from airassim.assessment.statistics.period import Period
from airassim.core.arrays import Floats, Integers
from airassim.core.recent import Recent
from airassim.core.record import Record
from airassim.core.species import SPECIES
from airassim.cycle.service import Service
from airassim.store import observations, stations
from airassim.store.track import Track

_FOR_A_USABLE_MEAN = 0.5
_RECENT: Recent["SoundReadings"] = Recent(4)


def _first(period: Period) -> datetime:
    """The checks look back too."""
    return first_needed(period) - lookback(period.step)


@dataclass(frozen=True, eq=False)
class SoundReadings:
    """Those in the domain's reach that are neither impossible, stuck nor excluded.

    A reading that the analysis set aside stays in, since it may be a true local exceedance.
    """

    record: Record
    _faults: Integers
    """For each step, the number left out."""
    _measured: dict[Period, Measured] = field(default_factory=dict)

    @classmethod
    def read(cls, service: Service, track: Track, period: Period) -> Self:
        species, reach = SPECIES[track.species], service.config.domain(track.domain).reach
        span = _first(period), period.end
        with service.database.reading() as connection:
            record = observations.record(connection, species, period.step, reach, *span)
        flags = flag_record(record, service.exclusions(species.name))
        faults = (flags != Flag.USED) & np.isfinite(record.values)
        return cls(without_flagged(record, flags), faults.sum(axis=1))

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

    def left_out(self, period: Period) -> int:
        first = (period.start - self.record.start) // period.step.length
        return int(self._faults[first:].sum())

    def of(self, period: Period) -> Measured:
        if period not in self._measured:
            self._measured[period] = Measured.of(self.record, period)
        return self._measured[period]

    def usable_means(self, period: Period) -> Floats:
        """NaN at stations with less than half as much data as the best."""
        mean, measured = Statistic.parse("mean", self.record.species, period.step), self.of(period)
        share = measured.capture(mean).share
        return np.where(
            share >= _FOR_A_USABLE_MEAN * share.max(initial=0), measured.value(mean), np.nan
        )
