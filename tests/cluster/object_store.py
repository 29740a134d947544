"""An S3 server on loopback."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import fsspec
import pytest

BUCKET = "runs"
KEY, SECRET = "dummy-key-id", "dummy-secret-value"


@contextmanager
def object_store() -> Iterator[dict]:
    """The storage options of a new server, which has the bucket `BUCKET`."""
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("no_proxy", "127.0.0.1")
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        try:
            endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
            options = {"key": KEY, "secret": SECRET, "endpoint_url": endpoint}
            _empty_bucket(options)
            yield options
            _empty_bucket(options)
        finally:
            server.stop()


def _empty_bucket(options):
    """All the moto servers of a process hold the same objects."""
    store = fsspec.filesystem("s3", skip_instance_cache=True, **options)
    store.makedirs(BUCKET, exist_ok=True)
    for path in store.find(BUCKET):
        store.rm_file(path)
