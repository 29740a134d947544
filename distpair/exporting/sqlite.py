"""Export to a table of a SQLite database, and leave the rest of the database alone.

The ADBC driver loads and indexes the rows in a scratch database, which takes most of the time and
locks nothing. One transaction then copies the finished tables and indexes into the target.

Only Python's own `sqlite3` ever opens the target. The driver contains a second copy of SQLite, and
two copies in one process cancel each other's file locks, which would endanger a caller that has the
database open (https://www.sqlite.org/howtocorrupt.html, section 2.2.1).
"""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import pyarrow as pa

from distpair.errors import DistpairError, InputError, RunError
from distpair.exporting import target
from distpair.exporting.destination import Destination
from distpair.exporting.source import Rows, Source
from distpair.exporting.target import OLD_ROWS_STAY, digest_in, listed, mark, not_ours, quoted

SUFFIXES = (".sqlite", ".sqlite3", ".db")
_BLOCK_BYTES = 2**22


class SqliteTarget:
    def __init__(
        self, url: str, table: str, overwrite: bool, storage_options: Mapping[str, Any] | None
    ) -> None:
        if table.lower().startswith("sqlite_"):
            raise InputError(f"SQLite keeps names such as {table!r} for itself. Choose another.")
        self._file = Destination(url, storage_options)
        self._table = table
        self._overwrite = overwrite

    def __str__(self) -> str:
        return f"the table {self._table!r} in {self._file}"

    def destination(self, suffix: str) -> Destination:
        return self._file

    def check(self, suffixes: Sequence[str]) -> set[str | None]:
        if not self._file.exists():
            return {None}
        with self._explained(), self._local_copy() as path:
            return self._check(path, suffixes)

    def replace(self, source: Source) -> None:
        if self._file.is_local:
            self.check(source.suffixes)
        with self._explained(), self._file.staging() as staging, self._local_copy() as path:
            if self._file.is_local:
                self._update(path, staging.local_path(), source)
            else:
                self._check(path, source.suffixes)
                self._update(path, f"{path}.new", source)
                staging.write(partial(_blocks, path))
                staging.publish()

    @contextmanager
    def _local_copy(self) -> Iterator[str]:
        """Yield the database's path. One at a URL is downloaded, if it exists."""
        if self._file.is_local:
            yield self._file.url
            return
        with tempfile.TemporaryDirectory(prefix="distpair-export-") as folder:
            path = os.path.join(folder, "database")
            if self._file.exists():
                with self._file.folder.open(self._file.name) as remote, open(path, "wb") as copy:
                    shutil.copyfileobj(remote, copy, _BLOCK_BYTES)
            yield path

    def _check(self, path: str, suffixes: Sequence[str]) -> set[str | None]:
        if not os.path.exists(path):
            return {None}
        if not os.access(path, os.W_OK):
            raise InputError(f"{self._file} is read-only. Allow writing, or choose another file.")
        if not _is_database(path):
            if not self._overwrite:
                raise not_ours(f"{self._file}, which is no SQLite database,")
            return {None}
        with closing(_connect(path)) as database:
            return {self._held(database, self._table + suffix) for suffix in suffixes}

    def _held(self, database: sqlite3.Connection, table: str) -> str | None:
        """Return the digest of the rows that a table holds. Refuse to replace someone else's."""
        if not (entry := _entry(database, table)):
            return None
        kind, what = entry[0], f"{table!r} in {self._file}"
        if kind != "table":
            raise InputError(f"{what} is not a table, but the {kind} of that name. Choose another.")
        digest = next((digest for _, digest in _marked_indexes(database, table)), None)
        if not digest and not self._overwrite:
            raise not_ours(f"the table {what}")
        return digest

    def _update(self, path: str, scratch: str, source: Source) -> None:
        _load(scratch, source)
        if self._overwrite and os.path.exists(path) and not _is_database(path):
            os.remove(path)
        with closing(_connect(path)) as database:
            # With a write-ahead log, readers and the export never wait for each other. The mode of
            # a database that exists is its owner's choice, and a file at a URL must stand alone.
            if self._file.is_local and not database.execute("PRAGMA page_count").fetchone()[0]:
                database.execute("PRAGMA journal_mode = WAL")
            database.execute("ATTACH ? AS scratch", [scratch])
            database.execute("BEGIN IMMEDIATE")
            for rows in source.tables:
                self._held(database, self._table + rows.suffix)
                _copy(database, self._table + rows.suffix, rows, source.digest)
            database.execute("COMMIT")
            with suppress(sqlite3.Error):  # Give back the log's space, unless a reader needs it.
                database.execute("PRAGMA busy_timeout = 1000")
                database.execute("PRAGMA main.wal_checkpoint(TRUNCATE)")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except DistpairError:
            raise
        except (sqlite3.Error, _driver().Error, OSError) as error:
            remedy = ""
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                remedy = (
                    " Another connection has a transaction open. End it, and try again. After "
                    "PRAGMA journal_mode = WAL, readers no longer stand in the way."
                )
            cause = str(error).rstrip(".")
            raise RunError(f"cannot export to {self}: {cause}. {OLD_ROWS_STAY}{remedy}") from None


def _driver() -> Any:
    from adbc_driver_sqlite import dbapi  # This takes a while, and most jobs do not need it.

    return dbapi


def _connect(path: str) -> sqlite3.Connection:
    return sqlite3.connect(path, timeout=target.LOCK_SECONDS, isolation_level=None)


def _is_database(path: str) -> bool:
    """Ask SQLite. To open and close the file here would drop this process's locks on it."""
    try:
        with closing(_connect(path)) as database:
            database.execute("PRAGMA schema_version")
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorname == "SQLITE_NOTADB":
            return False
        raise
    return True


def _load(scratch: str, source: Source) -> None:
    """Write the tables and their indexes to a new database, which needs no journal."""
    uri = Path(scratch).as_uri()
    with _driver().connect(uri, autocommit=True) as database, database.cursor() as cursor:
        cursor.execute("PRAGMA journal_mode = OFF").fetchall()
        cursor.execute("PRAGMA synchronous = OFF")
        for rows in source.tables:
            name = f"rows{rows.suffix}"
            cursor.execute(f"CREATE TABLE {name} {_columns(rows)}")
            for batch in rows.batches():
                cursor.adbc_ingest(name, batch, mode="append")
            cursor.execute(f"CREATE INDEX {name}_index ON {name} ({listed(rows.seed_columns)})")


def _copy(database: sqlite3.Connection, table: str, rows: Rows, digest: str) -> None:
    """Replace a table's rows with those in the scratch database.

    A table with the same columns is emptied and not dropped, so its owner's indexes and triggers
    stay. SQLite has no comments on tables, but it keeps the text that defines an index. The mark
    is a comment in that text, where it can be renewed without dropping the table.
    """
    name, columns, entry = quoted("main", table), _columns(rows), _entry(database, table)
    for index, _ in _marked_indexes(database, table):
        database.execute(f"DROP INDEX {quoted('main', index)}")
    if entry and entry[1].endswith(columns):
        database.execute(f"DELETE FROM {name}")
    else:
        database.execute(f"DROP TABLE IF EXISTS {name}")
        database.execute(f"CREATE TABLE {name} {columns}")
    # A table that its owner has renamed still has the index of its old name.
    choices = (f"{table}_by_seed{number or ''}" for number in count())
    index = next(choice for choice in choices if not _entry(database, choice))
    database.execute(
        f"CREATE INDEX {quoted('main', index)} ON {quoted(table)} "
        f"({listed(rows.seed_columns)} /* {mark(digest)} */)"
    )
    # Into an empty table with the same index, SQLite copies both without sorting again.
    database.execute(f"INSERT INTO {name} SELECT * FROM scratch.rows{rows.suffix}")


def _entry(database: sqlite3.Connection, name: str) -> tuple[str, str] | None:
    """Return the kind and the definition of what has this name, which SQLite takes in any case."""
    query = "SELECT type, sql FROM main.sqlite_master WHERE name = ? COLLATE NOCASE AND type != ?"
    entry: tuple[str, str] | None = database.execute(query, [name, "trigger"]).fetchone()
    return entry


def _marked_indexes(database: sqlite3.Connection, table: str) -> list[tuple[str, str]]:
    """Return the name of each index that distpair made on a table, and the digest in its mark."""
    query = (
        "SELECT name, sql FROM main.sqlite_master WHERE tbl_name = ? COLLATE NOCASE AND type = ?"
    )
    indexes = database.execute(query, [table, "index"]).fetchall()
    return [(name, digest) for name, sql in indexes if (digest := digest_in(sql))]


def _columns(rows: Rows) -> str:
    definitions = (f"{quoted(field.name)} {_type(field.type)}" for field in rows.schema)
    return f"({', '.join(definitions)})"


def _type(kind: pa.DataType) -> str:
    if pa.types.is_integer(kind):
        return "INTEGER"
    return "REAL" if pa.types.is_floating(kind) else "TEXT"


def _blocks(path: str) -> Iterator[bytes]:
    with open(path, "rb") as file:
        yield from iter(partial(file.read, _BLOCK_BYTES), b"")
