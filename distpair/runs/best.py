"""Select the best rows of a whole run: by falling score, with ties in the order of the run's rows.

Each part's best score is known, so parts that cannot reach the list are never read.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from distpair.arrays import Array, from_numpy, from_strings, to_numpy

DEFAULT_BEST = 1000
NODE_COLUMNS = ("u", "v", "node")
_POSITION = "position"
_FIRST_FETCH, _LARGEST_FETCH = 4096, 2**19

# `fetch(count, excluded)` returns the best `count` rows that contain none of the excluded ids.
Fetch = Callable[[int, pa.Array | None], pa.Table]


class Part(NamedTuple):
    """One file of predictions, with the best score that one method has in it."""

    number: int
    path: str
    best_score: float


def leading_rows(
    read: Callable[[str], bytes],
    parts: Sequence[Part],
    method: str,
    count: int,
    excluded: pa.Array | None,
) -> pa.Table:
    """Return the best `count` rows of `parts`, which must not be empty, with their positions."""
    kept: list[pa.Table] = []
    threshold = -np.inf, 0  # the score and negated part number of the last row kept so far
    for part in sorted(parts, key=lambda part: (-part.best_score, part.number)):
        if (part.best_score, -part.number) < threshold:
            break
        file = pq.ParquetFile(pa.BufferReader(read(part.path)), read_dictionary=["method"])
        table = file.read(use_threads=False)
        scores = _numbers(table["score"])
        rows = np.flatnonzero(scores >= threshold[0])
        table = table if len(rows) == len(table) else table.take(from_numpy(rows))
        is_wanted = _numbers(pc.is_in(table["method"], from_strings([method])))
        for name in _node_columns(table) if excluded is not None else ():
            is_wanted &= ~_numbers(pc.is_in(table[name], excluded))
        chosen = np.flatnonzero(is_wanted)
        chosen = chosen[_highest(scores[rows[chosen]], count)]
        table = table.take(from_numpy(chosen))
        table = table.set_column(0, "method", table["method"].cast(pa.string()))
        kept.append(table.append_column(_POSITION, from_numpy(part.number << 32 | rows[chosen])))
        if sum(map(len, kept)) >= count + count // 2 * (threshold[0] > -np.inf):
            kept = [merged(kept, count)]
            threshold = kept[0]["score"][-1].as_py(), -(kept[0][_POSITION][-1].as_py() >> 32)
    return merged(kept, count)


def merged(tables: Iterable[pa.Table], count: int) -> pa.Table:
    """Merge results of `leading_rows`, and keep the best `count` rows."""
    table = pa.concat_tables(tables)
    order = np.lexsort([_numbers(table[_POSITION]), -_numbers(table["score"])])
    return table.take(from_numpy(order[:count]))


def best_rows(
    fetch: Fetch,
    count: int,
    per_node: int | None = None,
    *,
    each_once: bool = False,
    most_fetches: int | None = None,
) -> pa.Table:
    """Return the best `count` rows, skipping any with a node that is in `per_node` rows already.

    With `each_once`, rows with the same nodes as an earlier row are skipped too. After
    `most_fetches` the list ends early, but the rows that it has are correct.
    """
    seen: set[Any] = set()
    uses: Counter[Any] = Counter()
    taken: list[pa.Table] = []
    total, size, full = 0, max(2 * count, _FIRST_FETCH), None
    while True:
        table, rows = fetch(size, full), []
        columns = [table[name].to_pylist() for name in (_POSITION, *_node_columns(table))]
        for row, (position, *ends) in enumerate(zip(*columns, strict=True)):
            nodes = frozenset(ends) - {None}
            key = nodes if each_once else position
            has_room = not per_node or all(uses[node] < per_node for node in nodes)
            if has_room and key not in seen and total < count:
                seen.add(key)
                uses.update(nodes)
                rows.append(row)
                total += 1
        taken.append(table.take(from_numpy(np.array(rows, np.int64))))
        if total == count or len(table) < size or len(taken) == most_fetches:
            break
        size = 2 * size if size < _LARGEST_FETCH or not rows else size
        if per_node:
            full = _ids(
                [node for node, used in uses.items() if used == per_node], table["node"].type
            )
    best = pa.concat_tables(taken).drop_columns(_POSITION)
    return best.add_column(1, "place", from_numpy(np.arange(1, total + 1, dtype=np.int32)))


def _node_columns(table: pa.Table) -> list[str]:
    """Name the columns that hold nodes. The members of a group are in none of them."""
    return [name for name in NODE_COLUMNS if name in table.column_names]


def _ids(ids: list[Any], kind: pa.DataType) -> pa.Array:
    return from_strings(ids) if pa.types.is_string(kind) else from_numpy(np.array(ids, np.int64))


def _highest(scores: Array, count: int) -> Array:
    """Return the indices of the `count` highest scores. Among equal scores, the earliest win."""
    if len(scores) <= count:
        return np.arange(len(scores))
    threshold = np.partition(scores, -count)[-count]
    return np.concatenate(
        [np.flatnonzero(scores > threshold), np.flatnonzero(scores == threshold)]
    )[:count]


def _numbers(column: pa.ChunkedArray) -> Array:
    return to_numpy(column.combine_chunks()).copy()
