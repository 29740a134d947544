"""A proxy on loopback, in front of another server on loopback, that fails when it is told to."""

import http.client
import socket
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

LOOPBACK = "127.0.0.1"
RESET, SILENCE, CUT_SHORT, ANSWER_LOST = "reset", "silence", "cut short", "answer lost"
Fault = int | str | None  # an HTTP status, one of the above, or none


class Proxy(ThreadingHTTPServer):
    """`rule` gives the fault for each request, from a line such as "GET /bucket/key"."""

    def __init__(self, upstream_port: int) -> None:
        super().__init__((LOOPBACK, 0), _Handler)
        self.upstream_port = upstream_port
        self.url = f"http://{LOOPBACK}:{self.server_port}"
        self.rule: Callable[[str], Fault] = lambda _: None
        self.faults: list[str] = []

    def repair(self) -> None:
        self.rule = lambda _: None

    def fail_each_once(self, fault: Fault) -> None:
        """Fail the first of each kind of request for each file."""
        self.rule = lambda request: None if request in self.faults else fault

    def fail_from(self, text: str, fault: Fault = 503, *, after: int = 0) -> None:
        """Fail for good, once more than `after` requests have had `text` in them."""
        seen = []

        def rule(request: str) -> Fault:
            seen.extend([request] * (text in request))
            return fault if len(seen) > after else None

        self.rule = rule


@contextmanager
def proxy_to(upstream_port: int) -> Iterator[Proxy]:
    with Proxy(upstream_port) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,)).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def serve(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = f"{self.command} {self.path} {self.headers.get('Range', '')}"
        if fault := self.server.rule(request):
            self.server.faults.append(request)
        self.close_connection = True
        if fault == RESET:
            self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self.connection.close()
        elif fault == SILENCE:
            self.rfile.read()  # until the client hangs up
        elif isinstance(fault, int):
            self.answer(fault)
        else:
            status, headers, content = self.forward(body)
            if fault == ANSWER_LOST:
                self.answer(503)
            else:
                self.answer(status, headers, content[:-1] if fault == CUT_SHORT else content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = serve

    def forward(self, body: bytes) -> tuple[int, list[tuple[str, str]], bytes]:
        upstream = http.client.HTTPConnection(LOOPBACK, self.server.upstream_port)
        try:
            headers = {name: value for name, value in self.headers.items() if name != "Expect"}
            upstream.request(self.command, self.path, body, headers)
            response = upstream.getresponse()
            return response.status, response.getheaders(), response.read()
        finally:
            upstream.close()

    def answer(self, status, headers=(("Content-Length", "0"),), content=b"") -> None:
        self.send_response_only(status)
        for name, value in {**dict(headers), "Connection": "close"}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)
