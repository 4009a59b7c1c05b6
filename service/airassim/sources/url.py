"""An agency's own files, from an address with the date in it."""

import re
from datetime import datetime
from functools import partial
from typing import Annotated, Any
from zlib import crc32

from pydantic import AfterValidator

from airassim.config import Duration
from airassim.core.errors import InputError
from airassim.core.steps import DAY, Step
from airassim.readers.conventions import Conventions
from airassim.readers.delivery import Delivery
from airassim.readers.files import NamedFile
from airassim.sources.client import UpstreamReply, redact_url
from airassim.sources.file_importer import FileImporter, has_no_known_station, with_run
from airassim.sources.progress import FetchProgress
from airassim.sources.pull import Pull
from airassim.sources.source import Address, EnvironmentVariable, WebSource, required_key

_DATE = re.compile(r"\{date(?::([^{}]+))?\}")


def _check_date_pattern(url: str) -> str:
    if re.search(r"[{}]|%Y|%m", _DATE.sub("", url)):
        raise InputError("write the date as {date}, or with a format as in {date:%Y%m%d}")
    return url


class UrlPattern(WebSource, Conventions):
    """The source that downloads an agency's files from a URL with a date pattern."""

    url: Annotated[Address, AfterValidator(_check_date_pattern)]
    key_env: EnvironmentVariable | None = None
    """The environment variable that holds a bearer token."""
    look_back: Duration = 2 * DAY
    verified: bool = False

    def credentials(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {required_key(self.key_env)}"} if self.key_env else {}

    def fetch(self, pull: Pull) -> None:
        hourly = any("%H" in (date[1] or "") for date in _DATE.finditer(self.url))
        step = Step.HOURLY if hourly else Step.DAILY
        progress = FetchProgress(pull, "progress", self.history, self.look_back, step)
        dates: dict[str, list[datetime]] = {}
        for date in progress.open_days:
            url = _DATE.sub(lambda match: f"{date:{match[1] or '%Y-%m-%d'}}", self.url)  # noqa: B023
            dates.setdefault(url, []).append(date)
        # The date may stand in the query, which a bookmark's name must not show.
        keys = {url: f"{redact_url(url)} #{crc32(url.encode()):08x}" for url in dates}
        importer, bookmarks = FileImporter(pull, self, self.verified), {}

        def download(url: str) -> tuple[Delivery, dict[str, Any]] | None:
            before = (
                {}
                if importer.newly_known_stations(keys[url])
                else pull.bookmarks.get(keys[url], {})
            )
            read = partial(self._read, pull, importer, keys[url], redact_url(url))
            return pull.http.fetch(url, read, accept=[304, 404], headers=before.get("condition"))

        for url, result in pull.fetch_each(dates, download):
            bookmarks[url] = result and result[1]
            if result:
                dated = with_run(result[0], dates[url][-1]) if _DATE.search(self.url) else result[0]
                pull.deliver(dated, {keys[url]: result[1]})
        pull.commit()
        for url, bookmark in bookmarks.items():
            if not bookmark or has_no_known_station(bookmark):
                pull.hold(None, progress.mark_fetched(dates[url], ()))
            elif pull.bookmarks.get(keys[url]) == bookmark:
                pull.hold(None, progress.mark_fetched(dates[url], dates[url]))
        importer.report_unknown_stations(keys.values())
        if any(bookmarks.values()):
            stale = set(pull.bookmarks) - {"progress", *keys.values()}
            pull.hold(None, dict.fromkeys(stale) | {"found": True})
        elif not (pull.failures or "found" in pull.bookmarks):
            pull.failures.append(f"{redact_url(self.url)}: no file was found for any date")

    def _read(
        self, pull: Pull, importer: FileImporter, key: str, name: str, reply: UpstreamReply
    ) -> tuple[Delivery, dict[str, Any]] | None:
        """Return what is new in a reply and its bookmark, or None if there is no such file."""
        if reply.status == 404:
            return None
        if reply.status == 304:
            return Delivery(), pull.bookmarks[key]
        file = NamedFile(reply.save(pull.scratch_file()), name)
        delivery, bookmark = importer.read(key, file, importer.newly_known_stations(key))
        return delivery, bookmark | {"condition": reply.conditional_headers}
