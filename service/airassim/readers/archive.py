"""Unpacking zip archives and gzip files, within the limits on size."""

import atexit
import gzip
import io
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from lzma import LZMAError
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from airassim.core.errors import InputError, prefix_errors
from airassim.core.size_limits import MAX_ARCHIVE_MEMBERS, check_limit, check_unpacking
from airassim.readers.files import File, NamedFile, first_bytes, reporting_read_errors


def is_zip(file: File) -> bool:
    return first_bytes(file).startswith(b"PK\x03\x04")


def is_workbook(file: File) -> bool:
    """Return whether a zip archive is an Excel workbook."""
    with (
        suppress(BadZipFile, NotImplementedError, ValueError, OSError),
        ZipFile(Path(file)) as archive,
    ):
        return "xl/workbook.xml" in archive.namelist()
    return False


def check_archive_size(archive: ZipFile, path: Path) -> None:
    """Refuse an archive whose directory states too many members or too many bytes.

    The directory can be trusted, since no member unpacks to more than its stated size.
    """
    check_limit(MAX_ARCHIVE_MEMBERS, len(archive.infolist()), "members")
    check_unpacking(path.stat().st_size, sum(entry.file_size for entry in archive.infolist()))


def unpack(file: File, opened: ExitStack | None, at_most: int | None = None) -> list[File]:
    """Return a zip archive's members as temporary files, or any other file as it is.

    The temporary files are deleted when `opened` closes, or at exit if `opened` is None. With
    `at_most`, each is cut to that many bytes, which is enough to recognise its format.
    """
    if not is_zip(file) or is_workbook(file):
        return [file]
    if opened is None:
        opened = ExitStack()
        atexit.register(opened.close)
    folder = Path(opened.enter_context(TemporaryDirectory(prefix="airassim-")))
    members: list[File] = []
    try:
        with reporting_read_errors(file), ZipFile(Path(file)) as archive:
            with prefix_errors(file):
                check_archive_size(archive, Path(file))
            for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
                name = Path(entry.filename).name
                if entry.is_dir() or name.startswith("."):
                    continue
                member = NamedFile(folder / str(len(members)), f"{file}: {name}")
                with archive.open(entry) as packed, member.path.open("wb") as plain:
                    shutil.copyfileobj(
                        io.BytesIO(packed.read(at_most)) if at_most else packed, plain
                    )
                members.append(member)
    except InputError:
        raise
    except (BadZipFile, LZMAError, NotImplementedError, RuntimeError, ValueError) as error:
        raise InputError(f"{file}: not a readable zip archive: {error}") from None
    return members


class _LimitedGzipReader(io.RawIOBase):
    """A gzip stream that checks the limit on size as it is read, since gzip states no size."""

    def __init__(self, file: File, packed: IO[bytes]) -> None:
        self._file, self._packed, self._plain = file, packed, gzip.GzipFile(fileobj=packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with prefix_errors(self._file):
            check_unpacking(self._packed.tell(), self._plain.tell())
        return self._plain.readinto(buffer)


@contextmanager
def open_content(file: File) -> Iterator[IO[bytes]]:
    """Open a file for reading bytes, and decompress it on the way if it is gzipped."""
    is_packed = first_bytes(file).startswith(b"\x1f\x8b")
    with reporting_read_errors(file), Path(file).open("rb") as content:
        yield io.BufferedReader(_LimitedGzipReader(file, content), 2**16) if is_packed else content
