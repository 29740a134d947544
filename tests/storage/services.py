"""An empty folder on each kind of storage, reached through its real fsspec class.

Every server is on loopback, and every credential is anonymous or a dummy.
"""

import asyncio
import base64
import ssl
import threading
from contextlib import contextmanager
from typing import NamedTuple

import pyarrow.fs
import trustme
from fsspec.asyn import get_loop

from distpair.storage.folder import Folder
from tests.storage import mocks
from tests.storage.proxy import LOOPBACK

NAME = "run [1] é"  # A glob would misread it.


class Service(NamedTuple):
    folder: Folder
    server: mocks.Mock | None = None


@contextmanager
def hdfs(home, patch):
    """fsspec's class for HDFS, with Arrow's local file system in place of Hadoop's."""
    patch.setattr(pyarrow.fs, "HadoopFileSystem", lambda **_: pyarrow.fs.LocalFileSystem())
    yield Service(Folder(f"hdfs://{LOOPBACK}{home}/{NAME}"))


@contextmanager
def webhdfs(home, patch):
    with mocks.WebHdfs(home) as server:
        yield Service(Folder(f"webhdfs://{server.address}/{NAME}"), server)


@contextmanager
def dbfs(home, patch):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(LOOPBACK).configure_cert(context)
    authority.cert_pem.write_to_path(home / "ca.pem")
    patch.setenv("REQUESTS_CA_BUNDLE", str(home / "ca.pem"))
    patch.setattr("urllib3.util.Retry.get_backoff_time", lambda _: 0)
    server = mocks.Dbfs(home)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with server:
        options = {"instance": server.address, "token": "dummy-token"}
        yield Service(Folder(f"dbfs:///{NAME}", options), server)


@contextmanager
def gcs(home, patch):
    # Without these, gcsfs may ask a cloud's metadata server where it runs, even when anonymous.
    patch.setenv("GCSFS_NO_TELEMETRY", "1")
    patch.setenv("NO_GCE_CHECK", "true")
    patch.setattr("gcsfs.retry.is_retriable", lambda _: False)  # Its retries take half a minute.
    with mocks.Gcs(home) as server:
        options = {"token": "anon", "endpoint_url": f"http://{server.address}"}
        yield Service(Folder(f"gs://runs/{NAME}", options), server)


@contextmanager
def azure(home, patch):
    retry = "azure.storage.blob._shared.policies_async.ExponentialRetry"
    patch.setattr(f"{retry}.get_backoff_time", lambda *_: 0)
    patch.setattr("distpair.storage.backends._AZURE_POLL_SECONDS", 0, raising=False)
    with mocks.Azure(home) as server:
        connection = (
            f"DefaultEndpointsProtocol=http;AccountName=dummy;"
            f"AccountKey={base64.b64encode(b'dummy').decode()};"
            f"BlobEndpoint=http://{server.address}/dummy"
        )
        yield Service(Folder(f"az://runs/all/{NAME}", {"connection_string": connection}), server)


@contextmanager
def ftp(home, patch):
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.ioloop import IOLoop
    from pyftpdlib.servers import FTPServer

    class Handler(FTPHandler):
        authorizer = DummyAuthorizer()

    def serve():
        while not stop.is_set():
            server.ioloop.loop(timeout=0.01, blocking=False)

    Handler.authorizer.add_user("ada", "dummy-password", str(home), perm="elradfmw")
    server, stop = FTPServer((LOOPBACK, 0), Handler, ioloop=IOLoop()), threading.Event()
    (thread := threading.Thread(target=serve)).start()
    try:
        yield Service(Folder(f"ftp://ada:dummy-password@{LOOPBACK}:{server.address[1]}/{NAME}"))
    finally:
        stop.set()
        thread.join()
        server.close_all()


@contextmanager
def sftp(home, patch):
    import asyncssh

    class Server(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            return password == "dummy-password"

    async def listen():
        keys = [asyncssh.generate_private_key("ssh-ed25519")]
        return await asyncssh.create_server(
            Server, LOOPBACK, 0, server_host_keys=keys, sftp_factory=True, config=None
        )

    server = asyncio.run_coroutine_threadsafe(listen(), get_loop()).result()
    url = f"sftp://ada:dummy-password@{LOOPBACK}:{server.get_port()}{home}/{NAME}"
    options = {"look_for_keys": False, "allow_agent": False}
    try:
        yield Service(Folder(url, options))
    finally:
        get_loop().call_soon_threadsafe(server.close)


SERVICES = {kind.__name__: kind for kind in (hdfs, webhdfs, dbfs, gcs, azure, ftp, sftp)}
