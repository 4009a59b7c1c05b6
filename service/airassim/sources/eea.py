"""Europe's stations, from the EEA's Air Quality Download Service.

Each file is a sampling point's whole series. So a pull asks for the files that have changed, and
delivers only their changed weeks. That also finds data that are verified months later.
"""

from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Annotated, Literal
from zlib import crc32

import pandas as pd
from pydantic import Field

from airassim.config import PositiveDuration
from airassim.core.rank import Rank
from airassim.core.steps import format_time, from_epoch, to_epoch
from airassim.readers.conventions import TimeZoneName
from airassim.readers.files import NamedFile
from airassim.readers.networks import eea
from airassim.readers.networks.network_format import StationEntry
from airassim.sources import eea_files, network
from airassim.sources.client import UpstreamReply, redact_url
from airassim.sources.progress import earliest_requested_time
from airassim.sources.pull import Pull
from airassim.sources.source import Address, WebSource

_METADATA = "https://discomap.eea.europa.eu/App/AQViewer/download?fqn=Airquality_Dissem.b2g.measurements&f=csv"
_VOCABULARY = "http://dd.eionet.europa.eu/vocabulary/aq/pollutant/"
_DATASETS = {"near-real-time": (1, Rank.CONTINENTAL), "verified": (2, Rank.ARCHIVED)}
_WEEK_S = 7 * 86_400
_CONNECTIONS = 6


Country = Annotated[str, Field(pattern=r"^[A-Z]{2}$")]


@dataclass(frozen=True)
class _SamplingPointFile:
    """A sampling point's readings, with the headers for the next conditional request."""

    condition: dict[str, str]
    rows: pd.DataFrame


class Eea(WebSource):
    credit: str = "European Environment Agency, CC BY 4.0"
    url: Address = "https://eeadmz1-downloads-api-appservice.azurewebsites.net"
    metadata_url: Address | None = None
    every: PositiveDuration = timedelta(minutes=30)
    dataset: Literal["near-real-time", "verified"] = "near-real-time"
    countries: list[Country] | None = None
    """The countries to pull, by default those with a station in the domains."""
    clocks: dict[Country, TimeZoneName] = Field(default_factory=dict)
    """The time zone of the hourly stamps by country, in place of the built-in one."""

    def fetch(self, pull: Pull) -> None:
        since = to_epoch(earliest_requested_time(pull, self._history(pull)))
        listed = network.cached_station_list(pull, partial(self._fetch_metadata, pull))
        for species in (name for name in pull.species if name in eea.POLLUTANTS):
            measuring = {entry["station_id"] for entry in listed if entry["species"] == species}
            if self.countries:
                measuring = {code for code in measuring if code[:2] in self.countries}
            if measuring:
                entries = [entry for entry in listed if entry["station_id"] in measuring]
                network.deliver_stations(pull, entries, Rank.CONTINENTAL)
                with pull.attempt(species):
                    self._fetch_species(pull, species, entries, since)
                pull.commit()

    def _history(self, pull: Pull) -> timedelta:
        """Return how far back to pull.

        Verified data come a year late. Unless `history` is configured, a pull of them therefore
        reaches back at least to the oldest stored reading, which they may replace.
        """
        if self.dataset != "verified" or "history" in self.model_fields_set:
            return self.history
        firsts = filter(None, map(pull.store.first_reading, pull.species))
        return max([self.history, *(pull.now - first for first in firsts)])

    def _fetch_metadata(self, pull: Pull) -> list[StationEntry]:
        url = self.metadata_url or self.second_service_url(_METADATA)

        def parse(reply: UpstreamReply) -> list[StationEntry]:
            return eea_files.parse_metadata(NamedFile(reply.save(pull.scratch_file()), "the file"))

        return pull.http.fetch(url, parse, patience=10)

    def _fetch_species(
        self, pull: Pull, species: str, entries: list[StationEntry], since: int
    ) -> None:
        """Download one species' changed files, and queue their changed weeks for storage."""
        codes = {eea.point_name(e["station_id"], e["point"]): e["station_id"] for e in entries}
        terms = f"{since} {sorted(self.clocks.items())}"
        bookmarks = {}
        for url in self._fetch_addresses(pull, species, sorted({point[:2] for point in codes})):
            bookmark = pull.bookmarks.get(redact_url(url), {})
            if "elsewhere" not in bookmark or bookmark["elsewhere"] in codes:
                bookmarks[url] = bookmark if bookmark.get("terms") == terms else {}

        def download(url: str) -> _SamplingPointFile | None:
            condition = bookmarks[url].get("condition")
            return pull.http.fetch(url, self._parse, accept=[304], headers=condition)

        recent = []
        for url, file in pull.fetch_each(pull.shuffled(bookmarks), download, species, _CONNECTIONS):
            if file is None or file.rows.empty or (file.rows["species"] != species).any():
                continue
            points = file.rows["point"]
            rows = file.rows.assign(station_id=points.map(codes)).dropna(subset="station_id")
            if rows.empty:
                pull.hold(None, {redact_url(url): {"elsewhere": points.iloc[0]}})
                continue
            rows, weeks = _changed_weeks(
                rows[rows["time"] >= since], bookmarks[url].get("weeks", {})
            )
            recent.append(bool(weeks))
            bookmark = {"terms": terms, "condition": file.condition, "weeks": weeks}
            pull.hold(self._readings(rows, species), {redact_url(url): bookmark})
        if recent and not any(recent):
            first = format_time(from_epoch(since))
            pull.notes.append(f"the {species} files end before {first}; `history` reaches further")

    def _fetch_addresses(self, pull: Pull, species: str, countries: list[str]) -> list[str]:
        request = {
            "countries": countries,
            "cities": [],
            "pollutants": [f"{_VOCABULARY}{eea.POLLUTANTS[species]}"],
            "dataset": _DATASETS[self.dataset][0],
            "source": "API",
        }
        return pull.http.fetch(
            self.url_for("ParquetFile/urls"),
            lambda reply: [
                str(reply.url.join(a)) for a in eea_files.parse_addresses(reply.content())
            ],
            json=request,
            patience=4,
        )

    def _parse(self, reply: UpstreamReply) -> _SamplingPointFile | None:
        if reply.status == 304:
            return None
        clocks = eea.REPORTED_TIME_ZONES[self.dataset] | self.clocks
        rows = eea_files.parse_series(
            reply.content(), lambda country: clocks.get(country, eea.DOCUMENTED_TIME_ZONE)
        )
        return _SamplingPointFile(reply.conditional_headers, rows)

    def _readings(self, rows: pd.DataFrame, species: str) -> pd.DataFrame:
        return network.readings_table(
            rows["station_id"],
            species,
            rows["time"],
            rows["value"],
            period=rows["period"],
            verified=rows["verified"],
            rank=rows["point"].map(partial(eea.instrument_rank, _DATASETS[self.dataset][1])),
        )


def _changed_weeks(
    rows: pd.DataFrame, before: dict[str, int]
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Return the rows of the weeks whose checksums differ from `before`, and all the checksums."""
    week = (rows["time"] // _WEEK_S).astype(str)
    content = rows[["time", "period", "value", "verified"]].fillna(-1e30).to_numpy("<f8")
    weeks = {
        str(name): crc32(content[index].tobytes())
        for name, index in week.groupby(week).indices.items()
    }
    return rows[week.isin([name for name in weeks if weeks[name] != before.get(name)])], weeks
