"""Options for `export`."""

from distpair.options.base import REQUIRED, Options, option, require

DEFAULT_TABLE = "predictions"


class ExportOptions(Options, frozen=True, kw_only=True):
    """Where an export goes. `to` may hold a password, so it is never recorded or shown."""

    to: tuple[str, ...] = option(
        "A path or URL that ends in .csv, .jsonl, .parquet or .sqlite, or a postgresql:// "
        "address. Repeatable.",
        "TARGET",
        default=REQUIRED,
    )
    table: str = option("The table's name in a database.", "NAME", default=DEFAULT_TABLE)
    schema: str | None = option(
        "The table's schema in PostgreSQL. By default, the first on the search path.", "NAME"
    )
    overwrite: bool = option("Replace a table or file that distpair did not write.", default=False)

    def __post_init__(self) -> None:
        require(bool(self.to), "to is empty. Give a file, a URL or a postgresql:// address.")
        for key, name in (("table", self.table), ("schema", self.schema)):
            require(
                name is None or _is_name(name),
                f"the {key} cannot be called {name!r}. A name is Unicode text that is not empty "
                "and has no NUL character.",
            )

    def __repr__(self) -> str:
        return f"<ExportOptions: table {self.table!r}>"


def _is_name(text: str) -> bool:
    return bool(text) and not any(
        letter == "\0" or "\ud800" <= letter <= "\udfff" for letter in text
    )
