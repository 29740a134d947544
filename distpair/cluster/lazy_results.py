"""A Dask DataFrame of a run's rows, which any cluster can compute.

Each task first reads its files itself. If its worker lacks them, or has others, as their checksums
show, it asks the client that was active when the frame was sent. So the frame needs no checks
beforehand, and may be made before its cluster is.
"""

import uuid
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.dataframe as dd
from distributed import Client

from distpair.cluster.connection import Connection
from distpair.cluster.relay import RelayServer, call_with_relay
from distpair.cluster.sealed_task import seal
from distpair.errors import DistpairError

Columns = list[str] | None
Read = Callable[[Any, Columns], Any]


def lazy_frame(read: Read, partitions: Sequence[Any], meta: Any, temporary: object) -> Any:
    """Return the frame whose partitions are `read(partition, columns)`.

    Each of `partitions` must be of plain types, which a scheduler without distpair can load.
    `temporary` is the run's temporary folder, if it has one. The frame keeps it.
    """
    reader = _Reader(read, temporary)
    return dd.from_map(
        reader, partitions, meta=meta, label="read_predictions", enforce_metadata=False
    )


class _Reader:
    """Reads a partition in this process. Pickling it for a cluster gives a function for workers."""

    def __init__(self, read: Read, temporary: object) -> None:
        self._read, self._temporary = read, temporary
        self._token = uuid.uuid4().hex

    def __call__(self, partition: Any, columns: Columns = None) -> Any:
        return self._read(partition, columns)

    def __dask_tokenize__(self) -> str:
        return self._token

    def __reduce__(self) -> tuple[Any, ...]:
        unpack, _ = seal(
            partial, (_read_anywhere, _serve_active_client(self._temporary), self._read)
        )

        # A local function is pickled by value, so a scheduler without distpair can load it.
        def read_predictions(partition: Any, columns: Columns = None) -> Any:
            return unpack()(partition, columns)

        return partial, (read_predictions,)


def _read_anywhere(job: str | None, read: Read, partition: Any, columns: Columns) -> Any:
    try:
        return read(partition, columns)
    except DistpairError:
        if job is None:
            raise
    return call_with_relay(job, read, partition, columns)


class _Server(RelayServer):
    """Serves a client's frames for as long as that client exists, as it may recompute them."""

    def __init__(self, client: Client) -> None:
        super().__init__(Connection(client), is_heard=lambda _: True)
        self.temporary_folders: set[object] = set()


# Each client refers to its server, through its subscription to the server's events.
_servers: weakref.WeakValueDictionary[str, _Server] = weakref.WeakValueDictionary()


def _serve_active_client(temporary: object) -> str | None:
    """Let workers read through the active client, if there is one, and return the relay's name."""
    try:
        client = Client.current()
    except ValueError:
        return None
    server = _servers.get(client.id) or _servers.setdefault(client.id, _Server(client))
    server.temporary_folders.add(temporary)  # A persisted frame has no other hold on the folder.
    return server.job
