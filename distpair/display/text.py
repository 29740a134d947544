"""Plain text that is safe to print, and tables of it."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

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
