"""The route that scores the published analyses."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from airassim.api.parameters import (
    DECIMAL,
    Period,
    QueryTrack,
    ServiceDependency,
    parse_decimals,
    string_schema,
)
from airassim.assessment.report import Report
from airassim.core.errors import prefix_errors
from airassim.core.size_limits import MAX_THRESHOLDS
from airassim.core.thresholds import checked_thresholds
from airassim.products.validation import validate

router = APIRouter(prefix="/v1/domains/{domain}", tags=["validation"])


@router.get("/validation", response_model=Report, responses={200: {"content": {"text/html": {}}}})
def get_validation(
    service: ServiceDependency,
    track: QueryTrack,
    period: Period,
    format: Literal["json", "html"] = "json",
    threshold: Annotated[
        str | None,
        string_schema(f"{DECIMAL}(,{DECIMAL}){{0,{MAX_THRESHOLDS - 1}}}|", "50"),
        Query(description="Also score the probabilities of exceeding these, such as 25,50."),
    ] = None,
) -> Report | Response:
    """Score the current analyses at each station by leave-one-out, beside the raw model."""
    with prefix_errors("threshold"):
        thresholds = checked_thresholds(parse_decimals(threshold)) if threshold else []
    report = validate(service, track, period, thresholds)
    if format == "json":
        return report
    from airassim.writers.reports.validation.page import render_html

    return HTMLResponse(render_html(report))
