"""What a source works with during one pull."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from threading import Event
from typing import Any, Protocol, Self, TypeVar

import pandas as pd

from airassim.config import Domain
from airassim.core.covariates import Wanted
from airassim.core.errors import InputError
from airassim.readers.delivery import Delivery
from airassim.readers.tables.readings import Readings
from airassim.sources.client import Client
from airassim.sources.failures import FetchError, StoppedError

T = TypeVar("T")
R = TypeVar("R")

_MOST_ROWS, _ROWS_OF_A_MODEL_FILE, _LONGEST_HELD_S = 3_000_000, 100_000, 600


@dataclass(frozen=True)
class Parcel:
    """Data and the bookmarks that vouch for them. Both are stored, or neither."""

    delivery: Delivery
    bookmarks: Mapping[str, Any]


class Desk(Protocol):
    def station_ids(self) -> set[str]: ...

    def first_reading(self, species: str) -> datetime | None: ...

    def accept(self, parcels: Sequence[Parcel]) -> list[str | None]:
        """Store the parcels in one transaction, and give for each why it was refused, if it was."""


@dataclass
class Pull:
    """What a source hands over is held until `commit`, so that an hour is revised once, and a day's
    fit sees the whole of the history that came with it."""

    now: datetime
    domains: dict[str, Domain]
    bookmarks: dict[str, Any]
    """As stored: JSON values that say where earlier pulls got to."""
    memory: dict[str, Any]
    """This lasts from pull to pull, but only as long as the process."""
    desk: Desk
    stop: Event
    covariates: Mapping[str, Wanted] = field(default_factory=dict)
    """Those that the domains' methods ask for, by key."""
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    http: Client = field(init=False)

    def __enter__(self) -> Self:
        self.resources = ExitStack()
        self._numbers = count()
        self._folder = Path(self.resources.enter_context(TemporaryDirectory(prefix="airassim-")))
        self._begin()
        return self

    def __exit__(self, *_: object) -> None:
        self.opened.close()
        self.resources.close()

    def _begin(self) -> None:
        self.opened = ExitStack()
        """Files that are read when the next commit stores them."""
        self._parcels: list[Parcel] = []
        self._readings: list[pd.DataFrame] = []
        self._marks: dict[str, Any] = {}
        self._weight, self._since = 0, time.monotonic()

    @property
    def species(self) -> list[str]:
        return list(dict.fromkeys(s for domain in self.domains.values() for s in domain.species))

    def reaches(self, places: pd.DataFrame) -> pd.Series:
        """Which rows' `lon` and `lat` some domain has a use for."""
        inside = pd.Series(False, places.index)
        for west, south, east, north in (domain.reach for domain in self.domains.values()):
            inside |= places["lon"].between(west, east) & places["lat"].between(south, north)
        return inside

    def scratch_file(self) -> Path:
        """A name for a file that lasts until the next commit."""
        path = self._folder / str(next(self._numbers))
        self.opened.callback(path.unlink, missing_ok=True)
        return path

    def deliver(self, delivery: Delivery, bookmarks: Mapping[str, Any] | None = None) -> None:
        """Hand over something that the store may refuse without harm to the rest."""
        self._parcels.append(Parcel(delivery, self._changed(bookmarks)))
        parts = delivery.observations.parts if delivery.observations else []
        rows = sum(part.account.read for part in parts)
        self._add_weight(rows + _ROWS_OF_A_MODEL_FILE * len(delivery.backgrounds))

    def keep(self, rows: pd.DataFrame | None, bookmarks: Mapping[str, Any] | None = None) -> None:
        """Hand over a network's readings. They are stored in bulk, after everything else."""
        if rows is not None and len(rows):
            self._readings.append(rows)
        self._marks |= bookmarks or {}
        self._add_weight(0 if rows is None else len(rows))

    def _changed(self, bookmarks: Mapping[str, Any] | None) -> dict[str, Any]:
        given = (bookmarks or {}).items()
        return {key: value for key, value in given if self.bookmarks.get(key) != value}

    def _add_weight(self, rows: int) -> None:
        self._weight += rows
        if self._weight > _MOST_ROWS or time.monotonic() - self._since > _LONGEST_HELD_S:
            self.commit()

    def commit(self) -> bool:
        """Store what is held, and say whether all of it was accepted."""
        parcels, marks = self._parcels, self._changed(self._marks)
        if self._readings:
            rows = pd.concat(self._readings, ignore_index=True)
            parcels.append(Parcel(Delivery(observations=Readings.of("readings", rows)), marks))
        elif marks:
            parcels.append(Parcel(Delivery(), marks))
        with self.opened:
            causes = self.desk.accept(parcels) if parcels else []
        self._begin()
        for parcel, cause in zip(parcels, causes, strict=True):
            if cause:
                self.failures.append(cause)
                continue
            self.bookmarks |= parcel.bookmarks
            for key in (key for key, value in parcel.bookmarks.items() if value is None):
                del self.bookmarks[key]
        return not any(causes)

    @contextmanager
    def attempt(self, label: str = "") -> Iterator[None]:
        """A failure inside is reported, and holds up nothing else."""
        if self.stop.is_set():
            raise StoppedError
        try:
            yield
        except (FetchError, InputError) as error:
            self.failures.append(f"{label}: {error}" if label else str(error))

    def each(
        self, items: Iterable[T], fetch: Callable[[T], R], label: str = "", at_once: int = 1
    ) -> Iterator[tuple[T, R]]:
        """The items that could be fetched, with their results, until the upstream proves down."""
        started: deque[tuple[T, Future[R]]] = deque()
        waiting, failed = deque(items), False
        with ThreadPoolExecutor(at_once) as threads:
            while started or waiting:
                if failed and self.http.down:
                    waiting.clear()
                while waiting and len(started) < at_once:
                    started.append((waiting[0], threads.submit(fetch, waiting.popleft())))
                if not started:
                    return
                (item, future), failed = started.popleft(), True
                with self.attempt(label):
                    result, failed = future.result(), False
                if not failed:
                    yield item, result

    def shuffled(self, items: Iterable[T]) -> list[T]:
        """In another order at each pull, lest a few broken items always end it early."""
        order = list(items)
        Random(self.now.timestamp()).shuffle(order)
        return order
