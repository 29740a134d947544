"""Read Parquet files by row group."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import IO

import pyarrow.parquet as pq

from distpair.errors import InputError
from distpair.inputs.choosing import choose
from distpair.inputs.evidence import Cells
from distpair.inputs.files import File
from distpair.inputs.rows import Places, ReadRequest, Rows, no_rows
from distpair.inputs.sources.tables import (
    BATCH_ROWS,
    constant,
    plain,
    range_array,
    range_index,
    rows_of,
    sample_of,
    schema_of,
)


def cuts(file: File) -> list[int]:
    """Return the first row group of each piece, except for the first piece."""
    with file.open() as stream:
        sizes = _group_sizes(_open(stream))
    starts, rows = [], 0
    for group, size in enumerate(sizes):
        if rows and rows + size > BATCH_ROWS:
            starts.append(group)
            rows = 0
        rows += size
    return starts


def read(file: File, request: ReadRequest, start: int, stop: int | None) -> Iterator[Rows]:
    """Yield the rows of the row groups from `start` up to `stop`."""
    with file.open_seekable() as stream:
        if not stream.read(1):
            yield no_rows(file.name, request, "it has no bytes, and was taken for an empty part")
            return
        parquet = _open(stream)
        stored = parquet.schema_arrow
        sizes = _group_sizes(parquet)
        if not sum(sizes):  # An empty part may lack the columns or types of the other parts.
            return
        keys = {key: value for key, value in file.keys if key not in stored.names}
        index = range_index(stored, sum(sizes), request)
        schema = schema_of(file.name, stored, list(keys | index))
        schema = replace(schema, sample=partial(_sample, parquet))
        columns, origin = choose(schema, request)
        names = [[*stored.names, *(keys | index)][column] for column in columns.taken]
        if any(stored.names.count(name) > 1 for name in names):
            raise InputError(f"{file.name} has two columns of one name: rename one")

        first = 1 + sum(sizes[:start])
        for batch in parquet.iter_batches(
            BATCH_ROWS // max(len(names) // 4, 1),  # A table of 0 and 1 may be very wide.
            row_groups=range(len(sizes))[start:stop],
            columns=[name for name in dict.fromkeys(names) if name in stored.names],
            use_threads=False,
        ):
            taken = [
                plain(batch[name], file.name)
                if name in stored.names
                else range_array(index[name][first - 1 :][: len(batch)])
                if name in index
                else constant(keys[name], len(batch))
                for name in names
            ]
            yield rows_of(origin, Places(file.name, first=first), columns, taken)
            first += len(batch)


def _open(stream: IO[bytes]) -> pq.ParquetFile:
    # Spark's INT96 timestamps overflow silently at the default unit of nanoseconds.
    return pq.ParquetFile(
        stream, page_checksum_verification=True, coerce_int96_timestamp_unit="us", pre_buffer=False
    )


def _group_sizes(parquet: pq.ParquetFile) -> list[int]:
    return [parquet.metadata.row_group(group).num_rows for group in range(parquet.num_row_groups)]


def _sample(parquet: pq.ParquetFile) -> list[Cells]:
    return sample_of(next(parquet.iter_batches(2**17, use_threads=False)).columns)
