"""One station's readings beside what the analyses made of them."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from airassim.api import replies
from airassim.api.downloads import csv_reply
from airassim.api.parameters import OneTrack, Paging, Period, TheService
from airassim.core.errors import InputError
from airassim.core.estimate import USUAL_LAYERS
from airassim.core.limits import MOST_STEPS
from airassim.core.species import SPECIES
from airassim.store import residuals, stations

router = APIRouter(prefix="/v1/domains/{domain}", tags=["validation"])

_HEADER = (
    *("station_id", "time", "observed", "status"),
    *(name if name == "background" else f"leave_one_out_{name}" for name in USUAL_LAYERS),
)


class Residual(replies.StationResult):
    time: replies.Start
    revision: int


class Residuals(replies.Page):
    domain: str
    species: str
    unit: str
    residuals: list[Residual]


@router.get("/residuals", response_model=Residuals, responses={200: {"content": {"text/csv": {}}}})
def get_residuals(
    service: TheService,
    track: OneTrack,
    station: Annotated[str, Query(description="Its id.")],
    period: Period,
    paging: Paging,
    format: Annotated[Literal["json", "csv"], Query(description="CSV is not paged.")] = "json",
) -> Residuals | Response:
    """A station's readings, what became of each, and the analysis there without that station."""
    window = paging.window if format == "json" else slice(0, MOST_STEPS + 1)
    with service.database.reading() as connection:
        key = stations.key_of(connection, station)
        rows = residuals.of_station(connection, track, key, period, window)
    if format == "json":
        page, following = paging.split(rows)
        return Residuals(
            **track._asdict(),
            unit=SPECIES[track.species].unit,
            residuals=[Residual(**row, leave_one_out=replies.Layers(**row)) for row in page],
            next=following,
        )
    if len(rows) > MOST_STEPS:
        raise InputError(f"the limit of a CSV is {MOST_STEPS:,} steps; narrow from and to")
    columns = (*_HEADER[:4], *USUAL_LAYERS)
    name = "-".join((*track, station, "residuals"))
    return csv_reply(name, _HEADER, ([row[column] for column in columns] for row in rows))
