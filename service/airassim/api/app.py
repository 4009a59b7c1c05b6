"""The FastAPI application, and the server that runs it."""

import socket
from threading import Event, Thread
from typing import Any

import uvicorn
from fastapi import Depends, FastAPI
from fastapi.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from airassim import __version__
from airassim.api import (
    analyses,
    compliance,
    domains,
    edr,
    forecasts,
    index,
    operations,
    probability,
    regimes,
    representativeness,
    residuals,
    series,
    stations,
    statistics,
    swagger,
    tiles,
    uploads,
    validation,
)
from airassim.api.caching import CachingMiddleware
from airassim.api.errors import PROBLEMS, add_error_handlers
from airassim.api.guards import NoSniffMiddleware, PrefixMiddleware, refuse_misleading
from airassim.api.head_requests import HeadMiddleware
from airassim.api.openapi import amend_document
from airassim.api.page import data as page_data
from airassim.api.page import files as page_files
from airassim.api.page import timeline as page_timeline
from airassim.config import read_secret
from airassim.core.errors import UnavailableError
from airassim.runtime.service import Service


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        amend_document(document := super().openapi(), self.state.service.config)
        return document

    def build_middleware_stack(self) -> ASGIApp:
        """Wrap middleware around the whole stack, so that it also sees replies with status 500.

        Middleware from `add_middleware` would miss those replies.
        """
        stack = HeadMiddleware(NoSniffMiddleware(super().build_middleware_stack()))
        return PrefixMiddleware(stack, self.state.service.config.api.prefix)


def create_app(service: Service) -> FastAPI:
    app = _Application(
        title="airassim",
        version=__version__,
        summary="Air-quality maps with their errors. Times are UTC and name a period's start.",
        servers=[{"url": "."}],
        docs_url=None,
        redoc_url=None,
        responses=PROBLEMS,
        dependencies=[Depends(refuse_misleading)],
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.state.token = read_secret(uploads.TOKEN_VARIABLE)
    add_error_handlers(app)
    app.add_middleware(CachingMiddleware)
    if origins := service.config.api.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=origins,
            allow_methods=["GET", "HEAD", "POST"],
            allow_headers=["Authorization", "If-None-Match", "If-Range", "Range"],
            expose_headers=["Accept-Ranges", "Content-Disposition", "Content-Range", "ETag"],
        )
    # Routes are matched in this order, so the busiest come early.
    # A station's id may hold a slash, so the longer routes below a station come before `stations`.
    for module in (
        *(domains, series, analyses, tiles, forecasts, validation, regimes, representativeness),
        *(probability, index, statistics, compliance, residuals, stations),
        *(uploads, edr, operations, swagger, page_files, page_data, page_timeline),
    ):
        app.include_router(module.router)
    return app


def listen(host: str, port: int) -> socket.socket:
    """Bind the port at once, so that a clash shows before any long work."""
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise UnavailableError(
            f"cannot listen on {host}:{port}: {cause}; choose another --port"
        ) from None
    # Connections inherit this option. Without it, a short body waits 40 ms for the client to
    # acknowledge the headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def listener_url(listener: socket.socket) -> str:
    """Return the URL at which a listening socket is reached."""
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(service: Service, listener: socket.socket, stop: Event) -> None:
    """Serve until `stop` is set. The requests under way then get some seconds to finish."""
    settings = uvicorn.Config(
        create_app(service), log_config=None, access_log=False, timeout_graceful_shutdown=8
    )
    server = uvicorn.Server(settings)

    def exit_on_stop() -> None:
        stop.wait()
        server.should_exit = True

    Thread(target=exit_on_stop, daemon=True).start()
    server.run([listener])
