"""Errors as RFC 9457 problem documents. This is the one table from exception to status."""

from collections.abc import Mapping
from functools import partial
from http import HTTPMethod, HTTPStatus

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from airassim.api.caching import NotModifiedError
from airassim.api.guards import unprefixed_path
from airassim.core.errors import InputError, NotFoundError, UnavailableError
from airassim.core.secrets import sanitise_text

MEDIA_TYPE = "application/problem+json"

log = structlog.get_logger()


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str


PROBLEMS: dict[int | str, dict[str, object]] = {
    status: {
        "description": description,
        "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
    }
    for status, description in (
        ("4XX", "The request is at fault."),
        ("5XX", "The service is at fault."),
    )
}


def _problem(
    request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None
) -> JSONResponse:
    """Build a problem reply.

    Under /edr, the standard asks for 400 in place of 422, and for two more members.
    """
    in_edr = f"{unprefixed_path(request)}/".startswith("/edr/")
    status = 400 if in_edr and status == 422 else status
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=sanitise_text(detail))
    more = {"code": str(status), "description": body.detail} if in_edr else {}
    return JSONResponse(body.model_dump() | more, status, headers, MEDIA_TYPE)


def _allowed_methods(request: Request) -> str:
    """List the methods that a path takes. Starlette names only those of its first route."""
    routed = {method: "GET" if method == "HEAD" else method for method in HTTPMethod}
    return ", ".join(
        method
        for method in HTTPMethod
        if any(
            route.matches({**request.scope, "method": routed[method]})[0] is Match.FULL
            for route in request.app.routes
        )
    )


def _error_reply(request: Request, error: Exception) -> Response:
    problem = partial(_problem, request)
    match error:
        case NotModifiedError():
            return Response(status_code=304)
        case NotFoundError():
            return problem(404, str(error))
        case InputError():
            return problem(422, str(error))
        case RequestValidationError():
            causes = (
                f"{e['loc'][-1]}: {e['msg'].removeprefix('Value error, ')}" for e in error.errors()
            )
            return problem(422, "; ".join(causes))
        case HTTPException(status_code=405):
            allowed = _allowed_methods(request)
            return problem(405, f"this address takes {allowed}", {"Allow": allowed})
        case HTTPException():
            return problem(error.status_code, error.detail, error.headers)
        case ClientDisconnect():
            return problem(400, "the body was cut short")
        case UnavailableError():
            log.error("request failed", error=str(error))
            return problem(503, "the database is not available", {"Retry-After": "5"})
    return problem(500, "the cause is in the server's log")


def add_error_handlers(app: FastAPI) -> None:
    expected = InputError, UnavailableError, RequestValidationError, HTTPException, ClientDisconnect
    for kind in (*expected, NotModifiedError, Exception):
        app.add_exception_handler(kind, _error_reply)
