"""Turn a run's predictions into pandas, whole or one partition at a time."""

from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from typing import Any

import pyarrow as pa

from distpair.options.base import require
from distpair.runs.receipts import Inventory

Partition = dict[str, tuple[int, str]]  # each part's size and checksum, by path

_PARTITION_BYTES = 2**25  # of Parquet, which becomes about a hundred megabytes in pandas


def require_pandas() -> None:
    require(
        find_spec("pandas") is not None,
        "a data frame needs pandas. Install it: pip install 'distpair[pandas]'",
    )


def as_pandas(table: pa.Table, *, may_lack_v: bool) -> Any:
    """Convert rows of predictions. Integer ids stay integers, even if the column v is null."""
    import pandas as pd

    frame = table.to_pandas()
    if may_lack_v and "v" in frame and pa.types.is_integer(table["v"].type):
        frame["v"] = table["v"].to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    return frame


def by_family(parts: Iterable[str]) -> list[list[str]]:
    """Group parts by the first number in their names. All of a method's rows are in one group.

    >>> by_family(["part-0-00-8", "part-0-08-8", "part-1-00-16"])
    [['part-0-00-8', 'part-0-08-8'], ['part-1-00-16']]
    """
    families: dict[str, list[str]] = {}
    for path in parts:
        families.setdefault(path.split("-")[1], []).append(path)
    return list(families.values())


def partitions(parts: Sequence[str], files: Inventory) -> list[Partition]:
    """Join consecutive parts into partitions of a size that suits Dask."""
    joined: list[Partition] = []
    room = 0
    for path in parts:
        if files[path].size > room:
            joined.append({})
            room = _PARTITION_BYTES
        joined[-1][path] = files[path].size, files[path].xxh3
        room -= files[path].size
    return joined
