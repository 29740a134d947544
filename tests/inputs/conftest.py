"""Servers on loopback for the tests of remote inputs."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.cluster.object_store import object_store


@pytest.fixture(scope="package")
def s3():
    with object_store() as options:
        yield options


@pytest.fixture
def web(tmp_path):
    """The host and port of a server of `tmp_path`."""
    server = ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    )
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield f"127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()
