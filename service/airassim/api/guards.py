"""What holds for every request and every reply."""

import re
from collections import Counter
from dataclasses import dataclass

from fastapi import Request
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from airassim.core.errors import InputError, NotFoundError


async def refuse_repeats(request: Request) -> None:
    """Or all but the last of them would be dropped unnoticed."""
    counts = Counter(name for name, _ in request.query_params.multi_items())
    if request.method == "GET" and (repeated := [name for name in counts if counts[name] > 1]):
        raise InputError(f"{repeated[0]}: is given more than once")


async def refuse_other_files(request: Request) -> None:
    """GDAL looks for files like `latest.tif.msk`, and warns of any status but 404."""
    for name in ("species", "time"):
        if re.search(r"\.[A-Za-z]\w+$", given := request.path_params.get(name, "")):
            raise NotFoundError(f"there is no file {given!r}; /docs lists the endings")


@dataclass(frozen=True)
class NoSniffing:
    """Keeps a browser from taking users' text in JSON or CSV for a page."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["X-Content-Type-Options"] = "nosniff"
            await send(message)

        await self.app(scope, receive, marked)
