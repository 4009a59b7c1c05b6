"""Germany's stations, from the Umweltbundesamt's Air Data service."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from airassim.config import Duration
from airassim.core.rank import Rank
from airassim.core.steps import DAY, Step, from_epoch
from airassim.readers.networks import uba
from airassim.readers.networks.network_format import StationEntry
from airassim.sources import network
from airassim.sources.client import UpstreamReply
from airassim.sources.failures import FetchError
from airassim.sources.progress import FetchProgress
from airassim.sources.pull import Pull
from airassim.sources.source import Address, WebSource

_DAYS_AT_ONCE = 5


def hourly_means(document: Any, species: str, codes: Mapping[str, str]) -> pd.DataFrame:
    """Return the hourly means of the stations in `codes`, which maps UBA's numbers to ids."""
    rows = uba.parse_measures(document)
    selected = (rows["species"] == species) & (rows["scope"] == uba.HOURLY_MEAN)
    rows = rows[selected & rows["number"].isin(list(codes))]
    ids, unit = rows["number"].map(codes), uba.species_unit(species)
    return network.readings_table(
        ids, species, rows["time"], rows["value"], unit=unit, rank=Rank.NATIONAL
    )


class Uba(WebSource):
    credit: str = "Umweltbundesamt, dl-de/by-2-0"
    url: Address = "https://luftdaten.umweltbundesamt.de/api/air-data/v4"
    look_back: Duration = 2 * DAY

    limits: ClassVar[Mapping[float, int]] = {60: 120}

    def fetch(self, pull: Pull) -> None:
        progress = {
            species: FetchProgress(pull, species, self.history, self.look_back)
            for species in pull.species
            if species in uba.COMPONENTS
        }
        listed = network.cached_station_list(pull, partial(self._fetch_stations, pull))
        for species, days in progress.items():
            since = f"{min(days.open_days, default=pull.now):%Y-%m-%d}"
            active = [entry for entry in listed if (entry["closed"] or since) >= since]
            network.deliver_stations(pull, active, Rank.NATIONAL)
            codes = {entry["number"]: entry["station_id"] for entry in active}
            for span in days.spans(_DAYS_AT_ONCE):
                failures = len(pull.failures)
                rows = self._fetch_span(pull, species, span, codes)
                succeeded = len(pull.failures) == failures
                pull.hold(rows, days.mark_fetched(span, _days_in(rows)) if succeeded else None)
                if not succeeded and pull.http.upstream_is_down:
                    break
            pull.commit()

    def _fetch_stations(self, pull: Pull) -> list[StationEntry]:
        return pull.http.fetch(
            self.url_for("stations/json"),
            lambda reply: uba.parse_stations(reply.json()),
            params={"use": "airquality", "lang": "en"},
            patience=4,
        )

    def _fetch_span(
        self, pull: Pull, species: str, days: list[datetime], codes: dict[str, str]
    ) -> pd.DataFrame | None:
        """Fetch consecutive days for all stations in one request.

        If that fails or gives no data, the stations are requested one by one.
        """
        # Hours are numbered 1 to 24 by their end, so a UTC day runs from 2 to the next day's 1.
        query = {
            "date_from": f"{days[0]:%Y-%m-%d}",
            "time_from": 2,
            "date_to": f"{days[-1] + DAY:%Y-%m-%d}",
            "time_to": 1,
            "component": uba.COMPONENTS[species],
            "scope": uba.HOURLY_MEAN,
            "lang": "en",
        }

        def parse(reply: UpstreamReply) -> pd.DataFrame:
            return hourly_means(reply.json(), species, codes)

        def ask(station: str | None) -> pd.DataFrame:
            parameters = query | ({"station": station} if station else {})
            return pull.http.fetch(self.url_for("measures/json"), parse, params=parameters)

        try:
            if len(rows := ask(None)):
                return rows
        except FetchError:
            pass  # The requests for single stations report the failure, if it lasts.
        misses: Counter[str] = pull.process_state.setdefault(f"misses of {species}", Counter())
        current = days[-1] + DAY > pull.now
        asked = [station for station in codes if not current or _is_due(misses[station])]
        misses.update(set(codes) - set(asked))
        parts = []
        for station, part in pull.fetch_each(pull.shuffled(asked), ask, species):
            parts.append(part)
            if current:
                misses[station] = 0 if len(part) else misses[station] + 1
        return pd.concat(parts) if parts else None


def _is_due(misses: int) -> bool:
    """Return whether to ask again for a station that has given no data in `misses` pulls.

    The station list does not say what each station measures, so silent stations are asked ever more
    rarely, down to once in 64 pulls.
    """
    return misses & (misses - 1) == 0 or misses % 64 == 0


def _days_in(rows: pd.DataFrame | None) -> set[datetime]:
    """Return the days on which the rows have any value."""
    times = () if rows is None else rows["time"][rows["value"].notna()].unique()
    return {Step.DAILY.floor(from_epoch(time)) for time in times}
