"""Taking in an agency's own files, each version of each once, in whatever order they come."""

from collections.abc import Iterable, Set
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from hashlib import file_digest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from airassim.core.arrays import Booleans
from airassim.formats.delivery import Delivery, Fields
from airassim.formats.files import File, reading
from airassim.formats.recognition import read_any
from airassim.sources.pull import Pull

_ROW = ["station_id", "species", "time", "value", "verified"]

Mark = dict[str, Any]
"""A file's `digest` and `size`. For observations, the `strangers` among their `stations`."""


@dataclass
class Intake:
    pull: Pull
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
        if delivery.stations:
            self._stations.update(delivery.stations.rows["station_id"])
        if given := delivery.observations:
            ids = given.rows["station_id"]
            mark |= {
                "strangers": sorted(set(ids.unique()) - self._stations),
                "stations": ids.nunique(),
            }
            wanted = ids.isin({*again, *self.awaited(key)})
            if not unchanged:
                wanted |= ids.isin(self._stations) & ~self._taken_before(file, given.rows, before)
            notes = [] if unchanged else given.notes
            delivery = Delivery(observations=replace(given, rows=given.rows[wanted], notes=notes))
        self._marks[key] = mark
        return delivery, mark

    def _parse(self, file: File) -> Delivery:
        return read_any(file, self.pull.domains, self.pull.opened, verified=self.verified)

    def _taken_before(self, file: File, rows: pd.DataFrame, before: Mark) -> Booleans:
        """A file that has only grown, as a logger's does, still begins with its last version."""
        if "strangers" in before:
            with reading(file), Path(file).open("rb") as content:
                (beginning := self.pull.scratch_file()).write_bytes(content.read(before["size"]))
            if _digest(beginning) == before["digest"] and (
                old := self._parse(beginning).observations
            ):
                new, known = (
                    pd.util.hash_pandas_object(t[_ROW], index=False) for t in (rows, old.rows)
                )
                return new.isin(known).to_numpy()
        return np.zeros(len(rows), bool)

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
