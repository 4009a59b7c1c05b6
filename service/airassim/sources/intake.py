"""Taking in an agency's own files, each version of each once, in whatever order they come."""

from collections.abc import Iterable, Set
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from hashlib import file_digest
from pathlib import Path
from typing import Any

from airassim.formats.delivery import Delivery
from airassim.formats.recognition import read_any
from airassim.formats.table import File, reading
from airassim.sources.pull import Pull

Mark = dict[str, Any]
"""A file's `digest`. For observations also the `strangers` among their `stations`."""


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

    def read(self, key: str, file: File, again: Set[str]) -> tuple[Delivery, Mark]:
        """What is new in the file, and its bookmark.

        Of an unchanged file that is only the rows of the stations in `again`: to take all of it
        would undo the corrections that have come since.
        """
        with reading(file), Path(file).open("rb") as content:
            digest = file_digest(content, "sha256").hexdigest()
        unchanged = self.mark(key).get("digest") == digest
        if unchanged and not again:
            return Delivery(), self.mark(key)
        delivery = read_any(file, self.pull.domains, self.pull.opened, verified=self.verified)
        mark: Mark = {"digest": digest}
        if delivery.stations:
            self._stations.update(delivery.stations.rows["station_id"])
        if given := delivery.observations:
            ids = given.rows["station_id"]
            strangers = sorted(set(ids.unique()) - self._stations)
            mark |= {"strangers": strangers, "stations": ids.nunique()}
            rows = given.rows[ids.isin(again if unchanged else self._stations)]
            notes = [] if unchanged else given.notes
            delivery = Delivery(observations=replace(given, rows=rows, notes=notes))
        self._marks[key] = mark
        return delivery, mark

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


def is_unused(mark: Mark) -> bool:
    """Whether the file is a table without a row of any known station."""
    return "strangers" in mark and len(mark["strangers"]) == mark["stations"]


def with_run(delivery: Delivery, run: datetime) -> Delivery:
    """Fields that do not name their run take this one."""
    backgrounds = {
        domain: {
            name: [replace(piece, run=piece.run or run) for piece in slices]
            for name, slices in fields.items()
        }
        for domain, fields in delivery.backgrounds.items()
    }
    return replace(delivery, backgrounds=backgrounds)
