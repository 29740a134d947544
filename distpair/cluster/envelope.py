"""The entry point through which a worker opens a sealed task.

Clients of other releases call `run` too, so its import path and signature must never change.
"""

from typing import Any

from distpair import __version__
from distpair.cluster.sealed_task import unseal


def run(expected: str, payload: bytes, values: tuple[Any, ...]) -> Any:
    """Run a sealed task, unless it was sealed by a version other than this worker's."""
    if expected != __version__:
        raise ImportError(f"a worker has distpair {__version__}, not {expected}")
    return unseal(payload, values)
