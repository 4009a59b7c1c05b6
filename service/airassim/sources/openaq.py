"""Stations worldwide, from OpenAQ v3. It takes one request for each sensor."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from airassim.config import Duration, PositiveDuration
from airassim.core.covariates import HUMIDITY_KEY
from airassim.core.rank import Rank
from airassim.core.steps import DAY, HOUR, format_time, from_epoch, parse_time, to_epoch
from airassim.readers.networks.network_format import StationEntry
from airassim.readers.networks.openaq import parse_location, parse_measurement
from airassim.sources import network
from airassim.sources.client import UpstreamReply
from airassim.sources.failures import FetchError
from airassim.sources.progress import earliest_requested_time
from airassim.sources.pull import Pull
from airassim.sources.source import Address, EnvironmentVariable, WebSource, required_key

T = TypeVar("T")

PAGE = 1000
_MOST_PAGES = 200


@dataclass(frozen=True)
class OpenAqSensor:
    """An OpenAQ sensor: one station's series of one species or covariate."""

    number: int
    station_id: str
    species: str

    @property
    def bookmark(self) -> str:
        return f"sensor {self.number}"


def _useful_sensors(location: StationEntry, pull: Pull) -> dict[int, str]:
    """Return what each of a location's useful sensors measures, by sensor number.

    A hygrometer costs a request like any other sensor, so it is included only if it is needed.
    """
    sensors = {n: name for n, name in location.pop("sensors").items() if name in pull.species}
    hygrometers, request = location.pop("hygrometers"), pull.covariates.get(HUMIDITY_KEY)
    if request and (not request.optional or (sensors and location["type"] == "low-cost")):
        return sensors | dict.fromkeys(hygrometers, HUMIDITY_KEY)
    return sensors


class OpenAq(WebSource):
    credit: str = "OpenAQ and its data providers"
    url: Address = "https://api.openaq.org/v3"
    key_env: EnvironmentVariable = "OPENAQ_API_KEY"
    every: PositiveDuration = HOUR
    look_back: Duration = DAY
    low_cost: bool = False
    """Whether to take low-cost sensors as well as reference monitors."""

    limits: ClassVar[Mapping[float, int]] = {60: 60, 3600: 2000}

    def credentials(self) -> dict[str, str]:
        return {"X-API-Key": required_key(self.key_env)}

    def fetch(self, pull: Pull) -> None:
        since = earliest_requested_time(pull, self.history)
        starts: dict[OpenAqSensor, datetime] = {}
        reporting = []
        for entry in self._fetch_locations(pull):
            for number, species in _useful_sensors(entry, pull).items():
                sensor = OpenAqSensor(number, entry["station_id"], species)
                start = self._start(pull.bookmarks.get(sensor.bookmark, {}), since)
                if not entry["last"] or parse_time(entry["last"]) > start:
                    starts[sensor] = start
                    reporting.append(entry)
        network.deliver_stations(pull, reporting, Rank.RELAYED)

        # The quota may not cover all sensors, so those that have waited longest go first.
        queue = sorted(
            pull.shuffled(starts), key=lambda s: pull.bookmarks.get(s.bookmark, {}).get("asked", 0)
        )
        for sensor, rows in pull.fetch_each(queue, lambda s: self._fetch_hours(pull, s, starts[s])):
            now = to_epoch(pull.now)
            until = rows["time"][rows["time"] <= now].max() if len(rows) else np.nan
            reached = int(np.fmax(until, to_epoch(starts[sensor] + self.look_back)))
            bookmark = {"since": to_epoch(since), "until": reached, "asked": now}
            pull.hold(rows, {sensor.bookmark: bookmark})

    def _start(self, bookmark: Mapping[str, int], since: datetime) -> datetime:
        """Return the time from which to request a sensor's readings.

        After the first pull, this is `look_back` before the newest value received. It does not
        advance while the replies are empty, so late readings are not missed.
        """
        if bookmark.get("since") != to_epoch(since):
            return since
        return max(since, from_epoch(bookmark["until"]) - self.look_back)

    def _fetch_locations(self, pull: Pull) -> list[StationEntry]:
        entries: list[StationEntry] = []
        for name, domain in pull.domains.items():
            query = {
                "bbox": ",".join(f"{edge:.4f}" for edge in domain.bounds_with_margin),
                "mobile": "false",
            }
            query |= {} if self.low_cost else {"monitor": "true"}
            with pull.attempt(f"the locations in {name}"):
                entries += self._fetch_pages(pull, "locations", query, parse_location)
        fixed = [e for e in entries if not e["mobile"] and (self.low_cost or not e["type"])]
        return network.usable_entries(pull, fixed)

    def _fetch_hours(self, pull: Pull, sensor: OpenAqSensor, start: datetime) -> pd.DataFrame:
        query = {"datetime_from": format_time(start), "datetime_to": format_time(pull.now + HOUR)}
        path = f"sensors/{sensor.number}/hours"
        rows = self._fetch_pages(
            pull, path, query, lambda row: parse_measurement(row, sensor.species)
        )
        times, periods, values = zip(*rows, strict=True) if rows else ((), (), ())
        return network.readings_table(
            sensor.station_id,
            sensor.species,
            times,
            values,
            unit=None,
            period=periods,
            rank=Rank.RELAYED.of_instrument(str(sensor.number)),
        )

    def _fetch_pages(
        self, pull: Pull, path: str, query: Mapping[str, str], parse: Callable[[Any], T]
    ) -> list[T]:
        """Fetch and parse all pages of a listing.

        The first short page ends the listing, since the reply's `found` may be a text such as ">5".
        """

        def read(reply: UpstreamReply) -> tuple[list[T], int]:
            document = reply.json()
            limit = document.get("meta", {}).get("limit", PAGE)
            return [parse(result) for result in document["results"]], min(int(limit), PAGE)

        results: list[T] = []
        for page in range(1, _MOST_PAGES + 1):
            parameters = {**query, "limit": PAGE, "page": page}
            items, full = pull.http.fetch(self.url_for(path), read, params=parameters)
            results += items
            if len(items) < full:
                return results
        raise FetchError(f"{path}: the pages do not end")
