"""How to read an edge list."""

from typing import Any, Literal, Self, TypedDict

import msgspec

from distpair.errors import InputError
from distpair.options.base import Options, require, require_one_of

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
# Left out of a manifest unless they are given, so that folders from before them still match.
_RECORDED_IF_GIVEN = ("format", "weight_column", "count_repeats", *NODE_COLUMNS)


class InputOptions(Options, frozen=True, kw_only=True):
    """Overrides for what is otherwise found from the file. A column is a name or a position."""

    format: str | None = None
    source_column: str | int | None = None
    target_column: str | int | None = None
    time_column: str | int | None = None
    header: bool | None = None
    bipartite: bool | None = None
    comments: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    date_format: str | None = None
    weight_column: str | int | None = None
    count_repeats: bool = False
    nodes: Any = None
    node_id_column: str | int | None = None
    node_label_column: str | int | None = None
    node_type_column: str | int | None = None
    unknown: str = "error"
    storage_options: dict[str, Any] = {}  # noqa: RUF012 - msgspec copies it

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

    def replace(self, **changes: Any) -> Self:
        return msgspec.structs.replace(self, **changes)

    def as_dict(self) -> dict[str, Any]:
        """How the inputs are read. Storage options and `nodes` may hold secrets, or any object."""
        options = msgspec.structs.asdict(self)
        del options["storage_options"], options["unknown"], options["nodes"]
        for name in _RECORDED_IF_GIVEN:
            if options[name] is None or options[name] is False:
                del options[name]
        return options

    @property
    def is_weighted(self) -> bool:
        return self.weight_column is not None or self.count_repeats

    @property
    def node_column_flags(self) -> list[str]:
        """Those that are given."""
        return [as_flag(name) for name in NODE_COLUMNS if getattr(self, name) is not None]

    @property
    def separator_character(self) -> str | None:
        return self.separator and _SEPARATOR_NAMES.get(self.separator, self.separator)


def as_flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


class InputKeywords(TypedDict, total=False):
    """`InputOptions` as keyword arguments."""

    format: str | None
    source_column: str | int | None
    target_column: str | int | None
    time_column: str | int | None
    header: bool | None
    bipartite: bool | None
    comments: bool | None
    separator: str | None
    encoding: str | None
    date_format: str | None
    weight_column: str | int | None
    count_repeats: bool
    nodes: Any
    node_id_column: str | int | None
    node_label_column: str | int | None
    node_type_column: str | int | None
    unknown: str
    storage_options: dict[str, Any] | None
