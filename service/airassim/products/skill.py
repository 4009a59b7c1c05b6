"""The validation of a track's latest days, cached until an analysis is added or revised."""

from dataclasses import dataclass
from datetime import datetime

from airassim.assessment.report import Scores
from airassim.core.errors import InputError
from airassim.core.result_cache import ResultCache
from airassim.core.steps import DAY, Step
from airassim.core.track import Track
from airassim.products.validation import validate
from airassim.runtime.service import Service
from airassim.store import analyses

_LENGTHS = {Step.HOURLY: 7 * DAY, Step.DAILY: 30 * DAY}


@dataclass(frozen=True)
class RecentSkill:
    """The leave-one-out scores of the latest days, beside those of the raw model."""

    start: datetime
    end: datetime
    step: str
    stations: int
    analysis: Scores
    raw_model: Scores | None


_CACHE = ResultCache[RecentSkill | None](64)


def recent_skill(service: Service, track: Track) -> RecentSkill | None:
    """Score the latest 7 days, or 30 with daily steps. Return None if they cannot be scored."""
    step = service.config.domain(track.domain).step
    with service.database.reading() as connection:
        recent = analyses.around(connection, track, None, _LENGTHS[step] // step.length)
    if not recent:
        return None
    end = recent[-1].time + step.length
    period = end - _LENGTHS[step], end

    def score() -> RecentSkill | None:
        try:
            report = validate(service, track, period)
        except InputError:
            return None
        return RecentSkill(
            report.start,
            report.end,
            report.step,
            report.readings.stations,
            report.methods[0].overall,
            report.raw_model.overall if report.raw_model else None,
        )

    return _CACHE.get((service.database, track, period, tuple(a.id for a in recent)), score)
