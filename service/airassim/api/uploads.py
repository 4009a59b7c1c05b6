"""The POST routes. A body is a file as `airassim ingest` takes it, or a table as JSON."""

from collections.abc import AsyncIterator
from hmac import compare_digest
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from airassim.api import replies
from airassim.api.parameters import DomainName, TheService
from airassim.cycle.ingestion import Receipt, Tally, ingest_files
from airassim.formats.files import NamedFile

TOKEN_VARIABLE = "AIRASSIM_TOKEN"

_bearer = HTTPBearer(auto_error=False, description=f"The server's {TOKEN_VARIABLE}.")


async def _authorise(
    request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> None:
    token: str | None = request.app.state.token
    if token is None:
        raise HTTPException(403, f"POST is off, since the server has no {TOKEN_VARIABLE}")
    if given is None or not compare_digest(given.credentials.encode(), token.encode()):
        detail = "needs the header Authorization: Bearer with the server's token"
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


async def _body(request: Request, service: TheService) -> AsyncIterator[NamedFile]:
    """On disk, since a model's output can be larger than memory."""
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise HTTPException(415, "send the file itself as the body, as curl --data-binary @F does")
    most = service.config.api.max_upload_mb
    with TemporaryDirectory(prefix="airassim-") as folder:
        with (path := Path(folder, "body")).open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
                if file.tell() > most * 2**20:
                    raise HTTPException(413, f"the body is over api.max_upload_mb, {most} MB")
        yield NamedFile(path, "upload")


Body = Annotated[NamedFile, Depends(_body)]

# The router's dependencies run first, so nothing is read from a caller without the token.
router = APIRouter(prefix="/v1", tags=["uploads"], dependencies=[Depends(_authorise)])


def _takes(*media_types: str) -> dict[str, Any]:
    content = {name: {"schema": {"type": "string", "format": "binary"}} for name in media_types}
    return {"requestBody": {"required": True, "content": content}}


def _reply(receipt: Receipt, tally: Tally) -> replies.Upload:
    return replies.Upload(**vars(tally), notes=receipt.notes)


@router.post("/stations", openapi_extra=_takes("text/csv", "application/json"))
def post_stations(service: TheService, body: Body) -> replies.Upload:
    """Add or update stations, from CSV, a list of objects, or GeoJSON points."""
    receipt = ingest_files(service, station_file=body)
    return _reply(receipt, receipt.stations)


@router.post("/observations", openapi_extra=_takes("text/csv", "application/json"))
def post_observations(
    service: TheService,
    body: Body,
    verified: Annotated[bool, Query(description="For the rows that do not say.")] = False,
) -> replies.Upload:
    """Add or correct readings, from CSV or a list of objects: all of them, or on an error none."""
    receipt = ingest_files(service, observation_files=[body], verified=verified)
    return _reply(receipt, receipt.observations)


@router.post(
    "/domains/{domain}/backgrounds",
    openapi_extra=_takes("application/x-netcdf", "application/zip", "application/json"),
)
def post_backgrounds(service: TheService, domain: DomainName, body: Body) -> replies.Upload:
    """Add or replace a model's fields and winds from NetCDF, or winds from Open-Meteo's JSON."""
    receipt = ingest_files(service, background_files=[body], domain=domain)
    return _reply(receipt, receipt.backgrounds + receipt.winds)
