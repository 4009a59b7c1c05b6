"""Importing an agency's own files: each version of each file once, in whatever order they come."""

import os
import shutil
from collections.abc import Iterable, Set
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from hashlib import file_digest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airassim.core.arrays import Booleans
from airassim.readers.conventions import Conventions, explaining_options_as
from airassim.readers.delivery import Delivery
from airassim.readers.files import File, reporting_read_errors
from airassim.readers.grids.fields import Fields
from airassim.readers.load_report import LoadReport
from airassim.readers.recognition import read_delivery
from airassim.readers.tables.readings import LoadedReadings
from airassim.sources.pull import Pull

_ROW = ["station_id", "species", "time", "value", "verified"]

FileBookmark = dict[str, Any]
"""A file's bookmark, with its `digest` and `size`.

For a table of readings, `stations` is the number of its stations, and `strangers` lists the ids of
those that were unknown when it was read.
"""


@dataclass
class FileImporter:
    """The reader of an agency's files during one pull, which skips what was imported before."""

    pull: Pull
    conventions: Conventions
    verified: bool
    _bookmarks: dict[str, FileBookmark] = field(default_factory=dict)

    @cached_property
    def _stations(self) -> set[str]:
        return self.pull.store.station_ids()

    def bookmark(self, key: str) -> FileBookmark:
        """Return a file's newest bookmark, from this pull or from the store."""
        return self._bookmarks.get(key) or self.pull.bookmarks.get(key, {})

    def newly_known_stations(self, key: str) -> set[str]:
        """Return the stations that were unknown when the file was read, and are known now."""
        strangers = self.bookmark(key).get("strangers")
        return self._stations.intersection(strangers) if strangers else set()

    def assume_renamed(self, key: str, mark: FileBookmark) -> None:
        """Give the file `key` the bookmark of another file, from which it may have been renamed.

        `read` later compares the digests of their contents, and so finds out whether it was
        renamed.
        """
        self._bookmarks[key] = mark

    def read(self, key: str, file: File, again: Set[str]) -> tuple[Delivery, FileBookmark]:
        """Return what is new in the file, and its bookmark.

        Rows that were imported before are left out, since they would undo later corrections. The
        rows of the stations in `again` are imported regardless.
        """
        before = self.bookmark(key)
        mark: FileBookmark = {"digest": _digest(file), "size": Path(file).stat().st_size}
        unchanged = before.get("digest") == mark["digest"]
        if unchanged and not again:
            return Delivery(), before
        delivery = self._parse(file)
        for listed in delivery.station_lists:
            self._stations.update(listed.rows["station_id"], listed.aliases)
        if observations := delivery.observations:
            ids = {name for part in observations.with_covariates for name in part.station_ids}
            mark |= {"strangers": sorted(ids - self._stations), "stations": len(ids)}
            reimported, known = (
                [*again, *self.newly_known_stations(key)],
                list(ids & self._stations),
            )
            imported = self._imported_row_hashes(file, before)

            def is_new(rows: pd.DataFrame) -> Booleans:
                new = rows["station_id"].isin([] if unchanged else known).to_numpy()
                new = new & ~np.isin(_hashes(rows), imported) if len(imported) else new
                return new | rows["station_id"].isin(reimported).to_numpy()

            def new_rows(part: LoadedReadings) -> LoadedReadings:
                account = LoadReport(part.name) if unchanged else part.report
                new = part.where(is_new, account)
                account.read = new.count() + account.skipped.total()
                return replace(new, series=part.series[part.series["station_id"].isin(known)])

            covariates = {name: new_rows(part) for name, part in observations.covariates.items()}
            delivery = replace(
                delivery, observations=replace(new_rows(observations), covariates=covariates)
            )
        self._bookmarks[key] = mark
        return delivery, mark

    def _parse(self, file: File) -> Delivery:
        domains, opened, wanted = (
            self.pull.domains,
            self.pull.open_files,
            self.pull.covariates.values(),
        )
        with explaining_options_as("source's key"):
            return read_delivery(
                file, domains, opened, self.conventions, wanted, verified=self.verified
            )

    def _imported_row_hashes(self, file: File, before: FileBookmark) -> NDArray[np.uint64]:
        """Return the hashes of the rows that were imported from the file's previous version.

        They can be recovered only if the file has just grown, as a logger's does, and so still
        begins with that version.
        """
        if "strangers" in before and before["size"] < Path(file).stat().st_size:
            with reporting_read_errors(file):
                beginning = shutil.copyfile(file, self.pull.scratch_file())
            os.truncate(beginning, before["size"])
            if _digest(beginning) == before["digest"] and (
                old := self._parse(beginning).observations
            ):
                return np.concatenate(
                    [_hashes(rows) for p in old.with_covariates for rows in p.batches()]
                )
        return np.zeros(0, np.uint64)

    def report_unknown_stations(self, keys: Iterable[str]) -> None:
        """Report the stations in these files that no list of stations names.

        A file gets a note only in the pull that reads it. If all its stations are unknown, it is
        instead reported as a failure, in every pull for as long as that lasts.
        """
        for key in keys:
            if not (unknown := self.bookmark(key).get("strangers")):
                continue
            waiting = (
                f"{key}: the readings of {len(unknown):,} unknown stations, such as "
                f"{unknown[0]!r}, wait until a list of stations names them"
            )
            if has_no_known_station(self.bookmark(key)):
                self.pull.failures.append(waiting)
            elif key in self._bookmarks:
                self.pull.notes.append(waiting)


def _hashes(rows: pd.DataFrame) -> NDArray[np.uint64]:
    return np.asarray(pd.util.hash_pandas_object(rows[_ROW], index=False), np.uint64)


def _digest(file: File) -> str:
    with reporting_read_errors(file), Path(file).open("rb") as content:
        return file_digest(content, "sha256").hexdigest()


def has_no_known_station(mark: FileBookmark) -> bool:
    """Return whether the file is a table without a row of any known station."""
    return "strangers" in mark and len(mark["strangers"]) == mark["stations"]


def with_run(delivery: Delivery, run: datetime) -> Delivery:
    """Set the model run of the fields that do not name their own."""

    def dated(by_domain: dict[str, Fields]) -> dict[str, Fields]:
        return {
            domain: {
                name: [replace(piece, run=piece.run or run) for piece in slices]
                for name, slices in fields.items()
            }
            for domain, fields in by_domain.items()
        }

    return replace(
        delivery,
        backgrounds=dated(delivery.backgrounds),
        incidental_winds=dated(delivery.incidental_winds),
    )
