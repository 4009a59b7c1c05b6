"""Replies that are files."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

import structlog
from fastapi import APIRouter, Response
from fastapi.responses import StreamingResponse
from starlette.types import Send

from airassim.core.arrays import Booleans
from airassim.core.errors import NotFoundError, UnavailableError
from airassim.core.estimate import COMMON_LAYERS
from airassim.products.extract import MapExtract
from airassim.writers.maps.csv_output import write_rows

MEDIA_TYPES = {
    "tif": "image/tiff; application=geotiff; profile=cloud-optimized",
    "nc": "application/x-netcdf",
    "png": "image/png",
    "csv": "text/csv",
}
_CHUNK_BYTES = 2**18

log = structlog.get_logger()


class _DownloadStream(StreamingResponse):
    async def stream_response(self, send: Send) -> None:
        """Cut the download short on an error, the only signal left once the status is sent."""
        try:
            await super().stream_response(send)
        except (NotFoundError, UnavailableError) as error:
            log.warning("download cut short", error=str(error))


def _chunks(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the first piece of a stream at once, and join the others into larger chunks.

    Each chunk that is sent costs a switch between threads.
    """
    yield next(pieces)
    gathered = bytearray()
    for piece in pieces:
        gathered += piece
        if len(gathered) >= _CHUNK_BYTES:
            yield bytes(gathered)
            gathered.clear()
    yield bytes(gathered)


def file_reply(name: str, ending: str, content: bytes | str | Iterator[bytes]) -> Response:
    """Return a reply that is saved as `name.ending`. An iterator's content is streamed."""
    disposition = "inline" if ending == "png" else "attachment"
    filename = quote(f"{name}.{ending}", safe="")
    headers = {"Content-Disposition": f'{disposition}; filename="{filename}"'}
    media_type = MEDIA_TYPES[ending]
    if isinstance(content, Iterator):
        return _DownloadStream(_chunks(content), media_type=media_type, headers=headers)
    return Response(content, media_type=media_type, headers=headers)


def netcdf_reply(
    extract: MapExtract, layers: Sequence[str] = tuple(COMMON_LAYERS), mask: Booleans | None = None
) -> Response:
    """Stream an extract as NetCDF, with NaN where `mask`, on the extract's grid, is false."""
    stream, first, last = extract.netcdf(layers, mask), extract.entries[0], extract.entries[-1]
    period = f"{first.time:%Y%m%dT%H%MZ}-{last.time:%Y%m%dT%H%MZ}"
    name = f"{first.domain}-{first.species}-{period}-{extract.product.name}"
    reply = file_reply(name, "nc", stream.pieces(extract.frames()))
    reply.headers["Content-Length"] = str(stream.size)
    return reply


def csv_reply(name: str, header: Sequence[str], rows: Iterable[Iterable[object]]) -> Response:
    write_rows(text := StringIO(), header, rows)
    return file_reply(name, "csv", text.getvalue())


def file_bytes(write: Callable[[Path], None]) -> bytes:
    """Return the bytes of a file that its library can only write to disk."""
    with TemporaryDirectory() as folder:
        write(path := Path(folder, "file"))
        return path.read_bytes()


def file_route(
    router: APIRouter, stem: str, ending: str, name: str | None = None
) -> Callable[[Callable[..., Response]], Any]:
    """Return the decorator for a GET route at `stem.ending` that replies with a file."""
    content: dict[int | str, dict[str, Any]] = {200: {"content": {MEDIA_TYPES[ending]: {}}}}
    return router.get(f"{stem}.{ending}", name=name, response_class=Response, responses=content)
