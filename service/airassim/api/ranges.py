"""GeoTIFFs in the pieces that a client asks for."""

import re
from collections.abc import Callable
from threading import Lock

from fastapi import HTTPException, Request, Response

from airassim.api.caching import tag_of
from airassim.api.downloads import file_reply
from airassim.core.limits import MB

_ONE_RANGE = re.compile(r"bytes=(?:([0-9]{1,30})-([0-9]{0,30})|-([0-9]{1,30}))", re.IGNORECASE)


class _RecentFiles:
    """The last one stays whatever its size, since the largest are read in the most pieces."""

    def __init__(self, most_bytes: int, most_files: int) -> None:
        self._most_bytes, self._most_files = most_bytes, most_files
        self._files: dict[str, bytes] = {}
        self._lock = Lock()

    def get(self, tag: str, render: Callable[[], bytes]) -> bytes:
        content = self._files.get(tag) or render()
        with self._lock:
            self._files.pop(tag, None)
            room = self._most_bytes - len(content)
            while self._files and (
                len(self._files) >= self._most_files or sum(map(len, self._files.values())) > room
            ):
                del self._files[next(iter(self._files))]
            self._files[tag] = content
        return content


_RECENT = _RecentFiles(128 * MB, 256)


def geotiff_reply(request: Request, name: str, render: Callable[[], bytes]) -> Response:
    """For a request that has been through `follow`."""
    content = _RECENT.get(tag_of(request), render)
    if part := _asked_part(request, len(content)):
        reply = file_reply(name, "tif", content[part.start : part.stop])
        reply.status_code = 206
        reply.headers["Content-Range"] = f"bytes {part.start}-{part[-1]}/{len(content)}"
    else:
        reply = file_reply(name, "tif", content)
    reply.headers["Accept-Ranges"] = "bytes"
    return reply


def _asked_part(request: Request, size: int) -> range | None:
    """None stands for the whole file, which RFC 9110 allows as the answer to any `Range`."""
    asked, tag = _ONE_RANGE.fullmatch(request.headers.get("Range", "")), tag_of(request)
    if not asked or request.headers.get("If-Range", tag) != tag:
        return None
    first, last, tail = asked.groups()
    if tail:
        part = range(max(size - int(tail), 0), size)
    else:
        part = range(int(first), min(int(last or size) + 1, size))
    if not part:
        detail = f"Range: {asked[0]} holds none of the file's {size:,} bytes"
        raise HTTPException(416, detail, {"Content-Range": f"bytes */{size}"})
    return part
