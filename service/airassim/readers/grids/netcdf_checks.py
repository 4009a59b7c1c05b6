"""Checks for what the NetCDF library would miss: a truncated file, and links to other files."""

import re
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

from airassim.core.errors import InputError
from airassim.core.size_limits import MAX_VARIABLES, MB, check_limit

_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))
_CUT_SHORT = "the file is cut short, or its header is damaged"
_HEAP = re.compile(b"GCOL\x01\0\0\0")
_SEARCHED_FOR_HEAPS = 16 * MB
"""How many bytes are searched for global heaps.

These hold the variables' dimensions, which are written before the values.
"""


def check_hdf5(path: Path) -> None:
    """Refuse an HDF5 file with links, external data or a damaged heap.

    h5py has to look first, since the NetCDF library follows links as it opens a file.
    """
    import h5py
    from h5py import h5d, h5l, h5o

    links: list[tuple[bytes, int]] = []

    def collect(name: bytes, link: Any) -> bool | None:
        links.append((name, link.type))
        return len(links) > MAX_VARIABLES or None

    with path.open("rb") as content, h5py.File(content) as file:
        if file.id.get_create_plist().get_sizes()[1] == 8:
            content.seek(0)
            _check_heaps(content.read(min(path.stat().st_size, _SEARCHED_FOR_HEAPS)))
        file.id.links.visit(collect, info=True)
        check_limit(MAX_VARIABLES, len(links), "variables")
        groups = {file["/"].id}
        for name, kind in links:
            shown = repr(name.decode(errors="replace"))
            if kind != h5l.TYPE_HARD:
                raise InputError(f"{shown} is a link, and links are not followed")
            member = h5o.open(file.id, name)
            if isinstance(member, h5d.DatasetID):
                storage = member.get_create_plist()
                if storage.get_layout() == h5d.VIRTUAL or storage.get_external_count():
                    raise InputError(f"{shown} takes its values from another file")
            elif member in groups:
                raise InputError(f"{shown} is a link, and links are not followed")
            else:
                groups.add(member)


def _check_heaps(content: bytes) -> None:
    """Refuse a damaged global heap.

    It has no checksum, and HDF5 loops for ever on an empty entry.
    """

    def number(at: int, length: int) -> int:
        return int.from_bytes(content[at : at + length], "little")

    at = 0
    while heap := _HEAP.search(content, at):
        at, end = heap.start() + 16, heap.start() + number(heap.end(), 8)
        while at + 16 <= min(end, len(content)):
            size = number(at + 8, 8)
            length = 16 + size + -size % 8 if number(at, 2) else size
            if length < 16 or at + length > end:
                raise InputError(f"is damaged near byte {at:,}")
            at += length


def check_classic(path: Path) -> None:
    """Refuse a truncated classic file.

    It has no checksum, and the library reads zeros past its end.
    """
    size = path.stat().st_size
    with path.open("rb") as file:
        try:
            needed = _ClassicHeader(file, size).end_of_values()
        except LookupError:
            raise InputError(_CUT_SHORT) from None
    if size < needed:
        raise InputError(_CUT_SHORT)


class _ClassicHeader:
    """A parser of the classic header, after the NetCDF file format specification.

    SciPy's reader cannot serve, since it lacks CDF-5 and large records.
    """

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size
        version = file.read(4)[3]
        self._count_bytes, self._offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def end_of_values(self) -> int:
        """Return the size in bytes that the file needs to hold all the values that it declares."""
        records, lengths = self._count(), []
        for _ in self._entries():
            self._skip(self._count())
            lengths.append(self._count())
        self._skip_attributes()
        fixed, growing = [0], []
        for _ in self._entries():
            self._skip(self._count())
            shape = [lengths[self._count()] for _ in self._counted_range()]
            self._skip_attributes()
            size = _TYPE_BYTES[self._number(4)] * prod(filter(None, shape))
            self._count()
            end = self._number(self._offset_bytes) + size
            if shape[:1] == [0]:
                growing.append((end, size))
            else:
                fixed.append(end)
        record = sum(size + -size % 4 * (len(growing) > 1) for _, size in growing)
        return max(fixed + [end + (records - 1) * record for end, _ in growing if records])

    def _number(self, length: int) -> int:
        if len(content := self._file.read(length)) < length:
            raise InputError(_CUT_SHORT)
        return int.from_bytes(content)

    def _count(self) -> int:
        return self._number(self._count_bytes)

    def _counted_range(self) -> range:
        if (count := self._count()) > self._size:
            raise InputError(_CUT_SHORT)
        check_limit(MAX_VARIABLES, count, "variables, dimensions or attributes")
        return range(count)

    def _entries(self) -> range:
        self._number(4)
        return self._counted_range()

    def _skip(self, length: int) -> None:
        if self._file.tell() + length > self._size:
            raise InputError(_CUT_SHORT)
        self._file.seek(length + -length % 4, 1)

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip(self._count())
            self._skip(_TYPE_BYTES[self._number(4)] * self._count())
