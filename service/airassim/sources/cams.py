"""The CAMS Europe forecast, through the Atmosphere Data Store.

It is the forecast and not the analysis, which has already assimilated the same stations.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Annotated, Any

import httpx
from pydantic import Field

from airassim.config import DomainConfig, PositiveDuration
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.rank import Rank
from airassim.core.steps import DAY, HOUR
from airassim.readers.backgrounds import read_backgrounds
from airassim.readers.delivery import Delivery
from airassim.readers.files import NamedFile
from airassim.readers.grids.fields import Fields
from airassim.sources.client import UpstreamReply
from airassim.sources.failures import FetchError
from airassim.sources.progress import FetchProgress
from airassim.sources.pull import Pull
from airassim.sources.source import Address, EnvironmentVariable, WebSource, required_key
from airassim.sources.throttle import sleep_unless_stopped

EUROPE = Bounds(-25, 30, 45, 72)
FIRST_POLL_S = 1.0
_DATASET = "cams-europe-air-quality-forecasts"
_VARIABLES = {
    "O3": "ozone",
    "NO2": "nitrogen_dioxide",
    "NO": "nitrogen_monoxide",
    "SO2": "sulphur_dioxide",
    "CO": "carbon_monoxide",
    "PM10": "particulate_matter_10um",
    "PM2.5": "particulate_matter_2.5um",
}
_EXPECTED, _OVERDUE = timedelta(hours=6, minutes=45), 10 * HOUR
"""How long after its nominal time a run is expected, and when it is overdue.

Between the two, an unavailable run is no failure.
"""
_WAITING = ("accepted", "running")


class _CamsJobError(FetchError):
    """The Atmosphere Data Store has ended a job without a result."""


class Cams(WebSource):
    credit: str = "Copernicus Atmosphere Monitoring Service, CC BY 4.0"
    url: Address = "https://ads.atmosphere.copernicus.eu/api"
    key_env: EnvironmentVariable = "ADS_API_KEY"
    every: PositiveDuration = timedelta(minutes=30)
    model: str = "ensemble"
    lead_hours: Annotated[int, Field(ge=23, le=96)] = 48
    wait: PositiveDuration = timedelta(minutes=20)
    """How long a pull waits for a queued job. The next pull resumes the same job."""

    def credentials(self) -> dict[str, str]:
        return {"PRIVATE-TOKEN": required_key(self.key_env)}

    def fetch(self, pull: Pull) -> None:
        for name, domain in pull.domains.items():
            if not (species := [s for s in domain.species if s in _VARIABLES]):
                continue
            # A run never changes, so it is final once fetched.
            runs = FetchProgress(pull, f"{name} {' '.join(sorted(species))}", self.history, -DAY)
            for day in (day for day in runs.open_days if day + _EXPECTED <= pull.now):
                with pull.attempt(f"{name}, run of {day:%Y-%m-%d}"):
                    self._fetch_run(pull, runs, name, day)
                if pull.http.upstream_is_down:
                    break

    def _fetch_run(self, pull: Pull, runs: FetchProgress, name: str, day: datetime) -> None:
        """Fetch one day's model run for a domain, resuming the bookmarked job if there is one."""
        key, request = (
            f"job {name} {day:%Y-%m-%d}",
            self._request(pull.domains[name], day, pull.now),
        )
        try:
            job = pull.bookmarks.get(key, {})
            if job.get("request") != request or not self._job_exists(pull, job["monitor"]):
                job = {"request": request, "monitor": self._submit(pull, request)}
                pull.hold(None, {key: job})
                pull.commit()
            fields = self._download(pull, self._await_results(pull, job["monitor"]), name, day)
        except FetchError as error:
            if isinstance(error, _CamsJobError) or not error.transient:
                pull.hold(None, {key: None})
                if pull.now < day + _OVERDUE:
                    return
            raise
        pull.deliver(Delivery(backgrounds={name: fields}, rank=Rank.CONTINENTAL), {key: None})
        if pull.commit():
            pull.hold(None, runs.mark_fetched([day], [day]))

    def _request(self, domain: DomainConfig, day: datetime, now: datetime) -> dict[str, Any]:
        west, south = map(max, domain.bounds_with_margin[:2], EUROPE[:2])
        east, north = map(min, domain.bounds_with_margin[2:], EUROPE[2:])
        if west >= east or south >= north:
            raise InputError(f"CAMS Europe covers only {EUROPE}")
        # Beyond its own day, an old run has long been superseded.
        lead = self.lead_hours if now - day < 2 * DAY else 23
        return {
            "variable": [_VARIABLES[name] for name in domain.species if name in _VARIABLES],
            "model": [self.model],
            "level": ["0"],
            "date": [f"{day:%Y-%m-%d}/{day:%Y-%m-%d}"],
            "type": ["forecast"],
            "time": ["00:00"],
            "leadtime_hour": [str(hour) for hour in range(lead + 1)],
            "area": [round(edge, 4) for edge in (north, west, south, east)],
            "data_format": "netcdf_zip",
        }

    def _submit(self, pull: Pull, request: Mapping[str, Any]) -> str:
        """Submit a job, and return the address at which its status can be polled."""

        def monitor(reply: UpstreamReply) -> str:
            return _link(reply, "monitor") or self.url_for(
                f"retrieve/v1/jobs/{reply.json()['jobID']}"
            )

        url = self.url_for(f"retrieve/v1/processes/{_DATASET}/execution")
        return pull.http.fetch(url, monitor, json={"inputs": request})

    def _job_exists(self, pull: Pull, monitor: str) -> bool:
        return pull.http.fetch(monitor, lambda reply: reply.status < 400, accept=[404, 410])

    def _await_results(self, pull: Pull, monitor: str) -> str:
        """Poll a job until it has ended, and return the address of its results."""
        pause, waited = FIRST_POLL_S, 0.0
        while True:
            status, results = pull.http.fetch(
                monitor, lambda reply: (str(reply.json()["status"]), _link(reply, "results"))
            )
            if status not in _WAITING:
                break
            if waited > self.wait.total_seconds():
                raise FetchError(f"the job is still {status} after {waited / 60:.0f} min")
            sleep_unless_stopped(pull.stop, pause)
            pause, waited = min(1.5 * pause, 60), waited + pause
        results = results or f"{monitor}/results"
        if status == "successful":
            return results
        try:
            cause = pull.http.fetch(results, lambda reply: str(reply.json()))
        except FetchError as error:
            cause = str(error)
        raise _CamsJobError(f"the job has ended as {status}: {cause}")

    def _download(self, pull: Pull, results: str, name: str, day: datetime) -> Fields:
        def locate(reply: UpstreamReply) -> tuple[httpx.URL, int | None]:
            asset = reply.json()["asset"]["value"]
            return reply.url.join(asset["href"]), asset.get("file:size")

        url, size = pull.http.fetch(results, locate)
        origin, domain = f"CAMS Europe {self.model}", pull.domains[name]

        def read(reply: UpstreamReply) -> Fields:
            path = reply.save(pull.scratch_file())
            if size is not None and path.stat().st_size != int(size):
                raise ValueError(f"it has {path.stat().st_size:,} of {int(size):,} bytes")
            delivery = read_backgrounds([NamedFile(path, origin)], {name: domain}, pull.open_files)
            return delivery.backgrounds.get(name, {})

        fields = pull.http.fetch(str(url), read)
        if lacking := [s for s in domain.species if s in _VARIABLES and not fields.get(s)]:
            pull.notes.append(f"the run of {day:%Y-%m-%d} has no {', '.join(lacking)}")
        return {
            species: [replace(piece, origin=origin) for piece in slices]
            for species, slices in fields.items()
        }


def _link(reply: UpstreamReply, relation: str) -> str | None:
    links = (link for link in reply.json().get("links", ()) if link.get("rel") == relation)
    return next((str(reply.url.join(link["href"])) for link in links), None)
