"""The scores of the published analyses."""

from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse

from airassim.api.parameters import OneTrack, Period, TheService
from airassim.assessment.report import Report
from airassim.cycle.validation import validate

router = APIRouter(prefix="/v1/domains/{domain}", tags=["validation"])


@router.get("/validation", response_model=Report, responses={200: {"content": {"text/html": {}}}})
def get_validation(
    service: TheService,
    track: OneTrack,
    period: Period,
    format: Literal["json", "html"] = "json",
) -> Report | Response:
    """How well the standing analyses predict each station without it, beside the raw model."""
    report = validate(service.database, track, period)
    if format == "json":
        return report
    from airassim.formats.validation.page import render_html

    return HTMLResponse(render_html(report))
