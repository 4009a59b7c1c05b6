"""The one seam for all sources. A source's fields are its keys in the configuration."""

import re
from abc import ABC, abstractmethod
from base64 import b64encode
from collections.abc import Mapping
from contextlib import closing
from datetime import timedelta
from typing import Annotated, ClassVar
from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic import AfterValidator, Field

from airassim.config import Config, Domain, Duration, Interval, Name, Section, secret
from airassim.core.errors import InputError
from airassim.core.secrets import conceal
from airassim.core.steps import DAY
from airassim.sources.client import Client
from airassim.sources.failures import RefusedError
from airassim.sources.pull import Pull
from airassim.sources.throttle import Throttle


def _address(url: str) -> str:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not (valid and url.isprintable()):
        raise InputError("is not an address such as https://example.org/path")
    if parts.password:
        conceal(parts.password)
        login = f"{unquote(parts.username or '')}:{conceal(unquote(parts.password))}"
        conceal(b64encode(login.encode()).decode())
    for name, value in parse_qsl(parts.query):
        if re.search("key|token|secret|pass|sig|auth", name, re.IGNORECASE):
            conceal(value)
    return url


Address = Annotated[str, AfterValidator(_address)]
Variable = Annotated[str, Field(pattern=r"^[A-Z_][A-Z0-9_]*$")]


class Source(Section, ABC):
    kind: str
    every: Interval = timedelta(minutes=15)
    domains: list[Name] | None = None
    """By default it serves all."""
    credit: str = ""
    """Shown with the maps that its data go into."""

    def serves(self, config: Config) -> dict[str, Domain]:
        return {name: config.domain(name) for name in self.domains or config.domains}

    @abstractmethod
    def pull(self, pull: Pull) -> None:
        """Hand over whatever is new since the pull's bookmarks."""


class WebSource(Source):
    url: Address
    timeout: Interval = timedelta(seconds=30)
    history: Duration = 3 * DAY
    """How far the first pull reaches back."""

    limits: ClassVar[Mapping[float, int]] = {}
    """The most calls within so many seconds."""

    def pull(self, pull: Pull) -> None:
        throttle = pull.memory.setdefault("throttle", Throttle(self.limits))
        client = Client(
            throttle, pull.stop, self.timeout.total_seconds(), self.url, self.credentials()
        )
        pull.http = pull.resources.enter_context(closing(client))
        self.fetch(pull)

    @abstractmethod
    def fetch(self, pull: Pull) -> None: ...

    def credentials(self) -> dict[str, str]:
        return {}

    def at(self, path: str) -> str:
        """An address under `url`."""
        parts = urlsplit(self.url)
        return parts._replace(path=f"{parts.path.rstrip('/')}/{path}").geturl()

    def beside(self, default: str) -> str:
        """A second service's address. It follows `url` to a mirror, which then serves both."""
        ours, usual = urlsplit(self.url), urlsplit(type(self).model_fields["url"].default)
        if ours.netloc == usual.netloc:
            return default
        return urlsplit(default)._replace(scheme=ours.scheme, netloc=ours.netloc).geturl()


def required_key(variable: str) -> str:
    if key := secret(variable):
        return key
    raise RefusedError(f"needs its key in the environment variable {variable}")
