"""The service's status as labelled gauges, for monitoring."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from airassim.analysis.analyser import AnalysisBasis
from airassim.core.steps import Step
from airassim.products.status import read_status
from airassim.runtime.service import Service
from airassim.store.sources import SourceState
from airassim.store.summary import TrackSummary


@dataclass(frozen=True)
class GaugeFamily:
    """One metric, with a value for each combination of its labels."""

    name: str
    meaning: str
    labels: tuple[str, ...]
    values: dict[tuple[str, ...], float]


def read_metrics(service: Service, now: datetime) -> list[GaugeFamily]:
    """Read the gauges of the sources, the tracks and the heartbeats, in one transaction."""
    status = read_status(service, now)

    def age(time: datetime | None) -> float:
        """Return the age in seconds. What never happened is infinitely old, so an alert fires."""
        return (now - time).total_seconds() if time else math.inf

    def by_source(name: str, meaning: str, value: Callable[[SourceState], float]) -> GaugeFamily:
        return GaugeFamily(
            f"source_{name}", meaning, ("source",), {(s.name,): value(s) for s in status.sources}
        )

    def by_track(
        name: str, meaning: str, value: Callable[[TrackSummary], float | None]
    ) -> GaugeFamily:
        values = ((t.track, number) for t in status.tracks if (number := value(t)) is not None)
        return GaugeFamily(name, meaning, ("domain", "species"), dict(values))

    return [
        by_source(
            "age_seconds", "Since the last pull without a failure.", lambda s: age(s.succeeded)
        ),
        by_source("data_age_seconds", "Since the end of its newest data.", lambda s: age(s.newest)),
        by_source("failures", "Pulls in a row with a failure.", lambda s: s.failures),
        by_track(
            "analysis_age_seconds",
            "Since the end of the latest analysed step.",
            lambda t: age(t.latest.time + Step(t.latest.step).length if t.latest else None),
        ),
        by_track(
            "analysis_stations",
            "Stations used in the latest analysis.",
            lambda t: t.latest.stations_used if t.latest else 0,
        ),
        by_track(
            "analysis_has_background",
            "Whether the latest analysis had a background.",
            lambda t: t.latest is not None and t.latest.basis != AnalysisBasis.STATIONS,
        ),
        by_track(
            "analysis_has_warning",
            "Whether the latest analysis has a warning.",
            lambda t: t.latest is not None and t.latest.warning is not None,
        ),
        by_track(
            "filter_chi_square",
            "Of the latest analysis's innovations, per observation.",
            lambda t: t.latest.chi_square if t.latest else None,
        ),
        by_track(
            "filter_variance_kept",
            "The share that the modes of the latest analysis keep.",
            lambda t: t.latest.variance_kept if t.latest else None,
        ),
        by_track(
            "forecast_ahead_seconds",
            "From now to the start of the last step that has a forecast.",
            lambda t: -age(t.forecast.time if t.forecast else None),
        ),
        by_track("steps_waiting", "Steps that have ended and await an analysis.", lambda t: t.due),
        by_track("steps_failing", "Steps whose last attempt failed.", lambda t: t.failing),
        GaugeFamily(
            "heartbeat_age_seconds",
            "Since the last sign of life.",
            ("role",),
            {(role,): age(time) for role, time in status.heartbeats.items()},
        ),
    ]
