"""Decide how to read a table: as edges (`columns.py`) or as a log (`groups/columns.py`)."""

from distpair.inputs.columns import Columns, Schema, choose_columns, describe
from distpair.inputs.groups.columns import choose_log_columns
from distpair.inputs.rows import Origin, ReadRequest


def choose(schema: Schema, request: ReadRequest, *remarks: str) -> tuple[Columns, Origin]:
    """Choose the columns to read, and describe that choice in a note that starts with `remarks`."""
    if request.is_log:
        return choose_log_columns(schema, request, *remarks)
    columns = choose_columns(schema, request)
    return columns, describe(schema, columns, request, *remarks)
