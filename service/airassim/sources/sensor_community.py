"""Citizens' particle sensors, from sensor.community.

The live feed holds only the last five minutes, so its readings are gathered from pull to pull into
means over quarters of an hour. Days with a gap are backfilled from the archive, a part per pull.
"""

import time
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, ClassVar

import pandas as pd

from airassim.config import PositiveDuration
from airassim.core.covariates import HUMIDITY_KEY
from airassim.core.rank import Rank
from airassim.core.steps import DAY, HOUR, Step, format_time, from_epoch, parse_time, to_epoch
from airassim.readers.files import File, NamedFile
from airassim.readers.load_report import LoadReport
from airassim.readers.networks.network_format import StationEntry, number_or_nan
from airassim.readers.networks.sensor_community import (
    PARTICLES,
    QUARTER_S,
    RAW_COLUMNS,
    is_hygrometer,
    means_from_sums,
    parse_live,
    quarter_sums,
    raw_readings,
)
from airassim.readers.table_files import for_each_table
from airassim.sources import network
from airassim.sources.client import UpstreamReply
from airassim.sources.progress import RETRY_EMPTY_FOR
from airassim.sources.pull import Pull
from airassim.sources.source import Address, WebSource

_ARCHIVE = "https://archive.sensor.community"
_FEED_S = 300
_LONGEST_GAP = timedelta(minutes=15)
_ARCHIVED_AFTER = DAY + 8 * HOUR
_ARCHIVE_BUDGET_S = 100
"""The time that one pull may spend on the archive, so that the next reads the live feed in time."""


def parse_archive(file: File) -> pd.DataFrame:
    """Return the raw readings in one sensor's file for a day."""
    parts: list[pd.DataFrame] = []
    account = LoadReport(str(file))
    for_each_table(file, "", lambda table: parts.extend(raw_readings(table)), account)
    if account.notes:
        raise ValueError(f"it seems cut short: {account.notes[0]}")
    return pd.concat(parts) if parts else pd.DataFrame(columns=RAW_COLUMNS)


def quarter_means(raw: pd.DataFrame, species: str, rank: int) -> pd.DataFrame:
    """Average the raw readings of each station over quarters of an hour."""
    means = means_from_sums(quarter_sums(raw[raw["species"] == species], ["station_id"]))
    return network.readings_table(
        means["station_id"],
        species,
        means["time"],
        means["value"],
        unit=None,
        period=QUARTER_S,
        rank=rank,
    )


def _quantities(pull: Pull) -> set[str]:
    """Return the species and covariates that the sensors measure and the domains need."""
    return {*PARTICLES.values(), HUMIDITY_KEY} & {*pull.species, *pull.covariates}


class SensorCommunity(WebSource):
    credit: str = "sensor.community, ODbL"
    url: Address = "https://data.sensor.community"
    archive_url: Address | None = None
    every: PositiveDuration = timedelta(minutes=3)

    limits: ClassVar[Mapping[float, int]] = {60: 300}

    def fetch(self, pull: Pull) -> None:
        self._bookmark_gap(pull)
        with pull.attempt("the live feed"):
            self._fetch_live(pull)
        pull.commit()
        deadline = time.monotonic() + _ARCHIVE_BUDGET_S
        for key in sorted(key for key in pull.bookmarks if key.startswith("gap ")):
            day = parse_time(key.removeprefix("gap "))
            if day + _ARCHIVED_AFTER <= pull.now and pull.bookmarks.get("sensors"):
                self._backfill(pull, key, day, deadline)

    def _bookmark_gap(self, pull: Pull) -> None:
        """Bookmark the days to backfill, if the live feed has not been read for too long."""
        last_read = pull.bookmarks.get("heard")
        last = from_epoch(last_read) if last_read else pull.now - self.history
        if pull.now - last > _LONGEST_GAP:
            days = (
                f"gap {format_time(d)}"
                for d in Step.DAILY.between(Step.DAILY.floor(last), pull.now)
            )
            gaps: dict[str, Any] = {key: {"done": []} for key in days if key not in pull.bookmarks}
            pull.hold(None, gaps | {"heard": to_epoch(pull.now)})

    def _fetch_live(self, pull: Pull) -> None:
        entries: list[StationEntry] = []
        for west, south, east, north in (
            domain.bounds_with_margin for domain in pull.domains.values()
        ):
            url = self.url_for(f"airrohr/v1/filter/box={south:g},{west:g},{north:g},{east:g}")
            entries += pull.http.fetch(url, lambda reply: parse_live(reply.json()))
        if HUMIDITY_KEY not in pull.covariates:
            entries = [entry for entry in entries if not is_hygrometer(entry)]
        if not (entries := network.usable_entries(pull, entries)):
            return
        network.deliver_stations(pull, entries, Rank.RELAYED)
        arrived = [
            [e["station_id"], e["sensor"], species, e["time"], number_or_nan(value)]
            for e in entries
            for species, value in e["values"].items()
        ]
        raw = pd.DataFrame(pull.bookmarks.get("buffer", []) + arrived, columns=RAW_COLUMNS)
        raw = raw.dropna().drop_duplicates()
        now, ends = to_epoch(pull.now), (raw["time"] // QUARTER_S + 1) * QUARTER_S
        for species in _quantities(pull):
            pull.hold(quarter_means(raw[ends <= now], species, Rank.RELAYED))
        # A quarter is kept whole for as long as the feed may repeat a reading from it.
        buffer = raw[(ends > now - 2 * _FEED_S) & (ends <= now + 2 * QUARTER_S)]
        today = to_epoch(Step.DAILY.floor(pull.now))
        sensors = {
            name: (station, seen)
            for name, (station, seen) in pull.bookmarks.get("sensors", {}).items()
            if seen > to_epoch(pull.now - 90 * DAY)
        } | {entry["sensor"]: (entry["station_id"], today) for entry in entries}
        sensor_bookmark = {name: list(known) for name, known in sensors.items()}
        pull.hold(
            None, {"buffer": buffer.to_numpy().tolist(), "sensors": sensor_bookmark, "heard": now}
        )

    def _backfill(self, pull: Pull, key: str, day: datetime, deadline: float) -> None:
        """Fill one day's gap from the archive, until the deadline.

        A missing file means a silent sensor, once another sensor's file shows that the day was
        archived.
        """
        sensors = pull.bookmarks["sensors"]
        done, absent = set(pull.bookmarks[key]["done"]), set[str]()
        todo = pull.shuffled(sorted(set(sensors) - done))
        for sensor, raw in pull.fetch_each(
            todo, lambda name: self._fetch_archived(pull, name, day)
        ):
            (absent if raw is None else done).add(sensor)
            if raw is not None:
                at_station = raw[raw["station_id"] == sensors[sensor][0]]
                for species in _quantities(pull):
                    pull.hold(
                        quarter_means(at_station, species, Rank.ARCHIVED.of_instrument(sensor))
                    )
            if time.monotonic() > deadline:
                break
        if done or day + RETRY_EMPTY_FOR < pull.now:
            done |= absent
        pull.hold(None, {key: None if done >= set(sensors) else {"done": sorted(done)}})

    def _fetch_archived(self, pull: Pull, sensor: str, day: datetime) -> pd.DataFrame | None:
        """Return a sensor's raw readings for a day, or None if the archive has no file."""

        def parse(reply: UpstreamReply) -> pd.DataFrame | None:
            if reply.status == 404:
                return None
            return parse_archive(NamedFile(reply.save(pull.scratch_file()), "the file"))

        name = f"{day:%Y-%m-%d}/{day:%Y-%m-%d}_{sensor}.csv"
        past = [f"{day.year}/{name}", f"{day.year}/{name}.gz"] if day.year < pull.now.year else []
        base = (self.archive_url or self.second_service_url(_ARCHIVE)).rstrip("/")
        for path in (name, *past):
            if (raw := pull.http.fetch(f"{base}/{path}", parse, accept=[404])) is not None:
                return raw
        return None
