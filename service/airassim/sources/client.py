"""HTTP for all sources: time-outs, retries, limits, and messages that never show a key."""

import json
import re
import shutil
import time
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import cache, partial
from pathlib import Path
from tempfile import SpooledTemporaryFile
from threading import Event, Thread
from typing import IO, Any, TypeVar
from zipfile import BadZipFile

import httpx
from tenacity import RetryCallState, Retrying, retry_if_exception, stop_after_attempt

from airassim import __version__
from airassim.core.secrets import without_secrets
from airassim.sources.failures import FetchError, KeyRefusedError, StoppedError, ThrottledError
from airassim.sources.throttle import LONGEST_WAIT_S, Throttle, sleep_unless_stopped

T = TypeVar("T")

ATTEMPTS = 4
FIRST_PAUSE_S = 0.5
_DOWN_AFTER = 3
"""The number of requests in a row that must fail all attempts for the upstream to count as down."""
_LARGEST_BODY = 8 * 2**30
_TIMEOUTS_IN_ALL = 40
"""The longest time for a whole download, as a multiple of the time-out."""
_LONGEST_PAUSE_S = 86_400
_PARSE_ERRORS = (ValueError, LookupError, TypeError, AttributeError, OSError, EOFError, BadZipFile)
"""The exceptions that a parser raises on a body that is not what it expects."""
_ssl_context = cache(httpx.create_ssl_context)
"""The SSL context, cached because loading the certificates takes longer than many a pull."""


@dataclass(frozen=True)
class UpstreamReply:
    """An upstream's HTTP response, with its whole body downloaded."""

    url: httpx.URL
    status: int
    headers: httpx.Headers
    body: IO[bytes]

    def content(self, size: int = -1) -> bytes:
        self.body.seek(0)
        return self.body.read(size)

    def json(self) -> Any:
        return json.loads(self.content())

    def save(self, path: Path) -> Path:
        self.body.seek(0)
        with path.open("wb") as file:
            shutil.copyfileobj(self.body, file)
        return path

    @property
    def conditional_headers(self) -> dict[str, str]:
        """The headers that request this resource again only if it has changed."""
        if "etag" in self.headers:
            return {"If-None-Match": self.headers["etag"]}
        modified = self.headers.get("last-modified")
        return {"If-Modified-Since": modified} if modified else {}


def redact_url(url: str | httpx.URL) -> str:
    """Return the URL without its login and its query, which may hold a key."""
    return re.sub(r"(?<=//)[^/]*@|[?#].*", "", str(url))


class Client:
    """The HTTP client of one pull, which throttles and retries its requests."""

    def __init__(
        self,
        throttle: Throttle,
        stop: Event,
        timeout_s: float,
        home: str,
        credentials: Mapping[str, str],
    ) -> None:
        """Open a client that sends the headers in `credentials` only to the host of `home`."""
        self._throttle, self._stop, self._timeout_s = throttle, stop, timeout_s
        self._home, self._credentials = _origin(httpx.URL(home)), credentials
        self._failed_in_a_row = 0
        self._http = httpx.Client(
            headers={"User-Agent": f"airassim/{__version__} (air-quality data assimilation)"},
            follow_redirects=True,
            verify=_ssl_context(),
            event_hooks={"request": [self._set_credentials]},
            mounts={"all://127.0.0.1": None, "all://localhost": None},
        )

    def close(self) -> None:
        self._http.close()

    @property
    def upstream_is_down(self) -> bool:
        """Whether the upstream seems to be down. Until it answers, requests get one attempt."""
        return self._failed_in_a_row >= _DOWN_AFTER

    def fetch(
        self,
        url: str,
        parse: Callable[[UpstreamReply], T],
        *,
        accept: Collection[int] = (),
        cost: int = 1,
        patience: float = 1,
        **request: Any,
    ) -> T:
        """Request the URL and return what `parse` makes of the reply.

        The request is a GET, or a POST if there is `json`. If `parse` cannot read the body, the
        request is repeated. `parse` also gets replies with the statuses in `accept`. The request
        counts as `cost` calls against the throttle, and `patience` multiplies the time-out.
        """
        retrying = Retrying(
            stop=stop_after_attempt(1 if self.upstream_is_down else ATTEMPTS),
            retry=retry_if_exception(lambda e: isinstance(e, FetchError) and e.transient),
            wait=_backoff_seconds,
            sleep=partial(sleep_unless_stopped, self._stop),
            reraise=True,
        )
        request["timeout"] = self._timeout_s * patience
        try:
            result: T = retrying(self._attempt, url, parse, accept, cost, request)
        except FetchError as error:
            if error.status == 429:
                raise ThrottledError(str(error), max(error.retry_after, 60)) from None
            self._failed_in_a_row = self._failed_in_a_row + 1 if error.transient else 0
            raise
        self._failed_in_a_row = 0
        return result

    def _attempt(
        self,
        url: str,
        parse: Callable[[UpstreamReply], T],
        accept: Collection[int],
        cost: int,
        request: dict[str, Any],
    ) -> T:
        self._throttle.admit(self._stop, cost)
        with SpooledTemporaryFile(32 * 2**20) as body:
            reply = self._download_in_thread(url, request, body)
            if reply.headers.get("x-ratelimit-remaining") == "0":
                self._throttle.pause(_wait_seconds(reply.headers.get("x-ratelimit-reset")))
            if not (200 <= reply.status < 300 or reply.status in accept):
                raise self._status_error(reply)
            try:
                return parse(reply)
            except _PARSE_ERRORS as error:
                raise FetchError(
                    f"{redact_url(url)}: {_explain_parse_error(reply, error)}"
                ) from None

    def _status_error(self, reply: UpstreamReply) -> Exception:
        """Return the exception for an HTTP error, and pause the throttle if the reply asks."""
        cause = f"{redact_url(reply.url)}: HTTP {reply.status}{_excerpt(reply)}"
        if reply.status in (401, 403) and self._credentials and _origin(reply.url) == self._home:
            return KeyRefusedError(f"the key was refused by {cause}")
        asked = _wait_seconds(reply.headers.get("retry-after"))
        if reply.status == 429:
            asked = asked or _wait_seconds(reply.headers.get("x-ratelimit-reset"))
        self._throttle.pause(asked)
        if asked > LONGEST_WAIT_S:
            return ThrottledError(cause, asked)
        return FetchError(cause, reply.status, asked)

    def _download_in_thread(
        self, url: str, request: dict[str, Any], body: IO[bytes]
    ) -> UpstreamReply:
        """Download in a thread that can be abandoned, so a silent server delays no shutdown."""
        answer: Future[UpstreamReply] = Future()

        def transfer() -> None:
            try:
                answer.set_result(self._download(url, request, body))
            except BaseException as error:
                answer.set_exception(error)

        Thread(target=transfer, daemon=True).start()
        while not wait([answer], 0.2).done:
            if self._stop.is_set():
                raise StoppedError
        return answer.result()

    def _download(self, url: str, request: dict[str, Any], body: IO[bytes]) -> UpstreamReply:
        deadline = time.monotonic() + _TIMEOUTS_IN_ALL * request["timeout"]
        method = "POST" if "json" in request else "GET"
        try:
            target, options = httpx.URL(url), dict(request)
            # If httpx got the parameters, they would replace those already in the URL.
            if parameters := options.pop("params", None):
                target = target.copy_merge_params(parameters)
            with self._http.stream(method, target, **options) as response:
                for chunk in response.iter_bytes():
                    body.write(chunk)
                    if body.tell() > _LARGEST_BODY or time.monotonic() > deadline:
                        raise FetchError(f"{redact_url(url)}: the reply does not end")
        except httpx.TimeoutException:
            raise FetchError(f"{redact_url(url)}: no answer in {request['timeout']:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise FetchError(f"{redact_url(url)}: {str(error) or type(error).__name__}") from None
        return UpstreamReply(response.url, response.status_code, response.headers, body)

    def _set_credentials(self, request: httpx.Request) -> None:
        """Put the credentials on a request only if it goes to the home host.

        This runs for each redirect too.
        """
        for name, value in self._credentials.items():
            request.headers.pop(name, None)
            if _origin(request.url) == self._home:
                request.headers[name] = value


def _origin(url: httpx.URL) -> tuple[str, str, int | None]:
    return url.scheme, url.host, url.port


def _backoff_seconds(state: RetryCallState) -> float:
    """Return the pause before the next attempt, which doubles each time.

    If Retry-After asks for longer, the throttle adds the rest, for all threads alike.
    """
    return FIRST_PAUSE_S * 2.0 ** (state.attempt_number - 1)


def _wait_seconds(header: str | None) -> float:
    """Return the wait that a header asks for, as a number of seconds or an HTTP date, or else 0."""
    seconds = 0.0
    with suppress(ValueError, OverflowError):
        seconds = parsedate_to_datetime(str(header)).timestamp() - time.time()
    if header and re.fullmatch(r"\d+(\.\d*)?", header.strip()):
        seconds = float(header)
    return min(max(seconds, 0), _LONGEST_PAUSE_S)


def is_web_page(reply: UpstreamReply) -> bool:
    return reply.content(256).lstrip().startswith(b"<")


def _excerpt(reply: UpstreamReply) -> str:
    """Return the start of an error's body for a message, without secrets."""
    if is_web_page(reply):
        return ""
    # Remove the secrets before shortening the text, or half of a secret could remain.
    text = " ".join(without_secrets(reply.content(8192).decode(errors="replace")).split())
    return f": {text[:200]}" if text else ""


def _explain_parse_error(reply: UpstreamReply, error: Exception) -> str:
    """Explain why a reply could not be parsed."""
    if not reply.content(1):
        return "the reply is empty"
    if is_web_page(reply):
        return "the reply is a web page instead of data"
    cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
    return f"the reply cannot be read: {cause}"
