"""What inputs of every format say of weights, whether or not those are asked for."""

import shlex
from dataclasses import replace

from distpair.errors import InputError
from distpair.inputs import names as usual
from distpair.inputs.rows import Origin, ReadRequest

VALUES = "weight"
"""The name of a format's own values, such as a matrix's."""


def wants_values(name: str, request: ReadRequest) -> bool:
    """Whether those are to be the weights. They are also column 3, after the two nodes."""
    column = request.options.weight_column
    if column is not None and usual.words(str(column)) not in ([VALUES], ["3"]):
        raise InputError(
            f"{name} has no column {column!r}: for its values, give --weight-column {VALUES}"
        )
    return column is not None


def hint(request: ReadRequest, column: str | int | None = VALUES) -> str:
    """What follows the mention of ignored columns, of which this one may hold weights."""
    if column is None or not request.is_edge_list or request.options.is_weighted:
        return ""
    return f" (for weights, give --weight-column {shlex.quote(str(column))})"


def with_values(origin: Origin, request: ReadRequest, title: str) -> Origin:
    """The account of an input that proves to have values."""
    (note,) = origin.notes
    if request.options.weight_column is not None:
        return replace(origin, notes=(f"{note}; weights from its values",))
    notes = (f"{note}; ignored {title}{hint(request)}",)
    return replace(origin, notes=notes, ignored_columns=(*origin.ignored_columns, title))


def no_weights(name: str) -> InputError:
    return InputError(
        f"{name} holds no weights: leave --weight-column out, or give --count-repeats"
    )
