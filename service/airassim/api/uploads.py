"""The POST routes. A body is a file as `airassim ingest` takes it, or a table as JSON."""

from collections.abc import AsyncIterator, Callable
from functools import partial
from hmac import compare_digest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from airassim.api import replies
from airassim.api.parameters import DomainName, ServiceDependency
from airassim.core.size_limits import MB
from airassim.ingest.deliveries import ingest_files
from airassim.ingest.receipt import Receipt, ReceiptCounts
from airassim.readers.conventions import Conventions, ModelStamp, TableStamp, explaining_options_as
from airassim.readers.files import NamedFile

TOKEN_VARIABLE = "AIRASSIM_TOKEN"

_bearer = HTTPBearer(auto_error=False, description=f"The server's {TOKEN_VARIABLE}.")


async def _authorise(
    request: Request, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> None:
    token: str | None = request.app.state.token
    if token is None:
        raise HTTPException(403, f"POST is off, since the server has no {TOKEN_VARIABLE}")
    if credentials is None or not compare_digest(credentials.credentials.encode(), token.encode()):
        detail = "needs the header Authorization: Bearer with the server's token"
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


async def _save_body(request: Request, service: ServiceDependency) -> AsyncIterator[NamedFile]:
    """Save the request's body to disk, since a model's output can be larger than memory."""
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise HTTPException(415, "send the file itself as the body, as curl --data-binary @F does")
    most = service.config.api.max_upload_mb
    refusal = HTTPException(413, f"the body is over api.max_upload_mb, {most} MB")
    if (length := request.headers.get("content-length", "")).isdecimal() and int(
        length
    ) > most * MB:
        raise refusal
    with TemporaryDirectory(prefix="airassim-") as folder:
        with (path := Path(folder, "body")).open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
                if file.tell() > most * MB:
                    raise refusal
        yield NamedFile(path, "upload")


Body = Annotated[NamedFile, Depends(_save_body)]

# The router's dependencies run first, so nothing is read from a caller without the token.
router = APIRouter(prefix="/v1", tags=["uploads"], dependencies=[Depends(_authorise)])


def _file_body(*media_types: str) -> dict[str, Any]:
    """Return the OpenAPI description of a body that is a file of these media types."""
    content = {name: {"schema": {"type": "string", "format": "binary"}} for name in media_types}
    return {"requestBody": {"required": True, "content": content}}


_TABLE_BODY = _file_body(
    "text/csv",
    "application/json",
    "application/vnd.apache.parquet",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "application/zip",
    "application/gzip",
)
_Unit = Annotated[str | None, Query(description="The unit of values that have none.")]


def _table_options(
    timezone: Annotated[
        str | None, Query(description="The zone of times without one.", examples=["Europe/Berlin"])
    ] = None,
    day_first: Annotated[bool | None, Query(description="For dates like 01/02/2024.")] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, Query(description="For numbers like 1.234.")
    ] = None,
) -> dict[str, object]:
    # An offset's plus sign arrives as a space unless the client escaped it.
    zone = timezone and timezone.replace(" ", "+")
    return {"timezone": zone, "day_first": day_first, "decimal": decimal}


_TableOptions = Annotated[dict[str, object], Depends(_table_options)]


def _ingest(load: Callable[..., Receipt], **options: object) -> Receipt:
    with explaining_options_as("query parameter"):
        return load(conventions=Conventions.from_options(**options))


def _reply(receipt: Receipt, tally: ReceiptCounts) -> replies.Upload:
    return replies.Upload(**vars(tally), skipped=tally.skipped, notes=receipt.notes)


@router.post("/stations", openapi_extra=_TABLE_BODY)
def post_stations(service: ServiceDependency, options: _TableOptions, body: Body) -> replies.Upload:
    """Add or update stations, from a table, GeoJSON points, or a network's list."""
    receipt = _ingest(partial(ingest_files, service, body), **options)
    return _reply(receipt, receipt.stations)


@router.post("/observations", openapi_extra=_TABLE_BODY)
def post_observations(
    service: ServiceDependency,
    options: _TableOptions,
    body: Body,
    verified: Annotated[bool, Query(description="For the rows that do not say.")] = False,
    stamp: Annotated[
        TableStamp | None, Query(description="Which end of its period a time is.")
    ] = None,
    period: Annotated[
        str | None,
        Query(description="The averaging period; by default the spacing.", examples=["1h"]),
    ] = None,
    unit: _Unit = None,
    species: Annotated[str | None, Query(description="For a table that names none.")] = None,
    station_id: Annotated[str | None, Query(description="For a table that names none.")] = None,
) -> replies.Upload:
    """Add or correct readings, from a table or a network's file. An error stores nothing."""
    load = partial(ingest_files, service, None, [body], verified=verified)
    receipt = _ingest(
        load,
        **options,
        stamp=stamp,
        period=period,
        unit=unit,
        species=species,
        station_id=station_id,
    )
    return _reply(
        receipt, receipt.observations if receipt.observations.read else receipt.covariates
    )


@router.post(
    "/domains/{domain}/backgrounds",
    openapi_extra=_file_body(
        "application/x-netcdf", "application/x-grib", "application/zip", "application/json"
    ),
)
def post_backgrounds(
    service: ServiceDependency,
    domain: DomainName,
    body: Body,
    unit: _Unit = None,
    variable: Annotated[
        list[str] | None, Query(description="A species' variable, as NO2=name. Can be repeated.")
    ] = None,
    model_stamp: Annotated[
        ModelStamp | None, Query(description="Where in its period a time lies.")
    ] = None,
) -> replies.Upload:
    """Add or replace a model's fields and winds, or winds from Open-Meteo's JSON."""
    load = partial(ingest_files, service, None, (), [body], domain)
    receipt = _ingest(load, unit=unit, variable=variable, model_stamp=model_stamp)
    return _reply(receipt, receipt.backgrounds + receipt.winds)
