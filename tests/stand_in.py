"""An HTTP server on loopback that plays an upstream service, and can be made to misbehave."""

import json
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Event, Thread
from urllib.parse import parse_qsl, urlsplit

KEY = "5ecret-key-0123456789"


@dataclass
class Request:
    base: str
    path: str
    query: dict
    headers: dict
    json: object
    time: float


@dataclass
class Answer:
    body: object = b""
    """Bytes, or else something to send as JSON."""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut: bool = False
    """The connection closes halfway through the body."""
    silent: bool = False

    @property
    def content(self):
        return self.body if isinstance(self.body, bytes) else json.dumps(self.body).encode()


FAULTS = {
    "time-out": lambda _: Answer(silent=True),
    "429": lambda _: Answer(b"slow down", 429, {"Retry-After": "0"}),
    "500": lambda _: Answer(b"oops", 500),
    "HTML page": lambda _: Answer(b"<!DOCTYPE html><html><body>Maintenance</body></html>"),
    "broken connection": lambda sound: replace(sound, cut=True),
    "truncated body": lambda sound: replace(sound, body=sound.content[: len(sound.content) // 2]),
    "empty body": lambda _: Answer(),
}


class StandIn:
    """`play` answers each request, and `spoil` may then change that answer."""

    def __init__(self):
        self.requests, self._ended = [], Event()
        self.play = lambda request: Answer(status=404)
        self.mend()

    def mend(self):
        self.spoil = lambda request, answer: answer

    def __enter__(self):
        stand_in = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                with suppress(ConnectionError):
                    stand_in._serve(self)

            def do_POST(self):
                self.do_GET()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.socket.listen(64)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._server.shutdown()
        self._server.server_close()

    def _serve(self, handler):
        parts, headers = urlsplit(handler.path), {k.lower(): v for k, v in handler.headers.items()}
        sent = json.loads(handler.rfile.read(int(headers.get("content-length", 0))) or "null")
        query = dict(parse_qsl(parts.query))
        request = Request(self.url, parts.path, query, headers, sent, time.monotonic())
        self.requests.append(request)
        answer = self.play(request)
        answer = self.spoil(request, answer if isinstance(answer, Answer) else Answer(answer))
        if answer.silent:
            self._ended.wait()
            return
        content = answer.content
        handler.send_response(answer.status)
        for name, value in (answer.headers | {"Content-Length": len(content)}).items():
            handler.send_header(name, value)
        handler.end_headers()
        handler.wfile.write(content[: len(content) // 2] if answer.cut else content)

    def asked(self, part):
        return [request for request in self.requests if part in request.path]
