"""Dependencies that look up the stored map that a URL names, without reading its cells."""

from typing import Annotated

from fastapi import Query, Request

from airassim.api.parameters import RequestedStep, ServiceDependency
from airassim.core.steps import format_time
from airassim.products.maps import (
    MapEntry,
    PublishedAnalysis,
    StoredMap,
    find_analysis,
    find_forecast,
)

Revision = Annotated[int | None, Query(ge=1, le=10**9, description="By default the newest.")]


def requested_analysis(
    service: ServiceDependency, step: RequestedStep, revision: Revision = None
) -> StoredMap:
    return find_analysis(service, *step, revision)


def requested_forecast(service: ServiceDependency, step: RequestedStep) -> StoredMap:
    return find_forecast(service, *step)


def map_url(request: Request, entry: MapEntry, ending: str = "") -> str:
    """Return the URL of a map's details, or of its file. An analysis's URL names its revision."""
    kind, query = "forecasts", ""
    if isinstance(entry, PublishedAnalysis):
        kind, query = "analyses", f"?revision={entry.revision}"
    path = f"v1/domains/{entry.domain}/{kind}/{entry.species}/{format_time(entry.time)}"
    return f"{request.base_url}{path}{ending}{query}"
