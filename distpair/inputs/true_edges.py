"""Tell the true edges of a test file from the rows that its labels call false."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from distpair.arrays import Array, positions
from distpair.errors import InputError
from distpair.graph.table_columns import TableColumns
from distpair.inputs.edge_labels import is_label_name, truth_of
from distpair.inputs.evidence import is_number
from distpair.inputs.rows import Origin

_FALSE, _TRUE, _BLANK, _NUMBER, _TEXT = range(5)  # What a cell holds. A number is not 1, 0 or -1.


def true_rows(
    batches: Sequence[tuple[Origin, int, Sequence[pa.Array]]],
    graph: TableColumns,
    notify: Callable[[str], object],
) -> Array:
    """Return a mask over the rows, given each batch's size and its columns of possible labels."""
    masks = [np.ones(size, bool) for _, size, _ in batches]
    # A column is judged by all its files together, since one file may hold only false rows.
    columns = defaultdict(list)
    for mask, (origin, _, others) in zip(masks, batches, strict=True):
        names = origin.table.names
        for place, values in zip(origin.table.others, others, strict=True):
            columns[names[place] if names else place].append((mask, _kinds(values), origin))
    for column, parts in columns.items():
        kinds, origin = np.concatenate([kinds for _, kinds, _ in parts]), parts[0][2]
        label = repr(column) if isinstance(column, str) else column + 1
        false = int((kinds == _FALSE).sum())
        meaning = _meaning(column, set(np.unique(kinds).tolist()), origin.table, graph)
        if not false or meaning == "attribute":
            continue
        if meaning == "doubtful":
            notify(
                f"{origin.name}: column {label} may hold labels, but every row is taken for a true "
                f"edge, even the {false:,} that it would call false. If it does hold labels, name "
                "it label, and give each row 1 or 0"
            )
            continue
        if meaning == "label" and kinds.max() > _TRUE:
            raise InputError(
                f"{origin.name}: column {label} holds labels, but not in every row: give each row "
                "1 or 0, or rename the column if every row is a true edge"
            )
        if false == len(kinds) == sum(map(len, masks)):
            raise InputError(f"{origin.name}: column {label} calls every row false: add true edges")
        for mask, found, _ in parts:
            mask &= found != _FALSE
        notify(
            f"{origin.name}: left out {false:,} of the {len(kinds):,} rows, which are no edges by "
            f"their {meaning} in column {label}"
        )
    return np.concatenate(masks)


def _meaning(column: str | int, kinds: set[int], table: TableColumns, graph: TableColumns) -> str:
    """Return whether a column is a "label", a "weight", an "attribute", or "doubtful"."""
    if isinstance(column, str):
        place = graph.names.index(column) if column in graph.names else None
    else:
        is_alike = graph.is_in_order and column < graph.width <= table.width
        place = column if is_alike and column not in graph.ends else None
    own_place = table.names.index(column) if isinstance(column, str) else column
    is_binary = kinds <= {_FALSE, _TRUE}
    if place is not None and place == graph.weight:
        return "weight"
    name = graph.names[place] if graph.names and place is not None else column
    if isinstance(name, str) and is_label_name(name):
        return "doubtful" if _NUMBER in kinds else "label"
    if not is_binary or _TRUE not in kinds:
        return "attribute"
    if min(table.ends) < own_place < max(table.ends):  # A relation stands between its two nodes.
        return "attribute"
    # If such rows may be edges in the graph's own table, they may be in the test file too.
    is_like_graph = place is not None and graph.contents[place] in ("bits", "unseen")
    return "label" if column in (0, table.width - 1) and not is_like_graph else "doubtful"


def _kinds(values: pa.Array) -> Array:
    """Classify each cell. Text, numbers and booleans are all judged by how they are written."""
    if values.null_count == len(values):
        return np.full(len(values), _BLANK, np.int8)
    encoded = values.dictionary_encode()
    kinds = [_kind(value) for value in encoded.dictionary.to_pylist()]
    found: Array = np.array([*kinds, _BLANK], np.int8)[positions(encoded.indices)]
    return found


def _kind(value: object) -> int:
    cell = (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
    if (truth := truth_of(cell)) is not None:
        return int(truth)
    return _BLANK if cell in ("", "nan") else _NUMBER if is_number(cell) else _TEXT
