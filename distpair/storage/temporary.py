"""A local folder that is removed when nothing refers to it any more."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

from distpair.errors import RunError


class TemporaryFolder(os.PathLike[str]):
    """A new folder under `TMPDIR`. It lasts as long as this object, and at most until exit.

    A pickled copy names the folder, but neither keeps nor removes it.

    >>> folder = TemporaryFolder()
    >>> path = os.fspath(folder)
    >>> os.path.isdir(path)
    True
    >>> del folder
    >>> os.path.isdir(path)
    False
    """

    def __init__(self) -> None:
        self._path = tempfile.mkdtemp(prefix="distpair-")
        weakref.finalize(self, _remove, self._path, os.getpid())

    def __fspath__(self) -> str:
        return self._path


@contextmanager
def or_temporary(out: str | os.PathLike[str] | None) -> Iterator[str | os.PathLike[str]]:
    """Yield `out`, or if that is None a temporary folder, which a failure removes at once."""
    if out is not None:
        yield out
        return
    folder = TemporaryFolder()
    try:
        yield folder
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)  # A notebook holds on to the traceback.
        if isinstance(error, RunError):
            error.add_note("This call had no `out`, so nothing is kept. Give one to resume later.")
        raise


def _remove(path: str, owner: int) -> None:
    if os.getpid() == owner:  # A forked process must leave its parent's folder alone.
        shutil.rmtree(path, ignore_errors=True)
