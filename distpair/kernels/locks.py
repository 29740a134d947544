"""File locks that let one process compile a kernel while the others wait and then load it.

Each kernel has a lock of its own. A caller's lock is taken before its callee's, so no two processes
can wait for each other. The locks only save work: a process that cannot get one compiles anyway.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

WAIT_SECONDS = 60.0  # The system frees the lock of a dead process, but not of a suspended one.

_has_timed_out = ContextVar("has_timed_out", default=False)


@contextmanager
def compile_lock(path: Path) -> Iterator[None]:
    """Hold the lock at `path`, or go on without it if it cannot be had in time."""
    import filelock  # Its import is slow, and a process with a full cache never gets here.

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # The folder is read-only, or has no locks.
            try:
                seconds = 0 if _has_timed_out.get() else WAIT_SECONDS
                stack.enter_context(filelock.FileLock(path, timeout=seconds))
            except filelock.Timeout:  # The holder may have the callees' locks too: do not wait.
                stack.callback(_has_timed_out.reset, _has_timed_out.set(True))
        yield
