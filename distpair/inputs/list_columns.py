"""Choose the columns of a list: seeds, targets, exclusions, test edges or rows to score.

One rule serves them all. A list is read by the graph's column names and places where those fit,
and otherwise only if it is unambiguous. `_PAIR_RULES` spells that out in order, and so does the
"Seeds and targets" section of docs/inputs.md.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from distpair.arrays import Array, from_strings
from distpair.errors import InputError
from distpair.graph.ids import NodeIds
from distpair.inputs import names as usual
from distpair.inputs.cleaning.batches import SIDES
from distpair.inputs.columns import Columns, Schema, choose_columns, find_column
from distpair.inputs.edge_labels import are_labels, is_label_name, truth_of
from distpair.inputs.node_types import find_nodes, find_on_either_side, is_bipartite
from distpair.inputs.rows import Purpose, ReadRequest

Pair = tuple[int, int]

_NODE_NAMES = ("node", "node id", "target", "seed", "id")
_CANDIDATE_NAMES = ("node", "candidate", "w")
_BLANKS = ("", "nan", "<NA>")  # A sample of a data frame spells its missing values so.
_FEW_ROWS = 3  # So few rows may hold only 0 and 1, or count up, by accident.
_NAME_THEM = "give it a header that names them source and target"
_NAME_THE_ROWS = "name them u and v for links, or u, v and node for seeds with candidates"


class _List:
    """A table that lists nodes, beside the graph that they belong to."""

    def __init__(self, schema: Schema, request: ReadRequest, ids: NodeIds) -> None:
        self.schema, self.request, self.ids = schema, request, ids
        self.graph = request.purpose.columns
        self.names = list(schema.names or ()) if schema.is_named else []
        self.stored = [col for col in range(schema.width) if col not in schema.indexes]
        self.share_of_nodes = cache(self._share_of_nodes)

    def cells(self, column: int) -> list[str]:
        return [cell for cell in self.schema.evidence.column(column).cells if cell not in _BLANKS]

    def named(self, name: str | int | None) -> int | None:
        """Return the column of this name, if there is exactly one."""
        if self.names and isinstance(name, str) and not name.isdecimal():
            with suppress(InputError):
                return find_column(self.schema, name)
        return None

    def first_named(self, names: Sequence[str]) -> int | None:
        return next((col for col in map(self.named, names) if col is not None), None)

    def graph_ends(self) -> list[int | None]:
        """Return the columns that have the names of the graph's source and target."""
        options = self.request.options
        return [self.named(options.source_column), self.named(options.target_column)]

    def _share_of_nodes(self, column: int, side: str | None = None) -> float:
        values = from_strings(self.cells(column))
        nodes = (
            find_nodes(values, side, self.ids) if side else find_on_either_side(values, self.ids)
        )
        return float((nodes >= 0).mean()) if len(nodes) else 0

    def holds_nodes(self, column: int) -> bool:
        return self.share_of_nodes(column) >= 0.5 and not self.holds_labels(column)

    def holds_labels(self, column: int) -> bool:
        """Return whether a column after the first two holds labels, though 0 and 1 may be nodes."""
        cells = self.cells(column)
        return column > 1 and len(cells) >= _FEW_ROWS and are_labels(cells)

    def has_graph_s_shape(self) -> bool:
        """Return whether the list has as many columns as the graph, apart from any labels."""
        more = self.stored[self.graph.width :]
        is_wide_enough = len(self.stored) >= self.graph.width > 0
        return is_wide_enough and all(are_labels(self.cells(col)) for col in more)

    def contradicts_graph(self) -> bool:
        """Return whether nodes stand where the graph's table has words, times or fractions."""
        spare = zip(self.stored, self.graph.contents, strict=False)
        return any(
            content == "other" and place not in self.graph.ends and self.share_of_nodes(col) == 1
            for place, (col, content) in enumerate(spare)
        )

    def share_of_edges(self) -> float:
        """Return the share of rows that start with an edge, as seeds with candidates do."""
        columns = (self.schema.evidence.column(col).cells for col in self.stored[:2])
        pairs: Array = np.column_stack(
            [
                find_nodes(from_strings(list(cells)), side, self.ids)
                for cells, side in zip(columns, SIDES, strict=True)
            ]
        )
        pairs, count_edges = pairs[(pairs >= 0).all(axis=1)], self.request.purpose.count_edges
        return count_edges(pairs) / len(pairs) if count_edges and len(pairs) else 0


def choose_list_columns(schema: Schema, request: ReadRequest) -> Columns:
    """Choose the columns of nodes and, in a test file, those that may hold labels."""
    assert request.known is not None
    if schema.width < request.ends:
        return choose_columns(schema, request)  # This refuses the table.
    table = _List(schema, request, request.known)
    if request.ends == 1:
        return Columns((_node_column(table),))
    _refuse_log(table)
    if request.may_have_third and (triple := _triple(table)):
        return Columns(triple)
    ends = _by_side(table, next(pair for rule in _PAIR_RULES if (pair := rule(table))))
    is_test = request.purpose.option == "test"
    return Columns(ends, others=_possible_labels(table, ends) if is_test else ())


def _by_result_names(table: _List) -> Pair | None:
    """Take `u` and `node` from the results of single seeds, in which any `v` is empty."""
    u, v, node = map(table.named, ("u", "v", "node"))
    is_single = v is None or not table.cells(v)
    has_seeds = u is not None or None not in map(table.named, ("group", "rank"))
    if node is not None and u is not None and is_single:
        return u, node
    if node is not None and has_seeds and table.request.purpose.option == "exclude":
        raise InputError(
            f"{table.schema.name} holds predictions for pairs or groups, but --exclude takes pairs "
            "of nodes. Give their run folder to --exclude-run, or keep two columns, such as u and "
            "node."
        )
    return None


def _by_graph_names(table: _List) -> Pair | None:
    source, target = table.graph_ends()
    return None if source is None or target is None or source == target else (source, target)


def _by_usual_names(table: _List) -> Pair | None:
    return usual.find_pair(dict(enumerate(table.names)))


def _by_graph_places(table: _List) -> Pair | None:
    """Take the graph's places, unless names say otherwise or other columns hold more nodes."""
    graph = table.graph
    if len(graph.ends) != 2 or not graph.is_in_order or not table.has_graph_s_shape():
        return None
    if table.contradicts_graph():
        return None
    source, target = (table.stored[end] for end in graph.ends)
    if table.names:
        names = table.names[source], table.names[target]
        is_attribute = any(len(name) != 1 and usual.is_attribute(name) for name in names)
        if graph.names or is_attribute or graph.ends == (0, 1):
            return None
    theirs, first = (
        min(map(table.share_of_nodes, pair)) for pair in ((source, target), table.stored[:2])
    )
    if table.holds_labels(max(source, target)) or not theirs or theirs < first / 2:
        return None
    return (source, target) if source < target or is_bipartite(table.ids) else (target, source)


def _by_other_names(table: _List) -> Pair | None:
    """Choose among named columns as for an edge list."""
    if not table.names:
        return None
    options = table.request.options.replace(source_column=None, target_column=None)
    request = replace(table.request, options=options, purpose=Purpose())
    try:
        source, target = choose_columns(table.schema, request).ends
    except InputError:
        if not (only := _only_two_with_nodes(table)):
            raise
        return only
    return source, target


def _first_two(table: _List) -> Pair:
    """Take the first two columns, unless the nodes are elsewhere, or may be."""
    free = [col for col in table.stored if col not in table.schema.dates]
    if len(free) < 2:
        raise _cannot_tell(table)
    first, second, *rest = free
    lacks_nodes = rest and not all(map(table.share_of_nodes, (first, second)))
    if lacks_nodes and (only := _only_two_with_nodes(table)):
        return only
    if any(map(table.holds_nodes, rest)):
        cells = table.cells(first)
        is_index = cells == list(map(str, range(len(cells))))
        is_test = table.request.purpose.option == "test"
        is_label = is_test and any(are_labels(table.cells(col)) for col in (first, second))
        is_odd = len(cells) > _FEW_ROWS and (is_index or is_label)
        if is_odd or _may_be_elsewhere(table) or (len(free) > 4 and not table.schema.first_rows):
            raise _cannot_tell(table)
    return first, second


def _may_be_elsewhere(table: _List) -> bool:
    """Return whether the graph's table suggests other places than the first two for the nodes."""
    graph, width = table.graph, len(table.stored)
    if graph.is_in_order:
        return (
            max(graph.ends, default=0) > 1 and width > graph.width and not table.contradicts_graph()
        )
    # Weights and times follow the nodes, but other columns may stand anywhere.
    spare = [name for col, name in enumerate(graph.names) if col not in (*graph.ends, graph.weight)]
    is_trailing = (usual.is_time(name) or usual.likeliest_weight([name]) for name in spare)
    return width == graph.width and not all(is_trailing)


_PAIR_RULES = (
    _by_result_names,
    _by_graph_names,
    _by_usual_names,
    _by_graph_places,
    _by_other_names,
    _first_two,
)


def _only_two_with_nodes(table: _List) -> Pair | None:
    found = list(filter(table.holds_nodes, table.stored))
    return (found[0], found[1]) if len(found) == 2 else None


def _by_side(table: _List, pair: Pair) -> Pair:
    """In a bipartite graph, put two columns in the order of the sides: by name, or else by id."""
    if not is_bipartite(table.ids):
        return pair
    sides = table.request.purpose.sides
    theirs = dict(zip(SIDES, table.graph.end_names, strict=False))

    def names_fit(ends: Pair) -> int:
        names = [table.names[end] for end in ends] if table.names else []
        return sum(map(_are_alike, names, [theirs[side] for side in sides if side in theirs]))

    def ids_fit(ends: Pair) -> float:
        return min(map(table.share_of_nodes, ends, sides))

    swapped = pair[1], pair[0]
    if names_fit(pair) or names_fit(swapped):
        return max(pair, swapped, key=names_fit)
    return swapped if ids_fit(swapped) == 1 and ids_fit(pair) <= 0.5 else pair


def _are_alike(first: str, second: str) -> bool:
    """Return whether two names are for the same thing, as "film" and "movieId" are."""
    stems = [set(usual.words(name)) - {"id"} for name in (first, second)]
    return stems[0] == stems[1] or usual.kind(first) == usual.kind(second) is not None


def _cannot_tell(table: _List) -> InputError:
    return InputError(
        f"{table.schema.name}: cannot tell which two of its columns ({table.schema.labels()}) "
        f"hold the nodes: {_NAME_THEM}"
    )


def _refuse_log(table: _List) -> None:
    """Refuse a table in the layout of the graph's log, whose groups' ids are not nodes."""
    group, member = map(table.named, table.request.purpose.log_columns)
    if group is not None and member is not None:
        raise InputError(
            f"{table.schema.name} is a log, with groups in column {table.schema.label(group)}, but "
            f"--{table.request.purpose.option} takes pairs of nodes here: give a pair to a row"
        )


def _triple(table: _List) -> tuple[int, ...] | None:
    """Return the columns of a seed's two nodes and its candidate, or None for a list of links."""
    if len(table.stored) < 3 or _by_result_names(table):
        return None
    return _named_triple(table) if table.names else _unnamed_triple(table)


def _named_triple(table: _List) -> tuple[int, ...] | None:
    names, third = table.names, table.first_named(_CANDIDATE_NAMES)
    pair = _by_graph_names(table) or usual.find_pair(
        {col: names[col] for col in table.stored if col != third}
    )
    third = None if third in (pair or ()) else third
    plain = [
        col
        for col in table.stored
        if col in (third, *(pair or ())) or not usual.is_attribute(names[col])
    ]
    if not pair or third is None:
        if len(plain) != 3 or (not pair and third is None and _by_graph_places(table)):
            return None
        if third is None:
            third = next(col for col in plain if col not in (pair or plain[:2]))
            if names[third] in table.graph.names or not table.share_of_nodes(third):
                return None
            if table.holds_labels(third):
                return None
    if names[third] == "w" and "w" in table.graph.names and not _is_candidate(table, third):
        return None
    first, second = pair or [col for col in plain if col != third]
    return *_by_side(table, (first, second)), third


def _unnamed_triple(table: _List) -> tuple[int, ...] | None:
    graph, columns = table.graph, table.stored
    is_like_graph = len(columns) == graph.width and len(graph.ends) == 2
    if is_like_graph and graph.width > 3 and _by_graph_places(table):
        return None
    if is_like_graph and graph.width == 3:
        [spare] = {0, 1, 2} - {*graph.ends}
        if graph.contents[spare] != "other" or not table.share_of_nodes(columns[spare]):
            return tuple(columns) if _is_candidate(table, columns[spare]) else None
    if len(columns) == 3 and any(cell % 1 for cell in table.schema.evidence.column(2).numbers):
        return tuple(columns) if table.share_of_nodes(columns[2]) else None
    if len(columns) > 3 or table.holds_labels(columns[2]):
        raise InputError(
            f"{table.schema.name} has no header, and more than nodes in its columns: "
            f"{_NAME_THE_ROWS}"
        )
    return tuple(columns)


def _is_candidate(table: _List, column: int) -> bool:
    """Return whether a column holds nodes, although the graph's table has something else there."""
    if not table.holds_nodes(column):
        return False
    if not table.schema.evidence.column(column).numbers:
        return True
    if column in table.stored[:2]:  # The graph's nodes are not in its first two columns.
        return table.share_of_edges() == 1
    if table.share_of_edges() > 0.5:
        return True
    if table.share_of_nodes(column) < 1:
        return False
    raise InputError(
        f"{table.schema.name}: cannot tell whether column {table.schema.label(column)} holds "
        "candidates, or what it holds in the graph's table, such as weights. Give the columns a "
        f"header, and {_NAME_THE_ROWS}"
    )


def _node_column(table: _List) -> int:
    """Choose the column that holds the nodes in a list of single nodes."""
    names = table.names
    if not names or table.schema.width == 1:
        return 0
    ends = dict(zip(SIDES, table.graph_ends(), strict=True))
    wanted = table.request.purpose.sides[0] if is_bipartite(table.ids) else None
    theirs = [col for side, col in ends.items() if col is not None and wanted in (None, side)]
    member = table.named(table.request.purpose.log_columns[1])
    for found in (table.named("node"), theirs[0] if len(theirs) == 1 else member):
        if found is not None:
            return found
    if (found := table.first_named(_NODE_NAMES)) is not None:
        return found
    free = [col for col in range(len(names)) if not usual.is_row_number(names[col])]
    stored = [col for col in free if col in table.stored] or free
    plain = [col for col in stored if not usual.is_attribute(names[col])]
    for columns in (
        stored,
        plain,
        [col for col in plain if usual.is_node(names[col])],
        [col for col in plain if table.share_of_nodes(col)],
    ):
        if len(columns) == 1:
            return columns[0]
    raise InputError(
        f"{table.schema.name}: cannot tell which of its columns ({table.schema.labels()}) "
        "holds the nodes: name it node"
    )


def _possible_labels(table: _List, ends: Pair) -> tuple[int, ...]:
    """Return the columns of a test file that only all its rows can show to be labels or not.

    True edges often come first, so the first rows may hold nothing but 1.
    """
    others = [col for col in range(table.schema.width) if col not in (*ends, *table.schema.dates)]
    weight = table.graph.weight
    if weight is not None and table.graph.names:
        weight = table.named(table.graph.names[weight]) if table.names else weight
    return tuple(
        col
        for col in others
        if are_labels(table.cells(col))
        or (
            table.names and is_label_name(table.names[col]) and _are_mostly_labels(table.cells(col))
        )
        or (col == weight and table.schema.evidence.column(col).numbers)
    )


def _are_mostly_labels(cells: Sequence[str]) -> bool:
    return 2 * sum(truth_of(cell) is not None for cell in cells) > len(cells)
