"""How to read an edge list."""

from typing import Any, TypedDict

from distpair.options.base import Options


class InputOptions(Options, frozen=True, kw_only=True):
    """Overrides for what is otherwise found from the file."""

    source_column: str | None = None
    target_column: str | None = None
    time_column: str | None = None
    header: bool | None = None
    bipartite: bool | None = None
    storage_options: dict[str, Any] = {}  # noqa: RUF012 - msgspec copies it


class InputKeywords(TypedDict, total=False):
    """`InputOptions` as keyword arguments."""

    source_column: str | None
    target_column: str | None
    time_column: str | None
    header: bool | None
    bipartite: bool | None
    storage_options: dict[str, Any] | None
