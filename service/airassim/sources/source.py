"""The base classes of all sources. A source's fields are its keys in the configuration."""

import re
from abc import ABC, abstractmethod
from base64 import b64encode
from collections.abc import Mapping
from contextlib import closing
from datetime import timedelta
from typing import Annotated, ClassVar
from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic import AfterValidator, Field

from airassim.config import (
    Config,
    ConfigTable,
    DomainConfig,
    Duration,
    Name,
    PositiveDuration,
    read_secret,
)
from airassim.core.errors import InputError
from airassim.core.secrets import register_secret
from airassim.core.steps import DAY
from airassim.sources.client import Client
from airassim.sources.failures import KeyRefusedError
from airassim.sources.pull import Pull
from airassim.sources.throttle import Throttle


def _check_address(url: str) -> str:
    """Check that a URL is an HTTP address, and register any secrets in it for concealment."""
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not (valid and url.isprintable()):
        raise InputError("is not an address such as https://example.org/path")
    if parts.password:
        register_secret(parts.password)
        login = f"{unquote(parts.username or '')}:{register_secret(unquote(parts.password))}"
        register_secret(b64encode(login.encode()).decode())
    for name, value in parse_qsl(parts.query):
        if re.search("key|token|secret|pass|sig|auth", name, re.IGNORECASE):
            register_secret(value)
    return url


Address = Annotated[str, AfterValidator(_check_address)]
EnvironmentVariable = Annotated[str, Field(pattern=r"^[A-Z_][A-Z0-9_]*$")]


class Source(ConfigTable, ABC):
    """A configured origin of readings or model fields, which is pulled at intervals."""

    kind: str
    every: PositiveDuration = timedelta(minutes=15)
    domains: list[Name] | None = None
    """The domains that the source serves, by default all."""
    credit: str = ""
    """The attribution shown with the maps that use the source's data."""

    def served_domains(self, config: Config) -> dict[str, DomainConfig]:
        """Return the domains that the source serves, by name."""
        return {name: config.domain(name) for name in self.domains or config.domains}

    @abstractmethod
    def pull(self, pull: Pull) -> None:
        """Collect the data that are new since `pull.bookmarks`, and pass them to `pull`."""


class WebSource(Source):
    """A source that fetches over HTTP, within the upstream's rate limits."""

    url: Address
    timeout: PositiveDuration = timedelta(seconds=30)
    history: Duration = 3 * DAY
    """How far the first pull reaches back."""

    limits: ClassVar[Mapping[float, int]] = {}
    """The rate limits: for each window in seconds, the most calls within it."""

    def pull(self, pull: Pull) -> None:
        throttle = pull.process_state.setdefault("throttle", Throttle(self.limits))
        client = Client(
            throttle, pull.stop, self.timeout.total_seconds(), self.url, self.credentials()
        )
        pull.http = pull.resources.enter_context(closing(client))
        self.fetch(pull)

    @abstractmethod
    def fetch(self, pull: Pull) -> None:
        """Download new data with `pull.http`, and pass them to `pull` to be stored."""

    def credentials(self) -> dict[str, str]:
        """Return the headers that authenticate requests to the host of `url`."""
        return {}

    def url_for(self, path: str) -> str:
        """Return the address of a path under `url`."""
        parts = urlsplit(self.url)
        return parts._replace(path=f"{parts.path.rstrip('/')}/{path}").geturl()

    def second_service_url(self, default: str) -> str:
        """Return the address of a further service of the provider, such as its archive.

        That is `default`, unless `url` points to a mirror. Then the mirror's host replaces that of
        `default`, so that the mirror serves both.
        """
        configured, usual = urlsplit(self.url), urlsplit(type(self).model_fields["url"].default)
        if configured.netloc == usual.netloc:
            return default
        return (
            urlsplit(default)._replace(scheme=configured.scheme, netloc=configured.netloc).geturl()
        )


def required_key(variable: str) -> str:
    """Return the API key in an environment variable, or raise `KeyRefusedError` if unset."""
    if key := read_secret(variable):
        return key
    raise KeyRefusedError(f"needs its key in the environment variable {variable}")
