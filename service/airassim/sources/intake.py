"""Taking in an agency's own files, each version of each once, in whatever order they come."""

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
from airassim.readers.conventions import Conventions, offered_as
from airassim.readers.delivery import Delivery, Fields
from airassim.readers.files import File, reading
from airassim.readers.recognition import read_any
from airassim.readers.tables.account import Account
from airassim.readers.tables.readings import Readings
from airassim.sources.pull import Pull

_ROW = ["station_id", "species", "time", "value", "verified"]

Mark = dict[str, Any]
"""A file's `digest` and `size`. For observations, the `strangers` among their `stations`."""


@dataclass
class Intake:
    pull: Pull
    conventions: Conventions
    verified: bool
    _marks: dict[str, Mark] = field(default_factory=dict)

    @cached_property
    def _stations(self) -> set[str]:
        return self.pull.desk.station_ids()

    def mark(self, key: str) -> Mark:
        return self._marks.get(key) or self.pull.bookmarks.get(key, {})

    def awaited(self, key: str) -> set[str]:
        """The stations that were unknown when the file was read, and are known by now."""
        strangers = self.mark(key).get("strangers")
        return self._stations.intersection(strangers) if strangers else set()

    def moved(self, key: str, mark: Mark) -> None:
        """The file may be one that was read under another name. Its digest will tell."""
        self._marks[key] = mark

    def read(self, key: str, file: File, again: Set[str]) -> tuple[Delivery, Mark]:
        """What is new in the file, and its bookmark.

        Rows that were taken before stay out, since they would undo the corrections that have come
        since. Those of the stations in `again` are the exception.
        """
        before = self.mark(key)
        mark: Mark = {"digest": _digest(file), "size": Path(file).stat().st_size}
        unchanged = before.get("digest") == mark["digest"]
        if unchanged and not again:
            return Delivery(), before
        delivery = self._parse(file)
        for listed in delivery.station_lists:
            self._stations.update(listed.rows["station_id"], listed.aliases)
        if given := delivery.observations:
            ids = {name for part in given.parts for name in part.station_ids}
            mark |= {"strangers": sorted(ids - self._stations), "stations": len(ids)}
            retaken, known = [*again, *self.awaited(key)], list(ids & self._stations)
            taken = self._taken_before(file, before)

            def wanted(rows: pd.DataFrame) -> Booleans:
                new = rows["station_id"].isin([] if unchanged else known).to_numpy()
                new = new & ~np.isin(_hashes(rows), taken) if len(taken) else new
                return new | rows["station_id"].isin(retaken).to_numpy()

            def news(part: Readings) -> Readings:
                account = Account(part.name) if unchanged else part.account
                new = part.where(wanted, account)
                account.read = new.count() + account.skipped.total()
                return replace(new, series=part.series[part.series["station_id"].isin(known)])

            covariates = {name: news(part) for name, part in given.covariates.items()}
            delivery = replace(delivery, observations=replace(news(given), covariates=covariates))
        self._marks[key] = mark
        return delivery, mark

    def _parse(self, file: File) -> Delivery:
        domains, opened, wanted = self.pull.domains, self.pull.opened, self.pull.covariates.values()
        with offered_as("source's key"):
            return read_any(file, domains, opened, self.conventions, wanted, verified=self.verified)

    def _taken_before(self, file: File, before: Mark) -> NDArray[np.uint64]:
        """A file that has only grown, as a logger's does, still begins with its last version."""
        if "strangers" in before and before["size"] < Path(file).stat().st_size:
            with reading(file):
                beginning = shutil.copyfile(file, self.pull.scratch_file())
            os.truncate(beginning, before["size"])
            if _digest(beginning) == before["digest"] and (
                old := self._parse(beginning).observations
            ):
                return np.concatenate([_hashes(rows) for p in old.parts for rows in p.batches()])
        return np.zeros(0, np.uint64)

    def report_strangers(self, keys: Iterable[str]) -> None:
        """They get one note. A file with nothing else is a failure for as long as that lasts."""
        for key in keys:
            if not (strangers := self.mark(key).get("strangers")):
                continue
            waiting = (
                f"{key}: the readings of {len(strangers):,} unknown stations, such as "
                f"{strangers[0]!r}, wait until a list of stations names them"
            )
            if is_unused(self.mark(key)):
                self.pull.failures.append(waiting)
            elif key in self._marks:
                self.pull.notes.append(waiting)


def _hashes(rows: pd.DataFrame) -> NDArray[np.uint64]:
    return np.asarray(pd.util.hash_pandas_object(rows[_ROW], index=False), np.uint64)


def _digest(file: File) -> str:
    with reading(file), Path(file).open("rb") as content:
        return file_digest(content, "sha256").hexdigest()


def is_unused(mark: Mark) -> bool:
    """Whether the file is a table without a row of any known station."""
    return "strangers" in mark and len(mark["strangers"]) == mark["stations"]


def with_run(delivery: Delivery, run: datetime) -> Delivery:
    """Fields that do not name their run take this one."""

    def dated(by_domain: dict[str, Fields]) -> dict[str, Fields]:
        return {
            domain: {
                name: [replace(piece, run=piece.run or run) for piece in slices]
                for name, slices in fields.items()
            }
            for domain, fields in by_domain.items()
        }

    return replace(
        delivery, backgrounds=dated(delivery.backgrounds), spare_winds=dated(delivery.spare_winds)
    )
