"""Export to a PostgreSQL table.

One transaction deletes the old rows and copies in the new ones. Readers are never blocked, each
sees the rows of its own snapshot, and the table keeps its grants, views, indexes and triggers.
TRUNCATE or a swap of tables would be faster, but both wait for every reader, and both show an empty
table to a reader with an older snapshot
(https://www.postgresql.org/docs/current/mvcc-caveats.html).
"""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from importlib import import_module
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import xxhash

from distpair.errors import DistpairError, InputError, RunError
from distpair.exporting import target
from distpair.exporting.address import Address
from distpair.exporting.source import Rows, Source
from distpair.exporting.target import OLD_ROWS_STAY, digest_in, listed, mark, not_ours, quoted

logger = logging.getLogger(__name__)

MAX_NAME_BYTES = 63  # PostgreSQL silently cuts a longer name, which could then be another table's.
_TYPES = {
    pa.int32(): "integer",
    pa.int64(): "bigint",
    pa.float32(): "real",
    pa.float64(): "double precision",
    pa.string(): "text",
}
_SCHEMA = """
    SELECT nspname::text, has_schema_privilege(oid, 'CREATE')
    FROM pg_namespace WHERE nspname::text = coalesce(nullif($1, ''), current_schema())"""
_TABLE = """
    SELECT relkind IN ('r', 'p'), pg_has_role(relowner, 'USAGE'), obj_description(oid, 'pg_class')
    FROM pg_class WHERE oid = to_regclass($1)"""
_COLUMNS = """
    SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute
    WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""
_INDEXES_ON_COLUMN = """
    SELECT 1 FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = indkey[0]
    WHERE indrelid = to_regclass($1) AND attname::text = $2 AND indisvalid AND indpred IS NULL"""


class _Column(NamedTuple):
    name: str
    type: str

    def __str__(self) -> str:
        return f"{quoted(self.name)} {self.type}"


class PostgresTarget:
    def __init__(self, address: str, table: str, schema: str | None, overwrite: bool) -> None:
        self._address = Address.parse(address)
        self._table, self._schema = table, schema
        self._overwrite = overwrite

    def __str__(self) -> str:
        return self._describe(self._table)

    def check(self, suffixes: Sequence[str]) -> set[str | None]:
        with self._connected(suffixes) as cursor:
            return {self._held(cursor, self._table + suffix) for suffix in suffixes}

    def replace(self, source: Source) -> None:
        with self._connected(source.suffixes) as cursor:
            schema, _ = self._find_schema(cursor)
            self._take_turn(cursor, schema)
            # Under a stricter default, the rows of an export that has just ended would be missed.
            cursor.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
            cursor.execute(f"SET LOCAL lock_timeout = {round(1000 * target.LOCK_SECONDS)}")
            for suffix in source.suffixes:
                self._held(cursor, self._table + suffix)
            for rows in source.tables:
                _replace_rows(cursor, schema, self._table + rows.suffix, rows, source.digest)
            cursor.execute("COMMIT")
            with suppress(_driver().Error):  # Let the next export reuse the old rows' space.
                tables = (quoted(schema, self._table + suffix) for suffix in source.suffixes)
                cursor.execute(f"VACUUM (ANALYZE, SKIP_LOCKED, TRUNCATE false) {', '.join(tables)}")

    def _describe(self, table: str) -> str:
        within = f" of the schema {self._schema!r}" if self._schema else ""
        return f"the table {table!r}{within} in {self._address}"

    @contextmanager
    def _connected(self, suffixes: Sequence[str]) -> Iterator[Any]:
        """Yield a cursor. Closing its connection rolls back whatever was not committed."""
        for name in (self._schema or "", *(self._table + suffix for suffix in suffixes)):
            if len(name.encode()) > MAX_NAME_BYTES:
                raise InputError(
                    f"the name {name!r} has {len(name.encode())} bytes, and PostgreSQL keeps only "
                    f"{MAX_NAME_BYTES}. Choose a shorter one."
                )
        adbc = _driver()
        try:
            connection = adbc.connect(self._address.connection_string(), autocommit=True)
        except adbc.Error as error:
            raise self._cannot_connect(_cause(error)) from None
        try:
            with closing(connection), connection.cursor() as cursor:
                yield cursor
        except adbc.Error as error:
            raise RunError(f"cannot export to {self}: {_explained(error)}") from None

    def _cannot_connect(self, cause: str) -> DistpairError:
        if "invalid connection option" in cause:  # It may be what followed an "&" in a password.
            return InputError(
                f"the address of {self._address} has a setting after its '?' that PostgreSQL does "
                "not know. Check the names. Within a password, write & as %26."
            )
        message = f"cannot connect to {self._address}: {cause}."
        if "password" in cause:
            return InputError(f"{message} Put the right password in PGPASSWORD or ~/.pgpass.")
        if re.search("does not exist|pg_hba|invalid|permission denied|not found", cause):
            return InputError(f"{message} Check the address.")
        return RunError(f"{message} Check the address, and that the server is running.")

    def _find_schema(self, cursor: Any) -> tuple[str, bool]:
        """Return the name of the table's schema, and whether this user may create tables there."""
        for name, may_create in _query(cursor, _SCHEMA, self._schema or ""):
            return name, may_create
        missing = f"schema {self._schema!r}" if self._schema else "schema on the search path"
        raise InputError(f"{self._address} has no {missing}. Create it, or set --schema.")

    def _take_turn(self, cursor: Any, schema: str) -> None:
        """Take a lock that only exports of this table use, until the connection closes."""
        key = xxhash.xxh3_64_intdigest(f"distpair {quoted(schema, self._table)}".encode()) >> 1
        try_lock = f"SELECT pg_try_advisory_lock({key})"
        target.wait_for_turn(lambda: _query(cursor, try_lock)[0][0], self)

    def _held(self, cursor: Any, table: str) -> str | None:
        """Return the digest of the rows that a table holds. Refuse to replace someone else's."""
        (schema, may_create), what = self._find_schema(cursor), self._describe(table)
        if not (found := _query(cursor, _TABLE, quoted(schema, table))):
            if not may_create:
                raise InputError(
                    f"cannot create {what}: this user lacks the CREATE privilege on the schema "
                    f"{schema!r}. Grant it, or set --schema."
                )
            return None
        is_table, is_owner, comment = found[0]
        if not is_table:
            raise InputError(f"cannot write {what}: a view or the like has that name. Use another.")
        if not digest_in(comment) and not self._overwrite:
            raise not_ours(what)
        if not is_owner:
            raise InputError(f"{what} belongs to another user. Connect as its owner.")
        return digest_in(comment)


def _driver() -> Any:
    try:
        return import_module("adbc_driver_postgresql.dbapi")
    except ImportError:
        raise InputError(
            "an export to PostgreSQL needs a driver. Install it: pip install 'distpair[postgres]'"
        ) from None


def _query(cursor: Any, sql: str, *parameters: str) -> list[Any]:
    cursor.execute(sql, parameters or None)
    return list(cursor.fetchall())


def _replace_rows(cursor: Any, schema: str, table: str, rows: Rows, digest: str) -> None:
    name = quoted(schema, table)
    wanted = [_Column(field.name, _TYPES[field.type]) for field in rows.schema]
    if _query(cursor, _TABLE, name):
        _change_columns(cursor, name, wanted)
        cursor.execute(f"DELETE FROM {name}")
    else:
        cursor.execute(f"CREATE TABLE {name} ({', '.join(map(str, wanted))})")
    for batch in rows.batches():
        _require_no_nul(batch)
        cursor.adbc_ingest(table, batch, mode="append", db_schema_name=schema)
    if not _query(cursor, _INDEXES_ON_COLUMN, name, rows.seed_columns[0]):
        cursor.execute(f"CREATE INDEX ON {name} ({listed(rows.seed_columns)})")
    cursor.execute(f"COMMENT ON TABLE {name} IS '{mark(digest)}'")


def _change_columns(cursor: Any, name: str, wanted: list[_Column]) -> None:
    """Give a table the run's columns. Those that already match stay, with the views on them."""
    present = [_Column(*column) for column in _query(cursor, _COLUMNS, name)]
    dropped = [column for column in present if column not in wanted]
    changes = [f"DROP COLUMN {quoted(column.name)}" for column in dropped]
    changes += [f"ADD COLUMN {column}" for column in wanted if column not in present]
    if changes:
        logger.warning("The run has other columns than %s, so readers must wait for it.", name)
        cursor.execute(f"ALTER TABLE {name} {', '.join(changes)}")


def _require_no_nul(batch: pa.Table) -> None:
    for name, column in zip(batch.column_names, batch.columns, strict=True):
        if pa.types.is_string(column.type):
            for text in column.filter(pc.match_substring(column, "\0"))[:1].to_pylist():
                raise InputError(
                    f"the {name} {text!r} holds a NUL character, which PostgreSQL cannot store. "
                    f"{OLD_ROWS_STAY} Change it in the input, or export to another format."
                )


def _cause(error: Exception) -> str:
    """Return the server's or libpq's own words on one line, without the driver's prefix."""
    text = re.sub(r"^.*?(\[libpq\] Failed to connect:|ERROR:)", "", str(error), flags=re.DOTALL)
    text = re.split(r"\n?(Query was:|HINT:|\. SQLSTATE:)", text)[0]
    return " ".join(text.split()).rstrip(".")


def _explained(error: Any) -> str:
    remedies = {
        "2BP01": " The run's columns differ from the table's. Drop that view, or use a new table.",
        "55P03": " Another session holds a lock on the table. End it, and try again.",
    }
    # Without an answer from the server, a commit may or may not have taken effect.
    outcome = OLD_ROWS_STAY if error.sqlstate else "The table has all its old rows or all the new."
    return f"{_cause(error)}. {outcome}{remedies.get(error.sqlstate, '')}"
