"""Checks that run on each worker before a job uses it. A probe returns a complaint, or None."""

import sys
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from distributed import Worker

from distpair import __version__
from distpair.cluster.sealed_task import seal
from distpair.errors import DistpairError
from distpair.execution.memory import memory_limit
from distpair.storage.folder import Folder, StorageError, unusable_output
from distpair.storage.retries import Outage, retried
from distpair.storage.urls import filesystem, redact

Probe = Callable[[], str | None]


def version_probe() -> Probe:
    """Return a probe that checks that a worker has this version of distpair, and can load it.

    The worker imports the same modules of distpair as this process has, and so the libraries that
    the job needs. All workers then load them at once, and not each during its first task.
    """
    expected = __version__
    modules = [name for name in list(sys.modules) if name.startswith("distpair.")]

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


def input_probe(urls: Sequence[str], storage_options: Mapping[str, Any]) -> str | None:
    """Check that this worker can see each of the inputs."""
    for url in urls:
        try:
            system, path = filesystem(url, dict(storage_options))
            system.invalidate_cache()
            retried(partial(system.info, path), redact(url))
        except Outage:
            raise
        except Exception as error:  # Each file system has errors of its own.
            return (
                f"cannot see the input {redact(url)} ({type(error).__name__}). Put it on storage "
                "that every worker reaches by that name, and give the workers any credentials."
            )
    return None


@contextmanager
def output_probe(folder: Folder) -> Iterator[Probe]:
    """Yield a probe that checks that a worker can read and write `folder`.

    The probe looks for a temporary marker file, so a different folder of the same name does not
    pass.
    """
    marker = f".distpair-probe-{uuid.uuid4().hex}"
    with unusable_output():
        folder.put(marker, b"")
    try:
        yield seal(_find_marker, (folder, marker))[0]
    finally:
        folder.remove(marker)


def _find_marker(folder: Folder, marker: str) -> str | None:
    reply = f"{marker}-{uuid.uuid4().hex}"
    try:
        folder.read_bytes(marker)
        folder.put(reply, b"")
        folder.remove(reply)
    except FileNotFoundError:
        return (
            f"cannot see the output folder {folder.location()}. Choose a folder on a shared "
            "filesystem, mounted at the same path everywhere, or on an object store."
        )
    except Outage:
        raise
    except StorageError as error:
        return f"cannot use the output folder: {error.cause} Give every worker access to it."
    except DistpairError as error:
        return f"cannot use the output folder: {error}"
    return None


def usable_memory(worker: Worker) -> int:
    """Return the bytes that a worker may use. Dask pauses it at a fraction of its limit."""
    manager = worker.memory_manager
    allowed = (manager.memory_limit or 0) * (manager.memory_pause_fraction or 1)
    return min(int(allowed), memory_limit()) if allowed else memory_limit()
