"""The state of one pull: what a source reads from, and gives its data to."""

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

from airassim.config import DomainConfig
from airassim.core.covariates import CovariateRequest
from airassim.core.errors import InputError
from airassim.readers.delivery import Delivery
from airassim.readers.tables.readings import LoadedReadings
from airassim.sources.client import Client
from airassim.sources.failures import FetchError, StoppedError

T = TypeVar("T")
R = TypeVar("R")

_MOST_ROWS, _ROWS_OF_A_MODEL_FILE, _LONGEST_HELD_S = 3_000_000, 100_000, 600


@dataclass(frozen=True)
class BookmarkedDelivery:
    """A delivery with the bookmarks that record it as fetched. Both are stored, or neither."""

    delivery: Delivery
    bookmarks: Mapping[str, Any]


class PullStore(Protocol):
    """The operations on the store that a pull needs."""

    def station_ids(self) -> set[str]: ...

    def first_reading(self, species: str) -> datetime | None: ...

    def accept(self, deliveries: Sequence[BookmarkedDelivery], /) -> list[str | None]:
        """Store the deliveries in one transaction, and return why each was refused, or None."""


@dataclass
class Pull:
    """One visit to a source, which collects the source's data and bookmarks for the store.

    The data are held until `commit`, so that an hour is revised once, and a day's fit sees the
    whole of the history that came with it.
    """

    now: datetime
    domains: dict[str, DomainConfig]
    bookmarks: dict[str, Any]
    """The stored JSON values that say how far earlier pulls got."""
    process_state: dict[str, Any]
    """The source's state that lasts from pull to pull, but only as long as the process."""
    store: PullStore
    stop: Event
    covariates: Mapping[str, CovariateRequest] = field(default_factory=dict)
    """The covariates that the domains' methods ask for, by key."""
    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    http: Client = field(init=False)

    def __enter__(self) -> Self:
        self.resources = ExitStack()
        self._numbers = count()
        self._folder = Path(self.resources.enter_context(TemporaryDirectory(prefix="airassim-")))
        self._start_batch()
        return self

    def __exit__(self, *_: object) -> None:
        self.open_files.close()
        self.resources.close()

    def _start_batch(self) -> None:
        self.open_files = ExitStack()
        """The files that stay open until the next commit reads and stores them."""
        self._deliveries: list[BookmarkedDelivery] = []
        self._readings: list[pd.DataFrame] = []
        self._held_bookmarks: dict[str, Any] = {}
        self._held_rows, self._since = 0, time.monotonic()

    @property
    def species(self) -> list[str]:
        return list(dict.fromkeys(s for domain in self.domains.values() for s in domain.species))

    def within_reach(self, places: pd.DataFrame) -> pd.Series:
        """Mark the rows whose `lon` and `lat` lie within any domain or its margin."""
        inside = pd.Series(False, places.index)
        for west, south, east, north in (
            domain.bounds_with_margin for domain in self.domains.values()
        ):
            inside |= places["lon"].between(west, east) & places["lat"].between(south, north)
        return inside

    def scratch_file(self) -> Path:
        """Return a path for a temporary file that lasts until the next commit."""
        path = self._folder / str(next(self._numbers))
        self.open_files.callback(path.unlink, missing_ok=True)
        return path

    def deliver(self, delivery: Delivery, bookmarks: Mapping[str, Any] | None = None) -> None:
        """Queue a delivery that the store may refuse without harm to the others."""
        self._deliveries.append(BookmarkedDelivery(delivery, self._changed_bookmarks(bookmarks)))
        parts = delivery.observations.with_covariates if delivery.observations else []
        rows = sum(part.report.read for part in parts)
        self._count_held_rows(rows + _ROWS_OF_A_MODEL_FILE * len(delivery.backgrounds))

    def hold(self, rows: pd.DataFrame | None, bookmarks: Mapping[str, Any] | None = None) -> None:
        """Queue a network's readings, bookmarks, or both. A bookmark of None is deleted.

        They are stored in bulk, after all deliveries.
        """
        if rows is not None and len(rows):
            self._readings.append(rows)
        self._held_bookmarks |= bookmarks or {}
        self._count_held_rows(0 if rows is None else len(rows))

    def _changed_bookmarks(self, bookmarks: Mapping[str, Any] | None) -> dict[str, Any]:
        items = (bookmarks or {}).items()
        return {key: value for key, value in items if self.bookmarks.get(key) != value}

    def _count_held_rows(self, rows: int) -> None:
        """Count rows as held, and commit if too many are held or they have been held too long."""
        self._held_rows += rows
        if self._held_rows > _MOST_ROWS or time.monotonic() - self._since > _LONGEST_HELD_S:
            self.commit()

    def commit(self) -> bool:
        """Store what is held, and return whether all of it was accepted."""
        deliveries, bookmarks = self._deliveries, self._changed_bookmarks(self._held_bookmarks)
        if self._readings:
            rows = pd.concat(self._readings, ignore_index=True)
            deliveries.append(
                BookmarkedDelivery(
                    Delivery(observations=LoadedReadings.from_rows("readings", rows)), bookmarks
                )
            )
        elif bookmarks:
            deliveries.append(BookmarkedDelivery(Delivery(), bookmarks))
        with self.open_files:
            causes = self.store.accept(deliveries) if deliveries else []
        self._start_batch()
        for delivery, cause in zip(deliveries, causes, strict=True):
            if cause:
                self.failures.append(cause)
                continue
            self.bookmarks |= delivery.bookmarks
            for key in (key for key, value in delivery.bookmarks.items() if value is None):
                del self.bookmarks[key]
        return not any(causes)

    @contextmanager
    def attempt(self, label: str = "") -> Iterator[None]:
        """Record a failed fetch or bad input inside the block, and let the pull go on."""
        if self.stop.is_set():
            raise StoppedError
        try:
            yield
        except (FetchError, InputError) as error:
            self.failures.append(f"{label}: {error}" if label else str(error))

    def fetch_each(
        self, items: Iterable[T], fetch: Callable[[T], R], label: str = "", at_once: int = 1
    ) -> Iterator[tuple[T, R]]:
        """Fetch the items, and yield each item that succeeds with its result.

        Failures are recorded. Once the upstream seems to be down, the remaining items are skipped.
        """
        started: deque[tuple[T, Future[R]]] = deque()
        waiting, failed = deque(items), False
        with ThreadPoolExecutor(at_once) as threads:
            while started or waiting:
                if failed and self.http.upstream_is_down:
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
        """Return the items in a new order for each pull.

        Otherwise a few broken items at the front could end every pull early.
        """
        order = list(items)
        Random(self.now.timestamp()).shuffle(order)
        return order
