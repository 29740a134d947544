"""Encode a stream of rows as the bytes of a CSV, JSON Lines or Parquet file."""

import io
import json
import logging
from collections.abc import Callable, Iterator
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from distpair.arrays import from_strings, joined
from distpair.exporting.source import Rows
from distpair.runs.spreadsheet import inert
from distpair.storage.backends import Bytes

logger = logging.getLogger(__name__)

Encoder = Callable[[Rows], Iterator[Bytes]]


def as_csv(rows: Rows) -> Iterator[Bytes]:
    """Yield UTF-8 CSV with a header. Text is quoted, and cannot be taken for a formula."""
    yield f"{','.join(rows.schema.names)}\n".encode()
    altered = set()
    for batch in rows.batches():
        columns = {name: batch[name].chunk(0) for name in batch.column_names}
        for name, column in columns.items():
            if pa.types.is_string(column.type):
                columns[name] = _rewritten(column, inert)
                if not columns[name].equals(column):
                    altered.add(name)
        sink = pa.BufferOutputStream()
        table = pa.Table.from_arrays(list(columns.values()), list(columns))
        pyarrow.csv.write_csv(table, sink, pyarrow.csv.WriteOptions(include_header=False))
        yield memoryview(sink.getvalue())
    if altered:
        logger.warning(
            "Some text in %s could be taken for a formula, so it has an added apostrophe in the "
            "CSV. Every other format keeps such text exactly.",
            " and ".join(sorted(altered)),
        )


def as_json_lines(rows: Rows) -> Iterator[Bytes]:
    """Yield one JSON object to a line. The lines are joined from whole columns, for speed."""
    keys = [f"{json.dumps(name)}:" for name in rows.schema.names]
    before = from_strings(["{" + keys[0], *(f",{key}" for key in keys[1:])])
    after, no_separator = from_strings(["}\n", ""])
    for batch in rows.batches():
        values = [_as_json(column.chunk(0)) for column in batch.columns]
        pieces = [piece for pair in zip(before, values, strict=True) for piece in pair]
        yield joined(
            pc.binary_join_element_wise(
                *pieces, after, no_separator, null_handling="replace", null_replacement="null"
            )
        )


def as_parquet(rows: Rows) -> Iterator[Bytes]:
    """Yield one Parquet file, with a row group for each batch."""
    sink = _Pipe()
    texts = [field.name for field in rows.schema if pa.types.is_string(field.type)]
    with pq.ParquetWriter(sink, rows.schema, use_dictionary=texts) as writer:
        for batch in rows.batches():
            writer.write_table(batch)
            yield sink.take()
    yield sink.take()


ENCODERS: dict[str, Encoder] = {
    ".csv": as_csv,
    **dict.fromkeys((".jsonl", ".ndjson"), as_json_lines),
    **dict.fromkeys((".parquet", ".pq"), as_parquet),
}


def _as_json(column: pa.Array) -> pa.Array:
    """Return each value as JSON text. JSON has no infinity and no NaN, so those become null."""
    if pa.types.is_string(column.type):
        return _rewritten(column, partial(json.dumps, ensure_ascii=False))
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_finite(column), column, pa.nulls(len(column), column.type))
    return column.cast(pa.string())


def _rewritten(texts: pa.Array, rewrite: Callable[[str], str]) -> pa.Array:
    """Apply `rewrite` to a column, with one call for each distinct text."""
    encoded = texts.dictionary_encode()
    return from_strings(list(map(rewrite, encoded.dictionary.to_pylist()))).take(encoded.indices)


class _Pipe(io.RawIOBase):
    """A file that keeps what is written to it only until that is taken."""

    def __init__(self) -> None:
        self._chunks: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self._chunks.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        chunks, self._chunks = self._chunks, []
        return b"".join(chunks)
