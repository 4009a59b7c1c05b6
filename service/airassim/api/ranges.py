"""HTTP range requests for GeoTIFFs, with a cache so that a file is rendered only once."""

import re
from collections.abc import Callable
from threading import Lock

from cachetools import LRUCache
from fastapi import HTTPException, Request, Response

from airassim.api.caching import current_etag
from airassim.api.downloads import file_reply
from airassim.core.size_limits import MB

_ONE_RANGE = re.compile(r"bytes=(?:([0-9]{1,30})-([0-9]{0,30})|-([0-9]{1,30}))", re.IGNORECASE)


class _FileCache:
    """The most recently used files by ETag, within limits on their total size and their number.

    The newest file is kept whatever its size, since the largest files get the most range requests.
    """

    def __init__(self, most_bytes: int, most_files: int) -> None:
        def weight(content: bytes) -> int:
            """Return the size that a file counts as, which enforces both of the cache's limits.

            It is at least `most_bytes / most_files` to limit the number of files, and at most
            `most_bytes` so that any file fits.
            """
            return min(max(len(content), most_bytes // most_files), most_bytes)

        self._files: LRUCache[str, bytes] = LRUCache(most_bytes, weight)
        self._lock = Lock()

    def get(self, etag: str, render: Callable[[], bytes]) -> bytes:
        with self._lock:
            content = self._files.get(etag)
        if content is None:
            content = render()
            with self._lock:
                self._files[etag] = content
        return content


_CACHE = _FileCache(128 * MB, 256)


def geotiff_reply(request: Request, name: str, render: Callable[[], bytes]) -> Response:
    """Reply with a GeoTIFF, or with the requested range of it. Call `check_etag` first."""
    content = _CACHE.get(current_etag(request), render)
    if part := _requested_range(request, len(content)):
        reply = file_reply(name, "tif", content[part.start : part.stop])
        reply.status_code = 206
        reply.headers["Content-Range"] = f"bytes {part.start}-{part[-1]}/{len(content)}"
    else:
        reply = file_reply(name, "tif", content)
    reply.headers["Accept-Ranges"] = "bytes"
    return reply


def _requested_range(request: Request, size: int) -> range | None:
    """Return the requested bytes, or None for the whole file.

    RFC 9110 allows the whole file as the answer to any `Range`.
    """
    header, tag = _ONE_RANGE.fullmatch(request.headers.get("Range", "")), current_etag(request)
    if not header or request.headers.get("If-Range", tag) != tag:
        return None
    first, last, tail = header.groups()
    if tail:
        part = range(max(size - int(tail), 0), size)
    else:
        part = range(int(first), min(int(last or size) + 1, size))
    if not part:
        detail = f"Range: {header[0]} holds none of the file's {size:,} bytes"
        raise HTTPException(416, detail, {"Content-Range": f"bytes */{size}"})
    return part
