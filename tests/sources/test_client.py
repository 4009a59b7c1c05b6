import time
from contextlib import closing
from email.utils import formatdate
from threading import Event, Timer

import pytest

from airassim.sources.client import ATTEMPTS, Client, UpstreamReply
from airassim.sources.failures import FetchError, StoppedError, ThrottledError
from airassim.sources.throttle import Throttle
from tests.stand_in import KEY, Answer, StandIn


class Waits(Event):
    """Records the pauses instead of making them."""

    def __init__(self):
        super().__init__()
        self.asked = []

    def wait(self, seconds):
        self.asked.append(seconds)
        return False


@pytest.fixture
def waits():
    return Waits()


@pytest.fixture
def client(upstream, waits):
    with closing(Client(Throttle({}), waits, 30, upstream.url, {"X-API-Key": KEY})) as made:
        yield made


@pytest.mark.parametrize(
    "answer",
    [
        lambda: Answer(status=429, headers={"Retry-After": "100"}),
        lambda: Answer(
            status=503, headers={"Retry-After": formatdate(time.time() + 100, usegmt=True)}
        ),
        lambda: Answer(status=429, headers={"x-ratelimit-reset": "100"}),
    ],
)
def test_a_retry_waits_as_long_as_it_was_asked_to(upstream, client, waits, answer):
    upstream.play = lambda _: answer() if len(upstream.requests) == 1 else [1]
    assert client.fetch(upstream.url, UpstreamReply.json) == [1]
    assert 70 < max(waits.asked) <= 100


@pytest.mark.parametrize("header", ["soon", "", f"Mon, 01 Jan {10**20} 00:00:00 GMT"])
def test_an_unreadable_retry_after_is_ignored(upstream, client, waits, header):
    refusal = Answer(status=503, headers={"Retry-After": header})
    upstream.play = lambda _: refusal if len(upstream.requests) == 1 else [1]
    assert client.fetch(upstream.url, UpstreamReply.json) == [1]
    assert max(waits.asked) < 1


def test_a_long_pause_ends_the_pull_instead(upstream, client):
    upstream.play = lambda _: Answer(status=429, headers={"Retry-After": "3600"})
    with pytest.raises(ThrottledError, match="pausing for 60 min"):
        client.fetch(upstream.url, UpstreamReply.json)
    assert len(upstream.requests) == 1


def test_a_spent_quota_is_waited_out_before_it_earns_a_429(upstream, client, waits):
    upstream.play = lambda _: Answer(
        [], headers={"x-ratelimit-remaining": 0, "x-ratelimit-reset": 55}
    )
    for _ in range(2):
        client.fetch(upstream.url, UpstreamReply.json)
    assert waits.asked[0] == 0 < 30 < waits.asked[1] <= 55


def test_each_window_of_a_limit_holds(waits):
    throttle = Throttle({60: 5, 3600: 8})
    for cost in (3, 2, 1):
        throttle.admit(waits, cost)
    assert waits.asked[:2] == [0, 0]
    assert 30 < waits.asked[2] <= 60
    with pytest.raises(ThrottledError):
        throttle.admit(waits, 3)


@pytest.mark.parametrize(
    ("status", "attempts"), [(404, 1), (422, 1), (408, ATTEMPTS), (504, ATTEMPTS)]
)
def test_only_what_may_pass_is_tried_again(upstream, client, status, attempts):
    upstream.play = lambda _: Answer(b"the cause", status)
    with pytest.raises(FetchError, match=f"^{upstream.url}/a: HTTP {status}: the cause$"):
        client.fetch(f"{upstream.url}/a?token=hidden", UpstreamReply.json, params={"b": 1})
    assert [request.query for request in upstream.requests] == [
        {"token": "hidden", "b": "1"}
    ] * attempts


def test_the_key_does_not_follow_a_redirect_to_another_server(upstream, client):
    with StandIn() as other:
        upstream.play = lambda _: Answer(status=302, headers={"Location": other.url})
        other.play = lambda _: [1]
        assert client.fetch(upstream.url, UpstreamReply.json) == [1]
    assert upstream.requests[0].headers["x-api-key"] == KEY
    assert "x-api-key" not in other.requests[0].headers
    assert other.requests[0].headers["user-agent"].startswith("airassim/")


def test_a_stop_does_not_wait_for_a_silent_server(upstream):
    upstream.play, stop = lambda _: Answer(silent=True), Event()
    Timer(0.05, stop.set).start()
    with (
        closing(Client(Throttle({}), stop, 3600, upstream.url, {})) as client,
        pytest.raises(StoppedError),
    ):
        client.fetch(upstream.url, UpstreamReply.json)
