"""The routes for load balancers and monitoring."""

import structlog
from fastapi import APIRouter, Depends, Response
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from airassim.api.caching import forbid_caching
from airassim.api.parameters import ServiceDependency
from airassim.core.errors import UnavailableError
from airassim.products.metrics import read_metrics
from airassim.products.status import check_ready
from airassim.runtime import clock

router = APIRouter(tags=["operations"], dependencies=[Depends(forbid_caching)])
log = structlog.get_logger()


class MetricsResponse(Response):
    media_type = "text/plain; version=0.0.4"


@router.get("/health")
async def health() -> dict[str, str]:
    """Confirm that the process is alive."""
    return {"status": "ok"}


@router.get("/ready")
def ready(service: ServiceDependency) -> dict[str, str]:
    """Confirm that the database answers, and has the schema that this release needs."""
    check_ready(service)
    return {"status": "ready"}


@router.get("/metrics", response_class=MetricsResponse)
def metrics(service: ServiceDependency) -> Response:
    """Get the metrics for Prometheus.

    They come from the database, so any one server reports on all processes.
    """
    registry = CollectorRegistry()
    up = Gauge("airassim_database_up", "Whether the database answers.", registry=registry)
    try:
        for family in read_metrics(service, clock.now()):
            name = f"airassim_{family.name}"
            gauge = Gauge(name, family.meaning, family.labels, registry=registry)
            for labels, value in family.values.items():
                gauge.labels(*labels).set(value)
        up.set(1)
    except UnavailableError as error:
        log.error("request failed", error=str(error))
    return MetricsResponse(generate_latest(registry))
