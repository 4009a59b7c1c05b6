"""Files that users hand over, and what messages call them."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from airassim.core.errors import InputError

File = str | PathLike[str]

SNIFFED_BYTES = 8192
"""How many of a file's first bytes are read to recognise its format."""


@dataclass(frozen=True)
class NamedFile:
    """A temporary file that messages call by the name that the user knows."""

    path: Path
    name: str

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return self.name


@contextmanager
def reporting_read_errors(path: object) -> Iterator[None]:
    """Turn an error in reading or decompressing the file into an `InputError` that names it."""
    try:
        yield
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None


def first_bytes(path: File, count: int = 8) -> bytes:
    with reporting_read_errors(path), Path(path).open("rb") as file:
        return file.read(count)
