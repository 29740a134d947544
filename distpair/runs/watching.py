"""Notice when a file is overwritten in place while this process has it mapped.

A mapping shows its file's present bytes, so `cp -r other/. graph/` changes a graph under the
kernels that are reading it. Each mapped file therefore has a `Watch`, which one `fstat` checks.
Renaming another file over it, as `prepare --overwrite` does, leaves the mapping intact.

Several jobs may share a process. Each opening of a stored graph has a *reader* token, and a
change fails only the readers that were given the affected mapping.
"""

import os
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from distpair.errors import RunError

Guard = Callable[[], None]  # raises if a task's result cannot be trusted

_WATCHES: set["Watch"] = set()


class Watch:
    """An open file, with its state when it was last known to be unchanged."""

    def __init__(self, descriptor: int, location: str) -> None:
        self.location = location
        self.readers: set[str] = set()
        self._descriptor = os.dup(descriptor)
        self._state = os.fstat(descriptor)
        self._has_changed = False
        weakref.finalize(self, os.close, self._descriptor)

    def follow(self, mapping: object) -> None:
        """Watch the file for as long as `mapping` lives. A change is remembered beyond that."""
        _WATCHES.add(self)
        weakref.finalize(mapping, self._retire)

    def has_changed(self) -> bool:
        """Return whether the file has ever been written to, even if it was then put back."""
        before = self._state
        try:
            now = os.fstat(self._descriptor)
        except OSError:  # A network file system has dropped a file that another machine removed.
            self._has_changed = True
            return True
        if (now.st_size, now.st_mtime_ns) != (before.st_size, before.st_mtime_ns):
            self._has_changed = True
        elif now.st_ctime_ns != before.st_ctime_ns:
            # `cp -p` restores the mtime but not the ctime. Links, chmod and chown move it too.
            self._has_changed |= _attributes(now) == _attributes(before)
            self._state = now
        return self._has_changed

    def _retire(self) -> None:
        if not self.has_changed():
            _WATCHES.discard(self)


def _attributes(state: os.stat_result) -> tuple[int, ...]:
    return state.st_nlink, state.st_mode, state.st_uid, state.st_gid


def require_unchanged(reader: str) -> None:
    """Raise RunError if a file that this process mapped for `reader` has been overwritten."""
    for watch in _WATCHES.copy():
        if reader in watch.readers and watch.has_changed():
            raise RunError(
                f"{watch.location} was overwritten while the stored graph was in use. Put the old "
                "graph back and run again to resume, or start anew with the new one. To replace "
                "a graph safely, use `distpair prepare --overwrite`."
            ) from None


@contextmanager
def guarded(guard: Guard | None) -> Iterator[None]:
    """Check `guard` before a block and after it. Its error replaces any that the block raised."""
    if guard:
        guard()
    try:
        yield
    finally:
        if guard:
            guard()


def call_guarded(guard: Guard | None, function: Callable[..., Any], *args: Any) -> Any:
    with guarded(guard):
        return function(*args)
