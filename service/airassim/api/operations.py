"""The routes for load balancers and monitors."""

import math
from collections.abc import Callable, Mapping
from datetime import datetime

import structlog
from fastapi import APIRouter, Depends, Response
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from airassim.analysis.analyser import Basis
from airassim.api.caching import never_keep
from airassim.api.parameters import TheService
from airassim.core.errors import InputError, UnavailableError
from airassim.core.steps import Step
from airassim.products.status import Status, read_status
from airassim.runtime import clock
from airassim.store import schema
from airassim.store.sources import SourceState
from airassim.store.summary import TrackSummary

router = APIRouter(tags=["operations"], dependencies=[Depends(never_keep)])
log = structlog.get_logger()


class MetricsResponse(Response):
    media_type = "text/plain; version=0.0.4"


@router.get("/health")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/ready")
def ready(service: TheService) -> dict[str, str]:
    """The database answers, and has the schema that this release needs."""
    try:
        schema.check(service.database)
    except InputError as error:
        raise UnavailableError(str(error)) from None
    return {"status": "ready"}


@router.get("/metrics", response_class=MetricsResponse)
def metrics(service: TheService) -> Response:
    """For Prometheus. They come from the database, so any one server speaks for all parts."""
    registry = CollectorRegistry()
    up = Gauge("airassim_database_up", "Whether the database answers.", registry=registry)
    try:
        _describe(read_status(service, clock.now()), registry)
        up.set(1)
    except UnavailableError as error:
        log.error("request failed", error=str(error))
    return MetricsResponse(generate_latest(registry))


def _describe(status: Status, registry: CollectorRegistry) -> None:
    def gauge(
        name: str, meaning: str, labels: tuple[str, ...], values: Mapping[tuple[str, ...], float]
    ) -> None:
        family = Gauge(f"airassim_{name}", meaning, labels, registry=registry)
        for key, value in values.items():
            family.labels(*key).set(value)

    def age(time: datetime | None) -> float:
        """Infinite for what never happened, so that a threshold catches that too."""
        return (status.now - time).total_seconds() if time else math.inf

    def by_source(name: str, meaning: str, value: Callable[[SourceState], float]) -> None:
        gauge(f"source_{name}", meaning, ("source",), {(s.name,): value(s) for s in status.sources})

    def by_track(name: str, meaning: str, value: Callable[[TrackSummary], float | None]) -> None:
        known = ((t.track, found) for t in status.tracks if (found := value(t)) is not None)
        gauge(name, meaning, ("domain", "species"), dict(known))

    by_source("age_seconds", "Since the last pull without a failure.", lambda s: age(s.succeeded))
    by_source("data_age_seconds", "Since the end of its newest data.", lambda s: age(s.newest))
    by_source("failures", "Pulls in a row with a failure.", lambda s: s.failures)
    by_track(
        "analysis_age_seconds",
        "Since the end of the latest analysed step.",
        lambda t: age(t.latest.time + Step(t.latest.step).length if t.latest else None),
    )
    by_track(
        "analysis_stations",
        "Stations used in the latest analysis.",
        lambda t: t.latest.stations_used if t.latest else 0,
    )
    by_track(
        "analysis_has_background",
        "Whether the latest analysis had a background.",
        lambda t: t.latest is not None and t.latest.basis != Basis.STATIONS,
    )
    by_track(
        "analysis_has_warning",
        "Whether the method has a doubt about the latest analysis.",
        lambda t: t.latest is not None and t.latest.warning is not None,
    )
    by_track(
        "filter_chi_square",
        "Of the latest analysis's innovations, per observation.",
        lambda t: t.latest.chi_square if t.latest else None,
    )
    by_track(
        "filter_variance_kept",
        "The share that the modes of the latest analysis keep.",
        lambda t: t.latest.variance_kept if t.latest else None,
    )
    by_track(
        "forecast_ahead_seconds",
        "From now to the start of the last step that has a forecast.",
        lambda t: -age(t.forecast.time if t.forecast else None),
    )
    by_track("steps_waiting", "Steps that have ended and await an analysis.", lambda t: t.due)
    by_track("steps_failing", "Steps whose last attempt failed.", lambda t: t.failing)
    beats: dict[tuple[str, ...], float] = {(role,): age(t) for role, t in status.heartbeats.items()}
    gauge("heartbeat_age_seconds", "Since the last sign of life.", ("role",), beats)
