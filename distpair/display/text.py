"""Plain text that is safe to print, and tables of it."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

_MOST_LISTED = 6
_NUMBER = re.compile(r"[-+−]?\d[\d,.]*(e[-+]?\d+)?%?|")


def format_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out rows in aligned columns. Numbers are aligned to the right.

    >>> print(format_table(["node", "score"], [["basil", 0.25], ["egg", 12]]))
    node   score
    basil   0.25
    egg       12
    """
    cells = [list(map(printable, header)), *([as_cell(value) for value in row] for row in rows)]
    columns = []
    for column in zip(*cells, strict=True):
        width = max(map(_width, column))
        numeric = is_numeric(column[1:])
        padding = [" " * (width - _width(cell)) for cell in column]
        pairs = zip(padding, column, strict=True) if numeric else zip(column, padding, strict=True)
        columns.append([left + right for left, right in pairs])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def printable(text: str, *, keep_lines: bool = False) -> str:
    """Spell out control characters, so that the text cannot drive a terminal."""
    return "".join(
        character
        if character.isprintable() or (keep_lines and character == "\n")
        else character.encode("unicode_escape").decode()
        for character in text
    )


def count(value: int, noun: str) -> str:
    """Return the number with its noun, in the singular or the plural.

    >>> count(1, "edge"), count(1200, "edge")
    ('1 edge', '1,200 edges')
    """
    return f"{value:,} {noun}{'' if value == 1 else 's'}"


def first_few(items: Sequence[Any], name: Callable[[Any], object] = str) -> str:
    """List the first few items by name, and count the others.

    >>> first_few(range(8))
    '0, 1, 2, 3, 4, 5 and 2 more'
    """
    listed = ", ".join(str(name(item)) for item in items[:_MOST_LISTED])
    return listed + f" and {len(items) - _MOST_LISTED:,} more" * (len(items) > _MOST_LISTED)


def is_numeric(cells: Iterable[str]) -> bool:
    return all(map(_NUMBER.fullmatch, cells))


def as_cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= value < 1e15 else f"{value:.6g}"
    return "" if value is None else printable(str(value))


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(letter) else 1 + (unicodedata.east_asian_width(letter) in "WF")
        for letter in text
    )
