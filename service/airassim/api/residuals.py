"""The route of one station's readings beside the leave-one-out estimates."""

from operator import attrgetter
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from airassim.api import replies
from airassim.api.downloads import csv_reply
from airassim.api.parameters import Paging, Period, QueryTrack, ServiceDependency
from airassim.core.errors import InputError
from airassim.core.estimate import COMMON_LAYERS
from airassim.core.size_limits import MAX_STEPS
from airassim.core.species import SPECIES
from airassim.products.residuals import station_residuals

router = APIRouter(prefix="/v1/domains/{domain}", tags=["validation"])

_HEADER = (
    *("station_id", "time", "observed", "status"),
    *(name if name == "background" else f"leave_one_out_{name}" for name in COMMON_LAYERS),
)


class Residual(replies.StationResult):
    time: replies.Start
    revision: int


class Residuals(replies.PagedReply):
    domain: str
    species: str
    unit: str
    residuals: list[Residual]


@router.get("/residuals", response_model=Residuals, responses={200: {"content": {"text/csv": {}}}})
def get_residuals(
    service: ServiceDependency,
    track: QueryTrack,
    station: Annotated[str, Query(description="The station's id.")],
    period: Period,
    paging: Paging,
    format: Annotated[Literal["json", "csv"], Query(description="CSV is not paged.")] = "json",
) -> Residuals | Response:
    """List a station's readings, each with its quality status and its leave-one-out estimate."""
    window = paging.window if format == "json" else slice(0, MAX_STEPS + 1)
    rows = station_residuals(service, track, station, period, window)
    if format == "json":
        page, next_url = paging.split(rows)
        return Residuals(
            **track._asdict(),
            unit=SPECIES[track.species].unit,
            residuals=[
                Residual.from_residual(row, time=row.time, revision=row.revision) for row in page
            ],
            next=next_url,
        )
    if len(rows) > MAX_STEPS:
        raise InputError(f"the limit of a CSV is {MAX_STEPS:,} steps; narrow from and to")
    cells = attrgetter(*_HEADER[:4], *COMMON_LAYERS)
    name = "-".join((*track, station, "residuals"))
    return csv_reply(name, _HEADER, map(cells, rows))
