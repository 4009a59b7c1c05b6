"""One pull of one source: running it, storing what it brings, and recording how it went."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from threading import Event
from typing import Any

import structlog

from airassim.core.errors import InputError, UnavailableError
from airassim.core.secrets import sanitise_text
from airassim.core.species import WINDS
from airassim.core.steps import from_epoch
from airassim.ingest.deliveries import store_delivery
from airassim.ingest.receipt import Receipt
from airassim.runtime import clock
from airassim.runtime.service import Service, covariates_for_domains
from airassim.sources.failures import PullError, StoppedError, ThrottledError
from airassim.sources.pull import BookmarkedDelivery, Pull
from airassim.store import observations, sources, stations
from airassim.store.sources import SourceState

_FIRST_RETRY = timedelta(seconds=30)

log = structlog.get_logger()


@dataclass(frozen=True)
class PullReport:
    """The source's state after a pull, and the receipt for what the pull stored."""

    state: SourceState
    receipt: Receipt


@dataclass
class Puller:
    """The runner of one source's pulls, which holds the state that lasts between them."""

    service: Service
    name: str
    stop: Event = field(default_factory=Event)
    now: Callable[[], datetime] = clock.now
    _memory: dict[str, Any] = field(default_factory=dict)
    _notes: set[str] = field(default_factory=set)

    def pull(self) -> PullReport | None:
        """Pull the source once, or return None while another process is pulling it.

        A failure of the source is recorded in the report. Only an unavailable database or a request
        to stop raises an error.
        """
        with self.service.database.claim(f"source {self.name}") as claim:
            if not claim:
                return None
            with claim() as connection:
                before = sources.state(connection, self.name)
                bookmarks = sources.read_bookmarks(connection, self.name)
            began, pull_store = self.now(), _DatabasePullStore(self.service, self.name, self.now)
            if before.not_before and began < before.not_before:
                return PullReport(before, pull_store.receipt)
            source = self.service.sources[self.name]
            domains = source.served_domains(self.service.config)
            covariates = covariates_for_domains(domains.values())
            with Pull(
                began, domains, bookmarks, self._memory, pull_store, self.stop, covariates
            ) as pull:
                not_before = self._run(pull)
            after = SourceState(
                self.name,
                succeeded=before.succeeded if pull.failures else began,
                newest=max(filter(None, (before.newest, pull_store.newest)), default=None),
                failures=before.failures + 1 if pull.failures else 0,
                error=_failure_summary(pull.failures),
                not_before=not_before,
            )
            with claim() as connection:
                sources.save_state(connection, after)
        self._log(
            before, after, replace(pull_store.receipt, notes=pull.notes + pull_store.receipt.notes)
        )
        return PullReport(after, pull_store.receipt)

    def next_time(self, state: SourceState) -> datetime:
        """Return the time of the next pull.

        That is after the source's interval, or sooner after a failure, but never before the
        upstream service allows it.
        """
        pause = self.service.sources[self.name].every
        if state.failures:
            pause = min(pause, _FIRST_RETRY * 2 ** min(state.failures - 1, 12))
        return max(self.now() + pause, state.not_before or self.now())

    def _run(self, pull: Pull) -> datetime | None:
        """Run the pull, and return the time until which the upstream throttles it, if any.

        If the source fails midway, what it has fetched by then is still stored.
        """
        not_before = None
        try:
            self.service.sources[self.name].pull(pull)
        except (UnavailableError, StoppedError):
            raise
        except (PullError, InputError) as error:
            pull.failures.insert(0, str(error))
            if isinstance(error, ThrottledError):
                not_before = self.now() + timedelta(seconds=error.seconds)
        except Exception as error:
            log.exception("the source broke down", source=self.name)
            pull.failures.insert(0, f"{type(error).__name__}: {error}")
        pull.commit()
        return not_before

    def _log(self, before: SourceState, after: SourceState, receipt: Receipt) -> None:
        """Log only what differs from the last pull, since a folder is pulled every few seconds."""
        for note in receipt.notes:
            if note not in self._notes:
                log.warning("note on a pull", source=self.name, note=note)
        self._notes = set(receipt.notes)
        if after.error and after.error != before.error:
            log.error("pull failed", source=self.name, error=after.error)
        stored = {name: tally.stored for name, tally in receipt.counts_by_kind().items()}
        if any(stored.values()) or (before.error and not after.error):
            log.info("pulled", source=self.name, **stored)


def _failure_summary(failures: list[str]) -> str | None:
    if not failures:
        return None
    more = f" (and {len(failures) - 1:,} more)" if len(failures) > 1 else ""
    return sanitise_text(failures[0])[:600] + more


@dataclass
class _DatabasePullStore:
    """The database behind a pull, which also sums up the receipts of its deliveries."""

    service: Service
    name: str
    now: Callable[[], datetime]
    receipt: Receipt = field(default_factory=Receipt)
    newest: datetime | None = None

    def station_ids(self) -> set[str]:
        with self.service.database.reading() as connection:
            return set(stations.keys(connection))

    def first_reading(self, species: str) -> datetime | None:
        with self.service.database.reading() as connection:
            return observations.first_time(connection, species)

    def accept(self, parcels: Sequence[BookmarkedDelivery]) -> list[str | None]:
        """Store the deliveries in one transaction, and return why each was refused, or None."""
        causes: list[str | None] = []
        with self.service.database.writing(exclusive=True) as connection:
            for bookmarked in parcels:
                try:
                    with connection.begin_nested():
                        receipt = store_delivery(self.service, connection, bookmarked.delivery)
                        sources.save_bookmarks(connection, self.name, bookmarked.bookmarks)
                except InputError as error:
                    causes.append(str(error))
                    continue
                causes.append(None)
                self.receipt += receipt
                self._note_newest(bookmarked)
        return causes

    def _note_newest(self, bookmarked: BookmarkedDelivery) -> None:
        """Advance `newest` to the end of the delivery's latest reading or background."""
        ends = [
            piece.time + piece.period
            for fields in bookmarked.delivery.backgrounds.values()
            for name in set(fields) - set(WINDS)
            for piece in fields[name]
        ]
        readings = bookmarked.delivery.observations
        for batch in readings.batches() if readings else ():
            rows = batch.dropna(subset="value")
            # A reading from the future is a clock's error, and would hide a stale source.
            rows = rows[rows["time"] <= self.now().timestamp()]
            ends += [(rows["time"] + rows["period"]).max()] if len(rows) else []
        if ends:
            self.newest = max(filter(None, (self.newest, from_epoch(max(ends)))))
