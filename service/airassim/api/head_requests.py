"""Support for HEAD on every route that has GET."""

from dataclasses import dataclass

from anyio import CancelScope
from starlette.types import ASGIApp, Message, Receive, Scope, Send


@dataclass(frozen=True)
class HeadMiddleware:
    """Middleware that answers HEAD by running the GET up to the first piece of its body.

    That stops a streamed download at its start.
    """

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            await self.app(scope, receive, send)
            return
        rest = CancelScope()

        async def without_body(message: Message) -> None:
            if message["type"] == "http.response.start":
                await send(message)
                await send({"type": "http.response.body"})
            elif message.get("more_body"):
                rest.cancel()

        # A range is defined for GET alone.
        headers = [header for header in scope["headers"] if header[0] != b"range"]
        with rest:
            await self.app({**scope, "method": "GET", "headers": headers}, receive, without_body)
