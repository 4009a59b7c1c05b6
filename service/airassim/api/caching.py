"""ETags and cache headers."""

from dataclasses import dataclass

from fastapi import Request
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from airassim import __version__
from airassim.store import blobs

_LASTING = "max-age=86400"
_TO_BE_CONFIRMED = "no-cache"


class NotModifiedError(Exception):
    """The client has the reply already."""


def follow(request: Request, *made_of: object, lasting: bool = False, varies: str = "") -> None:
    """Tag the reply by what it is made of, before the work of making it, which this may spare.

    A `lasting` reply is one whose address can never come to name anything else. `varies` names a
    header of the request that the reply depends on.
    """
    identity = repr((__version__, request.url.path, request.url.query, made_of))
    tag = f'"{blobs.digest(identity.encode())}"'
    request.state.caching = {
        "ETag": tag,
        "Cache-Control": _LASTING if lasting else _TO_BE_CONFIRMED,
        **({"Vary": varies} if varies else {}),
    }
    known = request.headers.get("If-None-Match", "")
    if known == "*" or tag in known:
        raise NotModifiedError


@dataclass(frozen=True)
class Caching:
    """Puts the headers that `follow` has chosen on the reply, unless that is an error."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] < 400:
                MutableHeaders(scope=message).update(scope.get("state", {}).get("caching", {}))
            await send(message)

        await self.app(scope, receive, marked)
