"""Checks that run on each worker before a job uses it. A probe returns a complaint, or None."""

import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from distributed import Worker

from distpair import __version__
from distpair.cluster.relay import note_shared
from distpair.cluster.sealed_task import seal
from distpair.errors import DistpairError
from distpair.execution.memory import memory_limit
from distpair.storage.folder import Folder, unusable_output

Probe = Callable[[], str | None]

# No task needs these, and some load matplotlib or pandas.
_CLIENT_ONLY = ("distpair.report", "distpair.display", "distpair.cluster.lazy_results")


def version_probe() -> Probe:
    """Return a probe that checks that a worker has this version of distpair, and can load it.

    The worker imports the same modules of distpair as this process has, and so the libraries that
    the job needs. All workers then load them at once, and not each during its first task.
    """
    expected = __version__
    loaded = [name for name in list(sys.modules) if name.startswith("distpair.")]
    modules = [name for name in loaded if not name.startswith(_CLIENT_ONLY)]

    # A local function is pickled by value, so a process without distpair can load it.
    def probe() -> str | None:
        from importlib import import_module, metadata

        remedy = f"Install distpair {expected} on every worker."
        try:
            package = import_module("distpair")
            found = getattr(package, "__version__", None) or metadata.version("distpair")
        except ImportError as error:
            return f"does not have distpair installed ({error}). {remedy}"
        if found != expected:
            return f"has distpair version {found}, and this client has {expected}. {remedy}"
        try:
            for module in modules:
                import_module(module)
        except (ImportError, OSError) as error:
            return f"lacks a library that distpair needs ({error}). {remedy}"
        except package.DistpairError as error:
            return f"cannot run distpair: {error}"
        return None

    return probe


@contextmanager
def folder_probe(job: str, folder: Folder) -> Iterator[Probe]:
    """Yield a probe that lets a worker use `folder` directly, if it can read and write there.

    The probe looks for a temporary marker file, so a different folder of the same name does not
    pass. It never complains, because any other worker reaches the folder through the client.
    """
    marker = f".distpair-probe-{uuid.uuid4().hex}"
    with unusable_output():
        folder.put(marker, b"")
    try:
        yield seal(_find_marker, (job, folder, marker))[0]
    finally:
        folder.remove(marker)


def _find_marker(job: str, folder: Folder, marker: str) -> None:
    reply = f"{marker}-{uuid.uuid4().hex}"
    with suppress(FileNotFoundError, DistpairError):
        folder.read_bytes(marker)
        folder.put(reply, b"")
        folder.remove(reply)
        note_shared(job, folder.url)


def usable_memory(worker: Worker) -> int:
    """Return the bytes that a worker may use. Dask pauses it at a fraction of its limit."""
    manager = worker.memory_manager
    allowed = (manager.memory_limit or 0) * (manager.memory_pause_fraction or 1)
    return min(int(allowed), memory_limit()) if allowed else memory_limit()
