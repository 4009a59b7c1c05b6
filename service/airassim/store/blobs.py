"""The stored form of arrays and documents. Each blob begins with its kind and format version."""

import struct
import zlib
from collections.abc import Mapping
from functools import lru_cache
from hashlib import blake2b
from io import BytesIO
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airassim.core.arrays import Floats
from airassim.core.errors import UnavailableError

_ARRAY = b"AQA\x01"
_ARRAYS = b"AQS\x01"
_TEXT = b"AQT\x01"


def pack_array(values: Floats) -> bytes:
    """Pack an array as its number of dimensions, their sizes, and compressed float32.

    The floats are little-endian. Their bytes are regrouped by significance first, since neighbours
    share their leading ones.
    """
    plain = np.where(np.isnan(values), np.nan, values).astype("<f4")
    shuffled = plain.ravel().view(np.uint8).reshape(-1, 4).T
    shape = struct.pack(f"<B{values.ndim}I", values.ndim, *values.shape)
    return _ARRAY + shape + zlib.compress(shuffled.tobytes(), 1)


def unpack_array(blob: bytes) -> Floats:
    body = _body(blob, _ARRAY)
    shape = struct.unpack_from(f"<{body[0]}I", body, 1)
    shuffled = np.frombuffer(zlib.decompress(body[1 + 4 * len(shape) :]), np.uint8).reshape(4, -1)
    plain = np.empty(shuffled.shape[::-1], np.uint8)
    # Several times as fast as a transposition.
    for place, row in enumerate(shuffled):
        plain[:, place] = row
    return plain.view("<f4").reshape(shape)


def pack_arrays(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Pack named arrays without loss in NumPy's .npy format, names first, never as a pickle."""
    buffer = BytesIO()
    for array in (np.array(list(arrays)), *arrays.values()):
        np.save(buffer, np.asarray(array, order="C"), allow_pickle=False)
    return _ARRAYS + buffer.getvalue()


def unpack_arrays(blob: bytes) -> dict[str, NDArray[Any]]:
    buffer = BytesIO(_body(blob, _ARRAYS))
    return {name: _next_array(buffer) for name in _next_array(buffer).tolist()}


def _next_array(buffer: BytesIO) -> NDArray[Any]:
    start = buffer.read(10)
    shape, kind = _layout(start[8:] + buffer.read(int.from_bytes(start[8:], "little")))
    return np.frombuffer(buffer.read(prod(shape) * kind.itemsize), kind).reshape(shape).copy()


@lru_cache(maxsize=1024)
def _layout(header: bytes) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """Parse a .npy header, with a cache, since that takes longer than reading a small array."""
    shape, _, kind = np.lib.format.read_array_header_1_0(BytesIO(header))
    return shape, kind


def pack_text(text: str) -> bytes:
    return _TEXT + zlib.compress(text.encode())


def unpack_text(blob: bytes) -> str:
    return zlib.decompress(_body(blob, _TEXT)).decode()


def digest(*parts: bytes) -> str:
    return blake2b(b"".join(parts), digest_size=16).hexdigest()


def check_format(blob: bytes, header: bytes) -> None:
    if not blob.startswith(header):
        raise UnavailableError(
            f"stored data have the format {blob[:4]!r}; a newer airassim wrote them"
        )


def _body(blob: bytes, header: bytes) -> bytes:
    check_format(blob, header)
    return blob[len(header) :]
