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
from airassim.sources.client import Reply, shown
from airassim.sources.intake import Intake, is_unused, with_run
from airassim.sources.progress import Progress
from airassim.sources.pull import Pull
from airassim.sources.source import Address, Variable, WebSource, required_key

_DATE = re.compile(r"\{date(?::([^{}]+))?\}")


def _pattern(url: str) -> str:
    if re.search(r"[{}]|%Y|%m", _DATE.sub("", url)):
        raise InputError("write the date as {date}, or with a format as in {date:%Y%m%d}")
    return url


class UrlPattern(WebSource, Conventions):
    url: Annotated[Address, AfterValidator(_pattern)]
    key_env: Variable | None = None
    """The variable that holds a bearer token."""
    look_back: Duration = 2 * DAY
    verified: bool = False

    def credentials(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {required_key(self.key_env)}"} if self.key_env else {}

    def fetch(self, pull: Pull) -> None:
        hourly = any("%H" in (date[1] or "") for date in _DATE.finditer(self.url))
        step = Step.HOURLY if hourly else Step.DAILY
        progress = Progress(pull, "progress", self.history, self.look_back, step)
        dates: dict[str, list[datetime]] = {}
        for date in progress.open:
            url = _DATE.sub(lambda found: f"{date:{found[1] or '%Y-%m-%d'}}", self.url)  # noqa: B023
            dates.setdefault(url, []).append(date)
        # The date may stand in the query, which a bookmark's name must not show.
        keys = {url: f"{shown(url)} #{crc32(url.encode()):08x}" for url in dates}
        intake, found = Intake(pull, self, self.verified), {}

        def download(url: str) -> tuple[Delivery, dict[str, Any]] | None:
            before = {} if intake.awaited(keys[url]) else pull.bookmarks.get(keys[url], {})
            read = partial(self._read, pull, intake, keys[url], shown(url))
            return pull.http.fetch(url, read, accept=[304, 404], headers=before.get("condition"))

        for url, news in pull.each(dates, download):
            found[url] = news and news[1]
            if news:
                dated = with_run(news[0], dates[url][-1]) if _DATE.search(self.url) else news[0]
                pull.deliver(dated, {keys[url]: news[1]})
        pull.commit()
        for url, mark in found.items():
            if not mark or is_unused(mark):
                pull.keep(None, progress.fetched(dates[url], ()))
            elif pull.bookmarks.get(keys[url]) == mark:
                pull.keep(None, progress.fetched(dates[url], dates[url]))
        intake.report_strangers(keys.values())
        if any(found.values()):
            stale = set(pull.bookmarks) - {"progress", *keys.values()}
            pull.keep(None, dict.fromkeys(stale) | {"found": True})
        elif not (pull.failures or "found" in pull.bookmarks):
            pull.failures.append(f"{shown(self.url)}: no file was found for any date")

    def _read(
        self, pull: Pull, intake: Intake, key: str, name: str, reply: Reply
    ) -> tuple[Delivery, dict[str, Any]] | None:
        if reply.status == 404:
            return None
        if reply.status == 304:
            return Delivery(), pull.bookmarks[key]
        file = NamedFile(reply.save(pull.scratch_file()), name)
        delivery, mark = intake.read(key, file, intake.awaited(key))
        return delivery, mark | {"condition": reply.condition}
