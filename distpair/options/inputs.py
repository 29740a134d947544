"""Options that say how to read an edge list and a node table."""

from functools import partial
from typing import Any, Literal, Self

import msgspec

from distpair.errors import InputError
from distpair.options.base import Options, option, require, require_one_of
from distpair.options.base import as_flag as as_flag
from distpair.options.parsing import parse_settings
from distpair.options.times import checked_instant, checked_span

Times = Literal["ignore", "optional", "required"]
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
LOG_FORMATS = ("groups", "incidence")
"""These say what the rows of a table mean. The kind of file is still found from its content."""
FORMATS = (
    *("text", "parquet", "json-lines", "xlsx", "ods", "matrix-market", "mat", "sif"),
    *("graphml", "gexf", "gml", "pajek", "node-link", "dimacs", "metis", "adjacency-list"),
    *("adjacency-matrix", "npz", *LOG_FORMATS),
)
_FORMAT_SUFFIXES = {
    **{"csv": "text", "tsv": "text", "jsonl": "json-lines", "json": "node-link"},
    **{"mtx": "matrix-market", "net": "pajek", "adjlist": "adjacency-list"},
}

NODE_COLUMNS = ("node_id_column", "node_label_column", "node_type_column")
LOG_COLUMNS = ("group_column", "member_column", "member_separator")
_recorded = partial(option, recorded="always")
_Column = str | int | None


def _column(content: str, **settings: Any) -> Any:
    return option(f"The column of {content}: its name, or its place from 1.", "NAME", **settings)


class InputOptions(Options, frozen=True, kw_only=True):
    """Overrides for what the reader otherwise finds out from the file."""

    format: str | None = option(f"{', '.join(FORMATS)}.  [default: found from the content]", "NAME")
    source_column: _Column = _column("first endpoints", recorded="always")
    target_column: _Column = _column("second endpoints", recorded="always")
    time_column: _Column = _column("times", recorded="always")
    header: bool | None = _recorded("Whether the first row holds names.")
    bipartite: bool | None = _recorded("Whether the two columns number different kinds of thing.")
    typed_ids: bool = option(
        "Name each node TYPE:ID, by its type column or id space.", default=False
    )
    comments: bool | None = _recorded("Whether lines that start with # or % are comments.")
    separator: str | None = _recorded("One character, 'tab' or 'space'.", "CHAR")
    encoding: str | None = _recorded("The encoding, if it is not UTF-8.", "NAME")
    date_format: str | None = _recorded("How dates are written, as in %d/%m/%Y.", "FORMAT")
    group_column: _Column = _column("groups, in a log with a row for each member")
    member_column: _Column = _column("members, in a log of groups")
    member_separator: str | None = option("The text between the members in one cell.", "TEXT")
    max_group_size: int = option("Leave out the groups with more members.", "N", default=250)
    until: str | int | float | None = option(
        "Read only the rows before this date, or before this number in the unit of the times.", "T"
    )
    window: str | int | float | None = option(
        "Read only the last 90d, 12h or the like, before --until or else the latest row.", "D"
    )
    weight_column: _Column = _column("weights")
    count_repeats: bool = option("Weigh an edge by its number of rows or groups.", default=False)
    nodes: Any = option("A table of nodes: ids, labels, types and more.", "FILE", is_input=True)
    node_id_column: _Column = _column("the node table's ids")
    node_label_column: _Column = _column("the node table's labels")
    node_type_column: _Column = _column("the node table's types")
    unknown: str = option(
        "What to do with a seed or a listed row that has a node which the graph lacks.",
        "error|skip",
        default="error",
        recorded="never",
    )
    # The settings may hold secrets, so they are never recorded.
    storage_options: dict[str, Any] = option(
        "An fsspec setting for URLs. Repeatable.",
        "KEY=VALUE",
        default={},
        recorded="never",
        flag="--storage-option",
        parse=parse_settings,
    )

    def __post_init__(self) -> None:
        if self.format is not None:
            name = self.format.lower()
            name = _FORMAT_SUFFIXES.get(name, name)
            require_one_of(name, FORMATS, "format")
            msgspec.structs.force_setattr(self, "format", name)
        if self.until is not None:
            msgspec.structs.force_setattr(self, "until", checked_instant(self.until, "--until"))
        if self.window is not None:
            msgspec.structs.force_setattr(self, "window", checked_span(self.window, "--window"))
        require_one_of(self.unknown, ("error", "skip"), "rule for unknown nodes")
        require(
            self.weight_column is None or not self.count_repeats,
            "give either --weight-column or --count-repeats, not both.",
        )
        require(
            not (self.typed_ids and self.bipartite is not None),
            "give either --typed-ids or --[no-]bipartite, not both.",
        )
        self._check_log_layout()
        character = self.separator_character
        require(
            character is None
            or (len(character) == 1 and character.isascii() and character not in '"\r\n\0'),
            f"separator must be one ASCII character, 'tab' or 'space', not {self.separator!r}",
        )
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(
                f"unknown encoding {self.encoding!r}: give a name such as utf-8, cp1252 or gbk"
            ) from None

    def _check_log_layout(self) -> None:
        require(self.max_group_size >= 2, "--max-group-size must be at least 2.")
        require(self.member_separator != "", "--member-separator cannot be empty.")
        has_group, has_member = self.group_column is not None, self.member_column is not None
        if self.format not in LOG_FORMATS:
            flag = "--group-column" if has_group else "--member-separator"
            require(has_member or not self.is_log, f"{flag} needs --member-column too.")
        elif self.format == "groups":
            require(
                not has_member and self.member_separator is None,
                "--format groups takes every cell of a row for a member. Leave it out if one "
                "column holds the members, or else give only --separator.",
            )
        else:
            require(self.member_separator is None, "--format incidence has no --member-separator.")
            require(
                not (has_group and has_member),
                "with --format incidence, give --group-column if each row is a group, or "
                "--member-column if each row is a member, but not both.",
            )

    @property
    def is_log(self) -> bool:
        """Whether the options describe the layout of a log of groups."""
        is_given = (getattr(self, name) is not None for name in LOG_COLUMNS)
        return self.format in LOG_FORMATS or any(is_given)

    def without_log_layout(self) -> Self:
        format = None if self.format in LOG_FORMATS else self.format
        return self.replace(format=format, **dict.fromkeys(LOG_COLUMNS))

    @property
    def member_separator_text(self) -> str | None:
        given = self.member_separator
        return given and _SEPARATOR_NAMES.get(given, given)

    @property
    def has_window(self) -> bool:
        """Whether only the rows of some times are to be read."""
        return self.until is not None or self.window is not None

    @property
    def is_weighted(self) -> bool:
        return self.weight_column is not None or self.count_repeats

    @property
    def node_column_flags(self) -> list[str]:
        """The flags that name a column of the node table, as far as they are given."""
        return [as_flag(name) for name in NODE_COLUMNS if getattr(self, name) is not None]

    @property
    def separator_character(self) -> str | None:
        return self.separator and _SEPARATOR_NAMES.get(self.separator, self.separator)
