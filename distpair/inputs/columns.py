"""Choose the columns of a table that hold the endpoints, the time and the weight.

The user's options come first. Without them, the rules in `endpoints.py` find the endpoints. A table
that could be read in two ways is refused, with a message that names the flags to give.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from distpair.errors import InputError
from distpair.inputs import names as usual
from distpair.inputs.endpoints import find_endpoints
from distpair.inputs.evidence import Evidence, is_number
from distpair.inputs.rows import Guess, Origin, ReadRequest
from distpair.inputs.schema import NAME_THEM as NAME_THEM
from distpair.inputs.schema import Schema as Schema
from distpair.inputs.weighting import hint

ONE_NODE = "an id in both columns is one node, unless you give --bipartite"


@dataclass(frozen=True)
class Columns:
    """The chosen columns, by their places from 0. Only a node table has `others`."""

    ends: tuple[int, ...]
    time: int | None = None
    weight: int | None = None
    others: tuple[int, ...] = ()
    types: tuple[int, ...] = ()
    """The types of the two ends, such as source_type and target_type."""
    warning: str = ""
    """Why the ends may be a log's groups and members. They must then have no id in common."""

    @property
    def taken(self) -> list[int]:
        columns = *self.ends, self.time, self.weight, *self.types, *self.others
        return [column for column in columns if column is not None]


def choose_columns(schema: Schema, request: ReadRequest) -> Columns:
    """Choose the columns to read. Every column of a node table is read."""
    if request.is_node_table:
        return Columns((), others=tuple(range(schema.width)))
    ends = _ends(schema, request)
    return replace(beside_ends(schema, request, ends), types=_types(schema, request, ends))


def _types(schema: Schema, request: ReadRequest, ends: tuple[int, ...]) -> tuple[int, ...]:
    """Return the columns that give the endpoints' types, if they are to be used or checked."""
    names, options = schema.names or (), request.options
    if not (request.is_edge_list and schema.is_named and options.bipartite is None):
        return ()
    if not (options.typed_ids or usual.find_pair({end: names[end] for end in ends})):
        return ()
    return usual.columns_beside(names, ends, usual.TYPE_WORDS)


def beside_ends(schema: Schema, request: ReadRequest, ends: tuple[int, ...]) -> Columns:
    """Add the time and weight columns, if any, to the endpoints. No column may have two roles."""
    weight = _weight(schema, request)
    if weight is not None and weight in ends:
        raise InputError(
            f"{schema.name}: column {schema.label(weight)} is an endpoint, so it cannot hold the "
            f"weights: places count from 1, and if others are the endpoints, {NAME_THEM}"
        )
    return Columns(ends, find_time(schema, request, ends, weight), weight)


def _weight(schema: Schema, request: ReadRequest) -> int | None:
    column = request.options.weight_column
    return None if column is None else find_column(schema, column)


def describe(schema: Schema, columns: Columns, request: ReadRequest, *remarks: str) -> Origin:
    """Record which columns were chosen, in a note that starts with `remarks` on the layout."""
    if request.is_node_table:
        return Origin(schema.name, ("; ".join(remarks),), columns=tuple(schema.names or ()))
    ends = " and ".join(map(schema.label, columns.ends))
    clauses = [*remarks, f"nodes from column{'s' * (len(columns.ends) > 1)} {ends}"]
    if columns.time is not None:
        clauses.append(f"times from column {schema.label(columns.time)}")
    if columns.weight is not None:
        clauses.append(f"weights from column {schema.label(columns.weight)}")
    if columns.types and request.options.typed_ids:
        clauses.append(f"types from {schema.both(columns.types)}")
    used = columns if request.options.typed_ids else replace(columns, types=())
    ignored = [column for column in range(schema.width) if column not in used.taken]
    if ignored:
        advice = hint(request, likely_weight(schema, ignored))
        clauses.append(f"ignored column{'s' * (len(ignored) > 1)} {schema.labels(ignored)}{advice}")
    names = tuple(schema.names[column] for column in columns.ends) if schema.names else ()
    # Whether this is an edge list, and the user has not said if it is bipartite.
    is_undecided = request.known is None and request.options.bipartite is None
    is_undecided &= not request.options.typed_ids
    spaces = tuple(filter(None, map(usual.id_space, names)))
    are_kinds = is_undecided and len(names) == 2 and not (spaces or columns.types)
    are_kinds = are_kinds and (bool(columns.warning) or usual.name_different_kinds(*names))
    if is_undecided and schema.is_named and len(names) == 2:
        if not are_kinds and not usual.find_pair(dict(enumerate(names))):
            clauses.append(ONE_NODE)
    elif is_undecided and columns.ends == (0, 1) and schema.width > 2 and schema.first_rows:
        clauses += _doubts(Evidence(schema.first_rows, schema.width), request)
    return Origin(
        schema.name,
        notes=("; ".join(clauses), *filter(None, [columns.warning])),
        ignored_columns=tuple(map(schema.label, ignored)),
        columns=tuple(schema.names or ()) if schema.is_named else (),
        end_names=names if schema.is_named else (),
        weight_name=""
        if columns.weight is None or not schema.is_named
        else schema.label(columns.weight),
        is_unnamed=is_undecided and not schema.is_named and request.options.source_column is None,
        kinds=names if are_kinds else (),
        id_spaces=spaces if len(spaces) == 2 and request.options.bipartite is None else (),
        guess=_guess(schema, columns, request) if is_undecided else None,
    )


def _guess(schema: Schema, columns: Columns, request: ReadRequest) -> Guess | None:
    """Describe a choice of endpoints that neither the user nor the columns' names vouch for."""
    options = request.options
    if len(columns.ends) != 2 or (options.source_column, options.target_column) != (None, None):
        return None
    names = {end: schema.names[end] for end in columns.ends if schema.names and schema.is_named}
    is_paired = usual.find_pair(names) and not usual.is_loose_pair(schema.names or (), columns.ends)
    if is_paired or (names and all(map(usual.is_node, names.values()))):
        return None
    preview = schema.preview() if schema.first_rows else ""
    return Guess(schema.both(columns.ends), schema.flags(columns.ends), schema.width, preview)


def likely_weight(schema: Schema, ignored: Sequence[int]) -> str | int | None:
    """Return the ignored column that the note should suggest for --weight-column, if any.

    It is found by its name. In a table without names, it is the third column, if that holds numbers
    that are neither times nor all 1.
    """
    if schema.names and schema.is_named:
        return usual.likeliest_weight(schema.names[column] for column in ignored)
    if 2 not in ignored:
        return None
    first = Evidence(schema.first_rows, schema.width) if schema.first_rows else schema.evidence
    values = first.column(2)
    is_time = values.is_unix or (values.is_sorted and first.rows > 30)
    is_numeric = 2 * sum(is_number(cell.replace(",", ".")) for cell in values.cells) > first.rows
    if is_time or not is_numeric or set(values.numbers) == {1}:
        return None
    return schema.names[2] if schema.names and schema.names[2] else 3


def _doubts(first: Evidence, request: ReadRequest) -> Iterator[str]:
    """Yield notes on signs that the first two unnamed columns may be misread.

    The signs come from the first rows alone, and are too weak to justify refusing the input.
    """
    pair = first.pair(0, 1)
    may_clash = bool(pair.shared) or first.rows > 100
    if (
        may_clash
        and pair.left.numbers
        and pair.right.numbers
        and first.column(2).is_rating
        and not pair.avoids_loops
    ):
        yield f"column 3 looks like users' ratings of items: {ONE_NODE}"
    if pair.left.is_counter and first.pair(1, 2).shares_ids and not request.options.source_column:
        yield "column 1 counts the rows: for an index, give --source-column 2 --target-column 3"


def _ends(schema: Schema, request: ReadRequest) -> tuple[int, ...]:
    """Return the columns that hold each row's nodes: those that the user named, or the usual."""
    if schema.width < request.ends:
        raise InputError(
            f"{schema.name} has {schema.width} column{'s' * (schema.width != 1)}, "
            f"but each row needs {request.ends} node id{'s' * (request.ends > 1)}"
        )
    given = request.options.source_column, request.options.target_column
    source, target = (None if column is None else find_column(schema, column) for column in given)
    if source is None or target is None:
        chosen = {source, target} - {None}
        found = _usual_pair(schema, request)
        if not chosen <= set(found):
            raise InputError(f"{schema.name}: give both --source-column and --target-column")
        source, target = found[::-1] if source == found[1] or target == found[0] else found
    if source == target:
        raise InputError(f"{schema.name}: both endpoints are column {schema.label(source)}")
    return source, target


def _usual_pair(schema: Schema, request: ReadRequest) -> tuple[int, int]:
    """Find the endpoints when the user has not named both.

    If the weight column would otherwise be an endpoint, the user has probably made a mistake. That
    pair is then returned as it is, so that `beside_ends` refuses it.
    """
    excluded, time = {*schema.dates}, request.options.time_column
    if time is not None and request.times != "ignore":
        excluded.add(find_column(schema, time))
    if (weight := _weight(schema, request)) is None:
        return find_endpoints(schema, request, excluded)
    with suppress(InputError):
        if weight in (unaided := find_endpoints(schema, request, excluded)):
            return unaided
    return find_endpoints(schema, request, {*excluded, weight})


def find_time(
    schema: Schema, request: ReadRequest, ends: tuple[int, ...], weight: int | None
) -> int | None:
    """Choose the time column: the user's, one named like a time, or one of dates or Unix times."""
    if request.times == "ignore":
        return None
    if request.options.time_column is not None:
        column = find_column(schema, request.options.time_column)
        if column in ends or column == weight:
            role = "an endpoint" if column in ends else "given as both the time and the weight"
            raise InputError(f"{schema.name}: column {schema.label(column)} is {role}")
        return column
    free = [column for column in range(schema.width) if column not in (*ends, weight)]
    named = [column for column in free if is_named_time(schema, column)]
    found = named or [column for column in free if column in (*schema.dates, *schema.unix_times)]
    if (parts := _date_parts(schema, free)) and set(found) <= set(parts):
        if request.times == "optional":
            return None
        raise InputError(
            f"{schema.name}: its dates are split over {schema.labels(parts)}, and none of those "
            "alone puts the rows in order: join them into one date, with its year"
        )
    found = [column for column in found if column not in parts]
    if len(found) > 1:
        found = [column for column in found if column not in schema.indexes] or found
    if len(found) > 1:
        found = [column for column in found if column in schema.dates] or found
    if len(found) == 1:
        return found[0]
    if request.times == "optional":
        return None
    # Times are required, so read the table as "u v t", although that column could be a weight.
    if len(free) == 1 and (schema.is_commented or not schema.is_named):
        return free[0]
    if not free:
        raise no_times(schema.name)
    raise InputError(
        f"{schema.name}: cannot tell which column ({schema.labels(found or free)}) "
        "holds each edge's time: name it with --time-column"
    )


def _date_parts(schema: Schema, columns: Sequence[int]) -> list[int]:
    """Return the columns that a date is split over, if its `day` starts again in each month."""
    units = {col: usual.date_unit(schema.names[col]) for col in columns if schema.names}
    days = [col for col, unit in units.items() if unit == "day" and col not in schema.dates]
    if not days or {"month", "week"}.isdisjoint(units.values()):
        return []
    cells = () if days[0] in schema.indexes else schema.evidence.column(days[0]).cells
    is_running = any(int(digits) > 31 for cell in cells for digits in re.findall(r"\d{1,9}", cell))
    return [] if is_running else [col for col, unit in units.items() if unit]


def is_named_time(schema: Schema, column: int) -> bool:
    """Return whether a column is named like a point in time.

    If the name could also mean a duration, the values decide: unsorted numbers that are not Unix
    times are durations.
    """
    is_moment = usual.is_moment(schema.names[column]) if schema.names else False
    if is_moment is not None or column in schema.dates:
        return is_moment is not False
    values = schema.evidence.column(column)
    return not values.numbers or values.is_unix or values.is_sorted


def no_times(name: str) -> InputError:
    """Build the error for an input that lacks the times that the job needs."""
    return InputError(
        f"{name} has no time column, and this job needs each edge's time: "
        "add one, and name it with --time-column, or leave out what needs it: --until, --window, "
        "--since or a protocol that splits by time"
    )


def _named(schema: Schema, name: str) -> list[int]:
    """Return the columns called `name`: exactly, or else ignoring case and punctuation."""
    names = list(enumerate(schema.names or ()))
    return [column for column, title in names if title == name] or [
        column for column, title in names if usual.words(title) == usual.words(name) != []
    ]


def find_column(schema: Schema, column: str | int) -> int:
    """Return the column that has this name, or else the one in this place, counting from 1."""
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
