"""Read a run's tables as streams of checked batches."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from tempfile import SpooledTemporaryFile

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from distpair.errors import InputError
from distpair.runs.format import PREDICTIONS, SEEDS
from distpair.runs.reader import Run
from distpair.runs.receipts import Stamp

SEEDS_SUFFIX = "_seeds"  # The members of a run's groups go to a second table, named with this.
BATCH_ROWS = 2**16
_SEED_COLUMNS = ("group", "u", "v")
_BLOCK_BYTES = 2**20
_SPOOL_BYTES = 2**24  # A larger file of the run is held on disk while it is read.


@dataclass(frozen=True)
class Rows:
    """One table to export.

    Attributes:
        suffix: What to add to the name of the target's table or file.
        schema: The columns, which are all numbers or strings.
        batches: Yields all the rows, at each call.
    """

    suffix: str
    schema: pa.Schema
    batches: Callable[[], Iterator[pa.Table]]

    @property
    def seed_columns(self) -> list[str]:
        """The columns that name a row's seed, and that a database therefore indexes."""
        return [name for name in _SEED_COLUMNS if name in self.schema.names]


@dataclass(frozen=True)
class Source:
    """A run's tables, and a digest of their content by which a target remembers what it holds."""

    tables: list[Rows]
    digest: str

    @classmethod
    def of(cls, run: Run) -> "Source":
        tables = [
            _rows(run, SEEDS if suffix else f"{PREDICTIONS}/", suffix)
            for suffix in suffixes_of(run.manifest["command"])
        ]
        return cls(tables, Stamp.of(msgspec.json.encode(run._files, order="sorted")).xxh3)

    @property
    def suffixes(self) -> list[str]:
        return [rows.suffix for rows in self.tables]


def suffixes_of(command: str) -> list[str]:
    """Return the suffix of each table that is exported from a run of `command`."""
    return ["", SEEDS_SUFFIX] if command == "score_groups" else [""]


def _rows(run: Run, prefix: str, suffix: str) -> Rows:
    paths = [path for path in run._files if path.startswith(prefix)]
    if not paths:
        raise InputError(f"the run at {run.path} has no {prefix}. Run its command again.")
    batches = partial(_batches, run, paths)
    return Rows(suffix, _labelled(run, next(_read(run, paths[0]))).schema, batches)


def _batches(run: Run, paths: list[str]) -> Iterator[pa.Table]:
    """Yield the files' rows in batches of an even size, however large or small the files are."""
    pending: list[pa.Table] = []
    count = 0
    for piece in (piece for path in paths for piece in _read(run, path) if len(piece)):
        pending.append(piece)
        count += len(piece)
        if count >= BATCH_ROWS:
            yield _labelled(run, pa.concat_tables(pending))
            pending, count = [], 0
    if pending:
        yield _labelled(run, pa.concat_tables(pending))


def _labelled(run: Run, table: pa.Table) -> pa.Table:
    return (run._labels.beside(table) if run._labels else table).combine_chunks()


def _read(run: Run, path: str) -> Iterator[pa.Table]:
    """Check one Parquet file against its checksum. Yield its columns alone, and then its rows."""
    with SpooledTemporaryFile(_SPOOL_BYTES) as copy:
        with suppress(FileNotFoundError), run._folder.open(path) as original:
            shutil.copyfileobj(original, copy, _BLOCK_BYTES)
        copy.seek(0)
        if Stamp.of(lambda: iter(partial(copy.read, _BLOCK_BYTES), b"")) != run._files[path]:
            raise InputError(
                f"{run._folder.location(path)} is missing or damaged, so nothing was exported. "
                "The command that made the run will restore it."
            )
        file = pq.ParquetFile(copy, buffer_size=_BLOCK_BYTES, pre_buffer=False)
        yield pa.Table.from_batches([], file.schema_arrow)
        for batch in file.iter_batches(BATCH_ROWS // 4, use_threads=False):
            yield pa.Table.from_batches([batch])
