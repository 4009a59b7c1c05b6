"""A watched folder, into which an agency drops its own files. They are never changed or moved."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from airassim.config import Duration, File, PositiveDuration
from airassim.core.errors import InputError
from airassim.core.secrets import sanitise_text
from airassim.readers.conventions import Conventions
from airassim.readers.files import reporting_read_errors
from airassim.sources.file_importer import FileImporter
from airassim.sources.pull import Pull
from airassim.sources.source import Source
from airassim.sources.throttle import sleep_unless_stopped

_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload", "~")

FileStamp = list[int]
"""A file's time of change in nanoseconds, and its size."""


class Folder(Source, Conventions):
    """The source that imports the files in a watched folder."""

    path: File
    pattern: str = "*"
    every: PositiveDuration = timedelta(seconds=5)
    settle: Duration = timedelta(seconds=2)
    """How long a file must have been left alone, since it may still be being written."""
    verified: bool = False

    def pull(self, pull: Pull) -> None:
        files, importer = self._settled_files(pull), FileImporter(pull, self, self.verified)

        def import_file(key: str, again: set[str]) -> None:
            sleep_unless_stopped(pull.stop, 0)
            delivery, bookmark = importer.read(key, files[key][0], again)
            pull.deliver(delivery, {key: bookmark | {"stamp": files[key][1]}})

        broken: dict[str, tuple[FileStamp, str]] = pull.process_state.setdefault("broken", {})
        by_stamp = {tuple(bookmark["stamp"]): bookmark for bookmark in pull.bookmarks.values()}
        for key, (_, stamp) in files.items():
            if pull.bookmarks.get(key, {}).get("stamp") == stamp:
                continue
            if key not in pull.bookmarks and tuple(stamp) in by_stamp:
                importer.assume_renamed(key, by_stamp[tuple(stamp)])
            try:
                if key in broken and broken[key][0] == stamp:
                    raise InputError(broken[key][1])
                import_file(key, set())
            except InputError as error:
                broken[key] = stamp, str(error)
                pull.failures.append(str(error))
        # Import the rows of newly known stations in the files' order, so corrections come last.
        again: set[str] = set()
        for key in files:
            again |= importer.newly_known_stations(key)
            if again and "strangers" in importer.bookmark(key):
                with pull.attempt():
                    import_file(key, again)
        importer.report_unknown_stations(files)

    def _settled_files(self, pull: Pull) -> dict[str, tuple[Path, FileStamp]]:
        """Return the files that are no longer being written, by name and oldest first."""
        files, now = self._scan(), time.time()
        # An empty folder may be a share that is not mounted.
        if files:
            pull.hold(None, dict.fromkeys(set(pull.bookmarks) - set(files)))
        youngest = min((abs(now - stamp[0] / 1e9) for _, stamp in files.values()), default=now)
        if youngest >= self.settle.total_seconds():
            return files
        sleep_unless_stopped(pull.stop, self.settle.total_seconds() - youngest)
        rescanned = self._scan()
        return {key: file for key, file in files.items() if rescanned.get(key) == file}

    def _scan(self) -> dict[str, tuple[Path, FileStamp]]:
        if not (self.path.is_dir() and os.access(self.path, os.R_OK | os.X_OK)):
            raise InputError(f"{self.path}: not a folder that can be read")
        files = {}
        for path in _walk(self.path, set()):
            if path.match(self.pattern) and not path.name.endswith(_UNFINISHED):
                with suppress(FileNotFoundError):
                    status, name = path.stat(), sanitise_text(str(path.relative_to(self.path)))
                    files[name] = path, [status.st_mtime_ns, status.st_size]
        return dict(sorted(files.items(), key=lambda item: (item[1][1][0], item[0])))


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Yield the files that are not hidden. Links are followed, and each folder is entered once."""
    seen.add(folder.resolve())
    with reporting_read_errors(folder):
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    for path in entries:
        if path.is_file():
            yield path
        elif path.is_dir() and path.resolve() not in seen and os.access(path, os.R_OK | os.X_OK):
            yield from _walk(path, seen)
