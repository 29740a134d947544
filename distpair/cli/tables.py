"""Plain text tables for standard output."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distpair.graph.labels import Labels

_MEMBERS_SHOWN = 6
_NUMBER = re.compile(r"[-+−]?\d[\d,.]*(e[-+]?\d+)?%?|")


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out rows in aligned columns. Numbers are aligned to the right.

    >>> print(format_table(["node", "score"], [["basil", 0.25], ["egg", 12]]))
    node   score
    basil   0.25
    egg       12
    """
    cells = [list(map(printable, header)), *([_cell(value) for value in row] for row in rows)]
    columns = []
    for column in zip(*cells, strict=True):
        width = max(map(_width, column))
        numeric = all(_NUMBER.fullmatch(cell) for cell in column[1:])
        padding = [" " * (width - _width(cell)) for cell in column]
        pairs = zip(padding, column, strict=True) if numeric else zip(column, padding, strict=True)
        columns.append([left + right for left, right in pairs])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def shows_labels(manifest: Mapping[str, Any]) -> bool:
    """Tell whether a run was asked for labels in its tables."""
    return "labels_fingerprint" in manifest["input"]


def shown(id: Any, labels: "Labels | None") -> Any:
    """Return a node's label if it has one, or else its id."""
    return (labels and labels.shown(id)) or id


def shown_members(ids: Sequence[Any], labels: "Labels | None") -> str:
    """List the first few members of a group.

    >>> shown_members(range(8), None)
    '0, 1, 2, 3, 4, 5 and 2 more'
    """
    listed = ", ".join(str(shown(id, labels)) for id in ids[:_MEMBERS_SHOWN])
    return listed + f" and {len(ids) - _MEMBERS_SHOWN:,} more" * (len(ids) > _MEMBERS_SHOWN)


def by_label(row: Mapping[str, Any]) -> dict[str, Any]:
    """Return the row with its labels in place of its ids, where it has any.

    >>> by_label({"u": 7, "via_u": [8, 9], "u_label": "Basil", "via_u_labels": [None, "Salt"]})
    {'u': 'Basil', 'via_u': [8, 'Salt']}
    """
    shown = dict(row)
    for name, ids in row.items():
        if isinstance(ids, list) and (labels := shown.pop(f"{name}_labels", None)):
            shown[name] = [label or id for id, label in zip(ids, labels, strict=True)]
        elif label := shown.pop(f"{name}_label", None):
            shown[name] = label
    return shown


def printable(text: str, *, keep_lines: bool = False) -> str:
    """Spell out control characters, so that the text cannot drive a terminal."""
    return "".join(
        character
        if character.isprintable() or (keep_lines and character == "\n")
        else character.encode("unicode_escape").decode()
        for character in text
    )


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= value < 1e15 else f"{value:.6g}"
    return "" if value is None else printable(str(value))


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(letter) else 1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
    )
