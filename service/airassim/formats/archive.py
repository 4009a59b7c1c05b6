"""Zip archives, in which model output often comes."""

import atexit
import shutil
from contextlib import ExitStack, suppress
from lzma import LZMAError
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import BadZipFile, ZipFile

from airassim.core.errors import InputError, located
from airassim.core.limits import MOST_MEMBERS, check_unpacking, within
from airassim.formats.files import File, NamedFile, first_bytes, reading


def is_zip(file: File) -> bool:
    return first_bytes(file).startswith(b"PK\x03\x04")


def is_workbook(file: File) -> bool:
    """Of a zip archive, whether it is Excel's."""
    with (
        suppress(BadZipFile, NotImplementedError, ValueError, OSError),
        ZipFile(Path(file)) as archive,
    ):
        return "xl/workbook.xml" in archive.namelist()
    return False


def check_size(archive: ZipFile, path: Path) -> None:
    """From its directory. No member yields more than that states."""
    within(MOST_MEMBERS, len(archive.infolist()), "members")
    check_unpacking(path.stat().st_size, sum(entry.file_size for entry in archive.infolist()))


def unpacked(file: File, opened: ExitStack | None) -> list[File]:
    """An archive's members, or else the file itself. They last until `opened` closes, if given."""
    if not is_zip(file) or is_workbook(file):
        return [file]
    if opened is None:
        opened = ExitStack()
        atexit.register(opened.close)
    folder = Path(opened.enter_context(TemporaryDirectory(prefix="airassim-")))
    members: list[File] = []
    try:
        with reading(file), ZipFile(Path(file)) as archive:
            with located(file):
                check_size(archive, Path(file))
            for entry in sorted(archive.infolist(), key=lambda entry: entry.filename):
                name = Path(entry.filename).name
                if entry.is_dir() or name.startswith("."):
                    continue
                member = NamedFile(folder / str(len(members)), f"{file}: {name}")
                with archive.open(entry) as packed, member.path.open("wb") as plain:
                    shutil.copyfileobj(packed, plain)
                members.append(member)
    except InputError:
        raise
    except (BadZipFile, LZMAError, NotImplementedError, RuntimeError, ValueError) as error:
        raise InputError(f"{file}: not a readable zip archive: {error}") from None
    return members
