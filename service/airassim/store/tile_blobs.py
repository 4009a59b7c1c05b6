"""The stored form of a tile, from which the database can cut a single cell.

After a header of fixed size, each cell has a record of the same size. The record holds one integer
for each layer: the bits of the float32 value, minus the smallest such integer of that layer in the
tile. Bytes that are zero in every record are left out. That saves nearly as much as zlib, which
also gains mostly on the leading bytes.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import ColumnElement, Integer, LargeBinary, func

from airassim.core.arrays import Floats
from airassim.store.blobs import check_format

_FORMAT = b"AQM\x01"
_MOST_LAYERS = 16
_HEADER = np.dtype(
    [
        ("format", "S4"),
        ("shape", "u1", 3),
        ("kept", "u1", _MOST_LAYERS // 2),
        ("least", "<u4", _MOST_LAYERS),
    ]
)


def pack(layers: Floats) -> bytes:
    """Pack a tile of shape (layers, rows, columns) into its stored form."""
    plain = np.where(np.isnan(layers), np.nan, layers).astype("<f4", copy=False)
    bits = plain.reshape(len(plain), -1).view("<u4")
    least = bits.min(axis=1)
    excess = bits - least[:, None]
    kept = np.bitwise_or.reduce(excess, axis=1).view(np.uint8) > 0
    header = np.zeros((), _HEADER)
    header["format"], header["shape"], header["least"][: len(least)] = _FORMAT, layers.shape, least
    header["kept"][: -(-len(kept) // 8)] = np.packbits(kept)
    records = np.ascontiguousarray(excess.T).view(np.uint8)[:, kept]
    return header.tobytes() + records.tobytes()


def unpack(blob: bytes) -> Floats:
    check_format(blob, _FORMAT)
    header = np.frombuffer(blob, _HEADER, 1)[0]
    count, rows, columns = header["shape"].tolist()
    records = np.frombuffer(blob, np.uint8, offset=_HEADER.itemsize).reshape(rows * columns, -1)
    excess = np.zeros((len(records), 4 * count), np.uint8)
    excess[:, np.unpackbits(header["kept"]).nonzero()[0]] = records
    bits: NDArray[Any] = np.add(excess.view("<u4").T, header["least"][:count, None], order="C")
    return bits.view(np.float32).reshape(count, rows, columns)


def cut_cell(
    blob: ColumnElement[bytes], cell: ColumnElement[int], cells: ColumnElement[int]
) -> list[ColumnElement[bytes]]:
    """Build the SQL for a tile's header and for the record of one `cell`, counted row by row.

    `cells` is the number of cells in the tile.
    """
    size = (func.length(blob, type_=Integer) - _HEADER.itemsize) // cells
    parts = (1, _HEADER.itemsize), (_HEADER.itemsize + 1 + cell * size, size)
    return [func.substr(blob, *part, type_=LargeBinary) for part in parts]


def unpack_cells(headers: bytes, records: bytes) -> Floats:
    """Unpack the concatenated results of `cut_cell` as (layers, cells).

    Layers that a tile lacks are zero.
    """
    header = np.frombuffer(headers, _HEADER)
    for found in set(header["format"].tolist()):
        check_format(found, _FORMAT)
    kept = np.unpackbits(header["kept"], axis=1).view(bool)
    excess = np.zeros(kept.shape, np.uint8)
    excess[kept] = np.frombuffer(records, np.uint8)
    bits: NDArray[Any] = excess.view("<u4") + header["least"]
    return bits.view(np.float32).T
