"""Check whether a job fits in memory. This imports no Dask, so local commands start quickly."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

from distpair.errors import InputError

_CGROUPS = Path("/sys/fs/cgroup")
PROCESS_BYTES = 400_000_000  # The size of Python with its libraries and compiled kernels.


def memory_limit() -> int:
    """Return the bytes this process may use: the machine's, or fewer under a cgroup or ulimit."""
    return min([psutil.virtual_memory().total, *_cgroup_limits(), *_address_space_limits()])


def require_local_memory(needed: int, what: str, remedy: str) -> None:
    """Refuse `what` if it needs more bytes than this process may use."""
    MemoryNeed(needed, 0, what, remedy).require_one_thread(memory_limit(), "this machine")


@dataclass(frozen=True)
class MemoryNeed:
    """The bytes that `what` takes in each process, and for each thread that works on it."""

    per_process: int
    per_thread: int
    what: str
    remedy: str

    def total(self, threads: int) -> int:
        return self.per_process + self.per_thread * threads

    def threads_within(self, limit: int, threads: int) -> int:
        """Return how many of `threads` fit in `limit` bytes."""
        return next((count for count in range(threads, 0, -1) if self.total(count) <= limit), 0)

    def require_one_thread(self, limit: int, where: str) -> None:
        if self.total(1) > limit:
            raise InputError(f"{self.shortage(1, limit, where)} {self.remedy}")

    def shortage(self, threads: int, limit: int, where: str) -> str:
        on = f" on {threads} threads" if threads > 1 else ""
        return (
            f"{self.what} needs about {in_units(self.total(threads))} of memory{on}, and {where} "
            f"allows {in_units(limit)}."
        )


def in_units(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def _cgroup_limits() -> Iterator[int]:
    """Yield the memory limits of this process's control groups and of their parents."""
    for file in _cgroup_limit_files():
        with suppress(OSError, ValueError):  # The file is gone, or says "max".
            yield int(file.read_text())


@cache
def _cgroup_limit_files() -> list[Path]:
    files = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2].lstrip("/"))
            for level in (group, *group.parents):
                files += [level / "memory.max", "memory" / level / "memory.limit_in_bytes"]
    return [_CGROUPS / file for file in dict.fromkeys(files) if os.path.exists(_CGROUPS / file)]


def _address_space_limits() -> Iterator[int]:
    if hasattr(psutil, "RLIMIT_AS"):
        limit, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if limit != psutil.RLIM_INFINITY:
            yield limit
