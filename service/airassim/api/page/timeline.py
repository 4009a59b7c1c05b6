"""The private route of the page's slider: a track's steps, or a statistic's days or years."""

from typing import Any, get_args

from fastapi import APIRouter

from airassim.api.parameters import PathTrack, ServiceDependency
from airassim.api.times import time_from_url
from airassim.assessment import index
from airassim.config import DomainConfig
from airassim.core.species import SPECIES, Species
from airassim.core.steps import Step
from airassim.products.layers import default_scale
from airassim.products.statistic_map import statistic_scales
from airassim.products.timeline import (
    OfferedStatistic,
    StatisticTimeline,
    TrackTimeline,
    read_timeline,
)
from airassim.runtime import clock
from airassim.writers.figures.scales import PROBABILITY, ColouredLayer

router = APIRouter(prefix="/page/{domain}", include_in_schema=False)

Json = dict[str, Any]


@router.get("/{species}/timeline")
def page_timeline(
    service: ServiceDependency, track: PathTrack, time: str = "", per: str = "", statistic: str = ""
) -> Json:
    """Give the steps around `time` or the latest, the age of the data, and the colour scales."""
    domain, species = service.config.domain(track.domain), SPECIES[track.species]
    around = time_from_url("time", time) if time else None
    timeline = read_timeline(service, track, around, clock.now(), per, statistic)
    slider = (
        _statistic_slider(timeline.selected, domain)
        if timeline.selected
        else _step_slider(timeline, species, domain)
    )
    return {
        "age_seconds": None if timeline.age is None else timeline.age.total_seconds(),
        "stale": timeline.stale,
        "newest": timeline.newest_id,
        "has_readings": timeline.has_readings,
        "has_limits": timeline.has_limits,
        "name": species.long_name,
        "concentration": species.concentration,
        "credits": service.credits(track.domain),
        "pollutants": list(index.BANDS),
        "statistics": [
            {"per": each.per, "name": each.statistic.name, "words": _label(each)}
            for each in timeline.statistics
        ],
    } | slider


def _label(offered: OfferedStatistic) -> str:
    words = offered.statistic.describe(one_day=offered.per == "day")
    return "annual mean" if words == "mean" else words


def _default_threshold(breaks: tuple[float, ...]) -> float:
    """Return the break just above the middle of a colour scale."""
    return breaks[min(len(breaks) // 2 + 1, len(breaks) - 1)]


def _step_slider(timeline: TrackTimeline, species: Species, domain: DomainConfig) -> Json:
    names = "time", "basis", "warning", "created", "revision", "issued", "lead_hours"
    scales = {name: default_scale(domain, species.name, name) for name in get_args(ColouredLayer)}
    return {
        "steps": [
            {name: getattr(entry, name) for name in names if hasattr(entry, name)}
            | {"end": entry.time + domain.step.length}
            for entry in timeline.maps
        ],
        "first": timeline.first,
        "latest": timeline.latest,
        "seconds": domain.step.seconds,
        "statistic": None,
        "per": None,
        "unit": species.display_unit,
        "scales": {**scales, "probability": PROBABILITY},
        "threshold": _default_threshold(scales["value"].breaks),
    }


def _statistic_slider(timeline: StatisticTimeline, domain: DomainConfig) -> Json:
    statistic, level = timeline.offered.statistic, timeline.offered.limit_level
    scales = statistic_scales(statistic, domain)
    return {
        "steps": [{"time": p.start, "end": p.end, "period": p.name} for p in timeline.periods],
        "first": timeline.first,
        "latest": timeline.latest,
        "seconds": Step.DAILY.seconds,
        "statistic": statistic.name,
        "per": timeline.offered.per,
        "words": _label(timeline.offered),
        "timezone": str(domain.day_time_zone),
        "unit": statistic.display_unit,
        "scales": scales | ({} if statistic.reduction == "above" else {"probability": PROBABILITY}),
        "threshold": _default_threshold(scales["value"].breaks) if level is None else level,
    }
