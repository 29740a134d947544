"""Reading a run folder, with a check that what is read is what was written."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from distpair.errors import InputError
from distpair.io.runs.folder import RunFolder, StorageError
from distpair.io.runs.inventory import Inventory, lacking, promised, sealed
from distpair.io.runs.layout import MANIFEST, METRICS, PREDICTIONS, REPORT, SUCCESS
from distpair.io.runs.manifest import Manifest, identity_digest
from distpair.io.runs.parquet import from_parquet
from distpair.io.runs.receipts import Stamp
from distpair.options.base import require_one_of

if TYPE_CHECKING:
    from pyarrow.compute import Expression

logger = logging.getLogger(__name__)

_REMEDY = "Run the same command again to finish it, or pass allow_incomplete=True."


class Run:
    """A run's results. Get one from `open_run`, or from the function that made the run."""

    def __init__(
        self, folder: RunFolder, manifest: Manifest, files: Inventory, *, allow_incomplete: bool
    ) -> None:
        self.manifest = manifest
        self._folder = folder
        self._files = files
        self._allow_incomplete = allow_incomplete

    def __repr__(self) -> str:
        return f"<Run: {self.manifest['command']}, {self.manifest['status']}, at {self.path}>"

    @property
    def path(self) -> str:
        """The folder's path or URL, without credentials."""
        return self._folder.location()

    @property
    def report(self) -> str:
        """The path or URL of report.html."""
        return self._folder.location(REPORT)

    def predictions(
        self, method: str | None = None, *, where: "Expression | None" = None
    ) -> pa.Table:
        """The predictions, or only those of `method` and those for which `where` holds.

        `where` is an Arrow expression such as `pyarrow.compute.field("rank") <= 3`. Parts are
        filtered one by one, so only the rows that are kept need fit in memory.
        """
        if method is not None:
            from pyarrow.compute import field

            require_one_of(method, self.manifest["options"]["methods"], "method")
            chosen = field("method") == method
            where = chosen if where is None else chosen & where
        parts = self._parts(PREDICTIONS)
        return pa.concat_tables(part if where is None else part.filter(where) for part in parts)

    def metrics(self) -> pa.Table:
        """The metrics of an evaluation."""
        return self.table(METRICS)

    def table(self, name: str) -> pa.Table:
        """Any of the run's tables, by the name of its file or folder: "trials", "comparison"."""
        return pa.concat_tables(self._parts(name))

    def _parts(self, name: str) -> Iterator[pa.Table]:
        wanted, found = _table_name(name), False
        for path in self._files:
            if _table_name(path) == wanted and (data := self._read(path)) is not None:
                found = True
                yield from_parquet(data)
        if not found:
            others = sorted(set(map(_table_name, self._files)) - {wanted})
            raise InputError(
                f"the {self.manifest['status']} {self.manifest['command']} run at {self.path} "
                f"has no table {wanted!r}. It has: {', '.join(others) or 'none'}."
            )

    def _read(self, path: str) -> bytes | None:
        with suppress(FileNotFoundError):
            data = self._folder.read_bytes(path)
            if Stamp.of(data) == self._files[path]:
                return data
        if not self._allow_incomplete:
            raise _damaged(self._folder, path)
        logger.warning("Leaving out %s, which is missing or damaged.", self._folder.location(path))
        return None


def open_run(
    path: str | os.PathLike[str],
    *,
    allow_incomplete: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> Run:
    """The run in a folder, which must be complete and whole unless `allow_incomplete`.

    >>> import tempfile, distpair, pyarrow as pa
    >>> path = pa.table({"source": [1, 2, 3], "target": [2, 3, 4]})
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = distpair.score(path, out, methods="pa", seeds=[(1, 2)])
    ...     open_run(out).predictions()["node"].to_pylist()
    [4]
    """
    folder = RunFolder(path, storage_options)
    try:
        manifest = folder.manifest()
    except (FileNotFoundError, StorageError) as error:
        cause = error.cause if isinstance(error, StorageError) else f"it has no {MANIFEST}."
        raise InputError(f"{folder.location()} cannot be read as a run folder: {cause}") from None
    status = manifest["status"]
    files = sealed(folder) if status == "complete" else None
    if files is None:
        if not allow_incomplete:
            cause = f"it has no valid {SUCCESS}" if status == "complete" else f"status: {status}"
            raise InputError(f"the run at {folder.location()} is incomplete ({cause}). {_REMEDY}")
        files = promised(folder, identity_digest(manifest))
    tables = {name: stamp for name, stamp in files.items() if name.endswith(".parquet")}
    if not allow_incomplete and (lost := lacking(folder, tables)):
        raise _damaged(folder, lost[0])
    return Run(folder, manifest, tables, allow_incomplete=allow_incomplete)


def _table_name(path: str) -> str:
    return path.partition("/")[0].removesuffix(".parquet")


def _damaged(folder: RunFolder, path: str) -> InputError:
    return InputError(
        f"the run is incomplete: {folder.location(path)} is missing or damaged. {_REMEDY}"
    )
