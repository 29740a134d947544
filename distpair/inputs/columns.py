"""Which columns hold the endpoints, the time and the weight."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from distpair.errors import InputError
from distpair.inputs import names as usual
from distpair.inputs.evidence import Cells, Evidence, is_number
from distpair.inputs.rows import Origin, ReadRequest
from distpair.inputs.weighting import hint

NAME_THEM = "name them with --source-column and --target-column"
ONE_NODE = "an id in both columns is one node, unless you give --bipartite"
_MOST_UNNAMED = 4  # two ids, a weight and a time


@dataclass(frozen=True)
class Schema:
    """A table's columns, and what is known of them before its rows are read."""

    name: str
    width: int
    names: Sequence[str] | None = None
    dates: Collection[int] = ()
    unix_times: Collection[int] = ()
    indexes: Collection[int] = ()
    """Stored indexes and folder keys, which are endpoints only if their names say so."""
    first_rows: Sequence[Cells] = ()
    sample: Callable[[], Sequence[Cells]] | None = None
    """More rows, as text, which are fetched only if the names and the first rows leave doubt."""
    is_commented: bool = False
    """Whether the names are from a comment, and so may be no more than a remark."""

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence(self.sample() if self.sample else self.first_rows, self.width)

    @property
    def is_named(self) -> bool:
        """Numbers are no names: a data frame that was read without a header has those."""
        own = [one for at, one in enumerate(self.names or ()) if at not in self.indexes]
        return any(own) and not all(name.isdecimal() or name.startswith("__") for name in own)

    def label(self, column: int) -> str:
        return repr(self.names[column]) if self.names and self.names[column] else str(column + 1)

    def labels(self, columns: Collection[int] | None = None) -> str:
        shown = [self.label(one) for one in (range(self.width) if columns is None else columns)]
        return ", ".join(shown if len(shown) <= 12 else [*shown[:12], "..."])


@dataclass(frozen=True)
class Columns:
    ends: tuple[int, ...]
    time: int | None = None
    weight: int | None = None
    others: tuple[int, ...] = ()

    @property
    def taken(self) -> list[int]:
        return [
            one for one in (*self.ends, self.time, self.weight, *self.others) if one is not None
        ]


def choose_columns(schema: Schema, request: ReadRequest) -> Columns:
    if request.is_node_table:
        return Columns((), others=tuple(range(schema.width)))
    ends = (request.may_have_third and _triple(schema)) or _ends(schema, request)
    return beside_ends(schema, request, ends)


def beside_ends(schema: Schema, request: ReadRequest, ends: tuple[int, ...]) -> Columns:
    """The endpoints, with any time and weight. No column serves twice."""
    weight = _weight(schema, request)
    if weight is not None and weight in ends:
        raise InputError(
            f"{schema.name}: column {schema.label(weight)} is an endpoint, so it cannot hold the "
            f"weights: places count from 1, and if others are the endpoints, {NAME_THEM}"
        )
    return Columns(ends, _time(schema, request, ends, weight), weight)


def _weight(schema: Schema, request: ReadRequest) -> int | None:
    column = request.options.weight_column
    return None if column is None else find_column(schema, column)


def describe(schema: Schema, columns: Columns, request: ReadRequest, *remarks: str) -> Origin:
    """An account of the choice, after any remarks on the file's layout."""
    if request.is_node_table:
        return Origin(schema.name, ("; ".join(remarks),), columns=tuple(schema.names or ()))
    ends = " and ".join(map(schema.label, columns.ends))
    clauses = [*remarks, f"nodes from column{'s' * (len(columns.ends) > 1)} {ends}"]
    if columns.time is not None:
        clauses.append(f"times from column {schema.label(columns.time)}")
    if columns.weight is not None:
        clauses.append(f"weights from column {schema.label(columns.weight)}")
    ignored = [column for column in range(schema.width) if column not in columns.taken]
    if ignored:
        advice = hint(request, _likely_weight(schema, ignored))
        clauses.append(f"ignored column{'s' * (len(ignored) > 1)} {schema.labels(ignored)}{advice}")
    names = tuple(schema.names[column] for column in columns.ends) if schema.names else ()
    is_open = request.known is None and request.options.bipartite is None
    are_kinds = is_open and len(names) == 2 and usual.name_different_kinds(*names)
    if is_open and schema.is_named and len(names) == 2:
        if not are_kinds and not usual.find_pair(dict(enumerate(names))):
            clauses.append(ONE_NODE)
    elif is_open and columns.ends == (0, 1) and schema.width > 2 and schema.first_rows:
        clauses += _doubts(Evidence(schema.first_rows, schema.width), request)
    return Origin(
        schema.name,
        notes=("; ".join(clauses),),
        ignored_columns=tuple(map(schema.label, ignored)),
        columns=tuple(schema.names or ()) if schema.is_named else (),
        end_names=names if schema.is_named else (),
        weight_name=""
        if columns.weight is None or not schema.is_named
        else schema.label(columns.weight),
        is_unnamed=is_open and not schema.is_named and request.options.source_column is None,
        kinds=names if are_kinds else (),
    )


def _likely_weight(schema: Schema, ignored: Sequence[int]) -> str | int | None:
    """By its name; or, without names, a third column of numbers that are not times."""
    if schema.names and schema.is_named:
        return usual.likeliest_weight(schema.names[column] for column in ignored)
    if 2 not in ignored:
        return None
    first = Evidence(schema.first_rows, schema.width) if schema.first_rows else schema.evidence
    values = first.column(2)
    is_time = values.is_unix or (values.is_sorted and first.rows > 30)
    is_numeric = 2 * sum(is_number(one.replace(",", ".")) for one in values.cells) > first.rows
    if is_time or not is_numeric or set(values.numbers) == {1}:
        return None
    return schema.names[2] if schema.names and schema.names[2] else 3


def _doubts(first: Evidence, request: ReadRequest) -> Iterator[str]:
    """What the first rows of three unnamed columns suggest, too weakly for a refusal."""
    pair = first.pair(0, 1)
    may_clash = bool(pair.shared) or first.rows > 100
    if (
        may_clash
        and pair.one.numbers
        and pair.other.numbers
        and first.column(2).is_rating
        and not pair.avoids_loops
    ):
        yield f"column 3 looks like users' ratings of items: {ONE_NODE}"
    if pair.one.is_counter and first.pair(1, 2).shares_ids and not request.options.source_column:
        yield "column 1 counts the rows: for an index, give --source-column 2 --target-column 3"


def _ends(schema: Schema, request: ReadRequest) -> tuple[int, ...]:
    if schema.width < request.ends:
        raise InputError(
            f"{schema.name} has {schema.width} column{'s' * (schema.width != 1)}, "
            f"but each row needs {request.ends} node id{'s' * (request.ends > 1)}"
        )
    if request.ends == 1:
        return (_node_column(schema),)
    given = request.options.source_column, request.options.target_column
    if request.known is not None:
        # The options describe the edge list: a list of pairs may share its names, or not.
        shared = all(isinstance(one, str) and _named(schema, one) for one in given)
        given = given if shared else (None, None)
    source, target = (None if one is None else find_column(schema, one) for one in given)
    if source is None or target is None:
        chosen = {source, target} - {None}
        found = _usual_pair(schema, request)
        if not chosen <= set(found):
            raise InputError(f"{schema.name}: give both --source-column and --target-column")
        source, target = found[::-1] if source == found[1] or target == found[0] else found
    if source == target:
        raise InputError(f"{schema.name}: both endpoints are column {schema.label(source)}")
    return source, target


def _triple(schema: Schema) -> tuple[int, ...] | None:
    """A seed's two columns and its candidate's, if the table is not one of links."""
    own = [at for at in range(schema.width) if at not in schema.indexes]
    if len(own) < 3:
        return None
    if not schema.names or not schema.is_named:
        thirds = schema.evidence.column(own[2]).counts.keys()
        if len(own) > 3 or (thirds <= {"0", "1", "-1"} and schema.evidence.rows > 2):
            raise InputError(
                f"{schema.name} has no header, and more than nodes in its columns: name them u "
                "and v for links, or u, v and node for seeds with candidates"
            )
        return tuple(own)
    names = schema.names
    third = [at for name in ("node", "candidate", "w") for at in _named(schema, name)][:1]
    pair = usual.find_pair({at: names[at] for at in own if at not in third})
    if pair and third:
        return (*pair, *third)
    plain = [at for at in own if at in third or not usual.is_attribute(names[at])]
    if len(plain) != 3:
        return None
    last = third or [at for at in plain if at not in (pair or plain[:2])]
    return (*(at for at in plain if at != last[0]), last[0])


def _usual_pair(schema: Schema, request: ReadRequest) -> tuple[int, int]:
    """A weight that is what would otherwise be an endpoint is more likely a slip than a hint."""
    if (weight := _weight(schema, request)) is None:
        return _pair_among(schema, request, {*schema.dates})
    with suppress(InputError):
        if weight in (unaided := _pair_among(schema, request, {*schema.dates})):
            return unaided
    return _pair_among(schema, request, {*schema.dates, weight})


def _pair_among(schema: Schema, request: ReadRequest, excluded: set[int]) -> tuple[int, int]:
    time = request.options.time_column
    if time is not None and request.times != "ignore":
        excluded.add(find_column(schema, time))
    free = [column for column in range(schema.width) if column not in excluded]
    if not schema.names or not schema.is_named:
        return _first_two(schema, request, free)
    names = schema.names
    if pair := usual.find_pair({column: names[column] for column in free}):
        return pair
    named = _narrow(schema, names, free, 2)
    # A letter such as "t" may stand for a target as well as a time.
    plain = [at for at in free if len(names[at]) == 1 or not usual.is_attribute(names[at])]
    plain = [at for at in plain if at not in schema.indexes]
    own = [at for at in named if at not in schema.indexes and usual.is_node(names[at])]
    keys = [at for at in free if at in schema.indexes and usual.kind(names[at])]
    is_keyed = len(own) == len(keys) == 1 and keys[0] not in named  # By an endpoint, perhaps.
    if is_keyed and (len(named) != 2 or schema.evidence.likeness(named) <= 0.1):
        raise _cannot_tell(schema, request, (keys[0], own[0]))
    if len(named) == 2 and not schema.is_commented:
        is_sure = set(plain) <= set(named) or all(usual.is_node(names[at]) for at in named)
        if is_sure or schema.evidence.likeness(named) > 0.1:
            return named[0], named[1]
    if len(plain) == len(free) == 2:
        return free[0], free[1]
    shared = schema.evidence.shared_pairs(plain if len(plain) > 1 else free)
    nodes = [at for at in plain if usual.is_node(names[at])]
    if schema.is_commented and (tuple(free[:2]) in shared or len(nodes) < 2 or nodes == free[:2]):
        return _first_two(schema, request, free)
    if not schema.is_commented and (len(shared) == 1 or len(named) == 2):
        return shared[0] if len(shared) == 1 else (named[0], named[1])
    if len(nodes) > 2:  # "Gene ID" is the node, and "Gene Name" only its label.
        nodes = [at for at in nodes if usual.words(names[at])[-1] != "name"]
    if len(nodes) > 2:  # A column in which no value comes twice numbers the rows.
        nodes = [at for at in nodes if not schema.evidence.column(at).is_distinct]
    likely = [*shared, *([(nodes[0], nodes[1])] if len(nodes) == 2 else [])]
    raise _cannot_tell(schema, request, likely[0] if likely else None)


def _first_two(schema: Schema, request: ReadRequest, free: list[int]) -> tuple[int, int]:
    """Without names the endpoints come first, unless the values clearly say otherwise."""
    keys = [at for at in free if at in schema.indexes and schema.names and schema.names[at]]
    for key in (at for at in keys if schema.first_rows and usual.is_role(schema.label(at))):
        raise _cannot_tell(schema, request, (key, 0))
    free = [at for at in free if at not in keys] if schema.first_rows else free
    if not schema.first_rows and schema.names and len(free) > _MOST_UNNAMED:
        raise InputError(
            f"{schema.name} has {len(free)} columns that are only numbered, as an adjacency "
            f"matrix has: give that as a sparse matrix. If two hold the endpoints, {NAME_THEM}"
        )
    if len(free) < 2:
        raise _cannot_tell(schema, request, None)
    ends = free[0], free[1]
    if len(free) == 2 or request.known is not None:
        return ends
    first = Evidence(schema.first_rows, schema.width)
    if first.column(0).is_counter and schema.evidence.lists_neighbours():
        raise InputError(
            f"{schema.name}: each row looks like a node and its neighbours: "
            f"give --format adjacency-list, or if two columns hold the endpoints, {NAME_THEM}"
        )
    if not first.is_settled(ends) and (rival := schema.evidence.rival(ends, free)):
        others, roles = rival
        held = " and ".join(f"column {at + 1} looks like {role}" for at, role in roles.items())
        advice = f"give {_flags(schema, others)}, or name others if that is not so"
        raise InputError(
            f"{schema.name}: {held}, and the endpoints seem to be columns {others[0] + 1} and "
            f"{others[1] + 1}: {advice}"
        )
    return ends


def _cannot_tell(
    schema: Schema, request: ReadRequest, likely: tuple[int, int] | None
) -> InputError:
    advice = NAME_THEM if request.known is None else "name them source and target"
    if likely and request.known is None:
        advice = f"if they are {schema.labels(likely)}, give {_flags(schema, likely)}"
    return InputError(
        f"{schema.name}: cannot tell which two of its columns ({schema.labels()}) "
        f"are the endpoints: {advice}"
    )


def _flags(schema: Schema, ends: tuple[int, int]) -> str:
    """A number is a name before it is a place, so numbered columns go by their names."""
    names = schema.names or [""] * schema.width
    source, target = (names[at] if names[at].isdecimal() else at + 1 for at in ends)
    return f"--source-column {source} --target-column {target}"


def _node_column(schema: Schema) -> int:
    if not schema.names or schema.width == 1 or not schema.is_named:
        return 0
    free = _narrow(schema, schema.names, list(range(schema.width)), 1)
    for name in ("node", "node id", "target", "seed", "id"):
        if found := _named(schema, name):
            return found[0]
    if len(free) != 1:
        raise InputError(
            f"{schema.name}: cannot tell which of its columns ({schema.labels()}) "
            "holds the nodes: name it node"
        )
    return free[0]


def _narrow(schema: Schema, names: Sequence[str], columns: list[int], wanted: int) -> list[int]:
    """Rule out indexes, then properties of edges, then whatever is not named as nodes are."""
    unnamed = [one for one in columns if not names[one].startswith(("__", "Unnamed: "))]
    columns = [one for one in unnamed if usual.words(names[one]) or schema.width == wanted]
    if len(stored := [one for one in columns if one not in schema.indexes]) >= wanted:
        columns = stored
    if wanted == 1 and len(columns) == 1:
        return columns
    # A column named "id" is the row's own, unless there is no other.
    plain = [one for one in columns if not usual.is_attribute(names[one])]
    if len(plain) < wanted:
        return [one for one in columns if one in plain or usual.words(names[one]) == ["id"]]
    return plain if len(plain) == wanted else [one for one in plain if usual.is_node(names[one])]


def _time(
    schema: Schema, request: ReadRequest, ends: tuple[int, ...], weight: int | None
) -> int | None:
    if request.times == "ignore":
        return None
    if request.options.time_column is not None:
        column = find_column(schema, request.options.time_column)
        if column in ends or column == weight:
            role = "an endpoint" if column in ends else "given as both the time and the weight"
            raise InputError(f"{schema.name}: column {schema.label(column)} is {role}")
        return column
    free = [column for column in range(schema.width) if column not in (*ends, weight)]
    named = [column for column in free if _is_named_time(schema, column)]
    found = named or [column for column in free if column in (*schema.dates, *schema.unix_times)]
    if len(found) > 1:
        found = [column for column in found if column not in schema.indexes] or found
    if len(found) > 1:
        found = [column for column in found if column in schema.dates] or found
    if len(found) == 1:
        return found[0]
    if request.times == "optional":
        return None
    # "u v t", though it could as well be a weight.
    if len(free) == 1 and (schema.is_commented or not schema.is_named):
        return free[0]
    if not free:
        raise no_times(schema.name)
    raise InputError(
        f"{schema.name}: cannot tell which column ({schema.labels(found or free)}) "
        "holds each edge's time: name it with --time-column"
    )


def _is_named_time(schema: Schema, column: int) -> bool:
    """Where the name leaves it open, small numbers in no order are lengths of time."""
    is_moment = usual.is_moment(schema.names[column]) if schema.names else False
    if is_moment is not None or column in schema.dates:
        return is_moment is not False
    values = schema.evidence.column(column)
    return not values.numbers or values.is_unix or values.is_sorted


def no_times(name: str) -> InputError:
    return InputError(
        f"{name} has no time column, and this job needs each edge's time: "
        "add one, and name it with --time-column, or use the holdout protocol"
    )


def _named(schema: Schema, name: str) -> list[int]:
    names = list(enumerate(schema.names or ()))
    return [column for column, one in names if one == name] or [
        column for column, one in names if usual.words(one) == usual.words(name) != []
    ]


def find_column(schema: Schema, column: str | int) -> int:
    """The column of this name, or else in this place."""
    found = _named(schema, str(column))
    if len(found) > 1:
        raise InputError(f"{schema.name} has two columns named {column!r}: give a place from 1")
    if found:
        return found[0]
    if str(column).isdecimal() and 1 <= int(column) <= schema.width:
        return int(column) - 1
    have = f"its columns are {schema.labels()}" if schema.names else "it has no header"
    raise InputError(
        f"{schema.name} has no column {column!r}: {have}; places run from 1 to {schema.width}"
    )
