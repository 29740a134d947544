"""Decide how to read a table: as edges (`columns.py`) or as a log (`groups/columns.py`)."""

from dataclasses import replace

from distpair.inputs.columns import Columns, Schema, choose_columns, describe
from distpair.inputs.groups.columns import choose_log_columns
from distpair.inputs.groups.seed_layout import seed_options
from distpair.inputs.groups.suspicion import unless_log
from distpair.inputs.rows import Origin, ReadRequest


def choose(schema: Schema, request: ReadRequest, *remarks: str) -> tuple[Columns, Origin]:
    """Choose the columns to read, and describe that choice in a note that starts with `remarks`."""
    if request.is_seed_groups and request.known is not None:
        request = replace(request, options=seed_options(schema, request.options, request.known))
    if request.is_log:
        return choose_log_columns(schema, request, *remarks)
    columns = unless_log(schema, request, lambda: choose_columns(schema, request))
    return columns, describe(schema, columns, request, *remarks)
