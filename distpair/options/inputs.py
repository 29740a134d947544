"""Options that say how to read an edge list and a node table."""

from functools import partial
from typing import Annotated, Any, Literal

import msgspec

from distpair.errors import InputError
from distpair.options.base import Option, Options, require, require_one_of
from distpair.options.base import as_flag as as_flag
from distpair.options.parsing import parse_settings

Times = Literal["ignore", "optional", "required"]
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
FORMATS = (
    *("text", "parquet", "json-lines", "xlsx", "ods", "matrix-market", "mat", "sif"),
    *("graphml", "gexf", "gml", "pajek", "node-link", "dimacs", "metis", "adjacency-list"),
)
_FORMAT_SUFFIXES = {
    **{"csv": "text", "tsv": "text", "jsonl": "json-lines", "json": "node-link"},
    **{"mtx": "matrix-market", "net": "pajek", "adjlist": "adjacency-list"},
}

NODE_COLUMNS = ("node_id_column", "node_label_column", "node_type_column")
_Recorded = partial(Option, recorded="always")
_Column = str | int | None


def _column(content: str, **settings: Any) -> Option:
    return Option(f"The column of {content}: its name, or its place from 1.", "NAME", **settings)


class InputOptions(Options, frozen=True, kw_only=True):
    """Overrides for what the reader otherwise finds out from the file."""

    format: Annotated[
        str | None, Option(f"{', '.join(FORMATS)}.  [default: found from the content]", "NAME")
    ] = None
    source_column: Annotated[_Column, _column("first endpoints", recorded="always")] = None
    target_column: Annotated[_Column, _column("second endpoints", recorded="always")] = None
    time_column: Annotated[_Column, _column("times", recorded="always")] = None
    header: Annotated[bool | None, _Recorded("Whether the first row holds names.")] = None
    bipartite: Annotated[
        bool | None, _Recorded("Whether the two columns number different kinds of thing.")
    ] = None
    comments: Annotated[
        bool | None, _Recorded("Whether lines that start with # or % are comments.")
    ] = None
    separator: Annotated[str | None, _Recorded("One character, 'tab' or 'space'.", "CHAR")] = None
    encoding: Annotated[str | None, _Recorded("The encoding, if it is not UTF-8.", "NAME")] = None
    date_format: Annotated[
        str | None, _Recorded("How dates are written, as in %d/%m/%Y.", "FORMAT")
    ] = None
    weight_column: Annotated[_Column, _column("weights")] = None
    count_repeats: Annotated[bool, Option("Weigh an edge by its number of rows.")] = False
    nodes: Annotated[
        Any,
        Option(
            "A table of nodes: ids, labels, types and more.",
            "FILE",
            recorded="never",
            is_input=True,
        ),
    ] = None
    node_id_column: Annotated[_Column, _column("the node table's ids")] = None
    node_label_column: Annotated[_Column, _column("the node table's labels")] = None
    node_type_column: Annotated[_Column, _column("the node table's types")] = None
    unknown: Annotated[
        str,
        Option(
            "What to do with a seed or a listed row that has a node which the graph lacks.",
            "error|skip",
            recorded="never",
        ),
    ] = "error"
    storage_options: Annotated[
        dict[str, Any],
        Option(
            "An fsspec setting for URLs. Repeatable.",
            "KEY=VALUE",
            recorded="never",  # The settings may hold secrets.
            flag="--storage-option",
            parse=parse_settings,
        ),
    ] = {}  # noqa: RUF012 - msgspec copies it

    def __post_init__(self) -> None:
        if self.format is not None:
            name = self.format.lower()
            name = _FORMAT_SUFFIXES.get(name, name)
            require_one_of(name, FORMATS, "format")
            msgspec.structs.force_setattr(self, "format", name)
        require_one_of(self.unknown, ("error", "skip"), "rule for unknown nodes")
        require(
            self.weight_column is None or not self.count_repeats,
            "give either --weight-column or --count-repeats, not both.",
        )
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
