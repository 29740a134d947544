"""How the rows of one text file are written."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from distpair.inputs.text.sample import SPACES, TWO_COLONS

# What space-separated files hold that is not a plain cell: the sign of each, and its repair.
_REPAIRS = (
    (r"^(?>.*?[ \t]\{).*\}\s*$", r"[ \t]\{.*\}", ""),  # NetworkX's dictionary of attributes.
    (r"^\s*-?\d+\s+-?\d+(\s|$)", r"(\d[ \t]+-?\d[^ \t]*)[ \t]+#[ \t].*", r"\1"),  # A comment.
    (r"\d[-/.]\d+ \d\d?:\d\d", r"(\d[-/.]\d+) (\d\d?:\d\d)", r"\1T\2"),  # A date and its hour.
)


@dataclass(frozen=True)
class Dialect:
    separator: str
    width: int = 2
    """The most cells that a row may have, not counting empty ones at its end."""
    least: int = 2
    """The fewest."""
    is_ragged: bool = False
    """Whether a row may have more than `width` all the same."""
    comments: bool | None = True
    """None where a line that starts with # could be an edge as well as a comment."""
    skipped: dict[int, str | None] = field(default_factory=dict)
    """The lines above the data, each with what it counts as."""
    header: bytes | None = None
    """A line to drop wherever it comes again, as it does in files joined end to end."""
    repairs: tuple[tuple[str, str], ...] = ()
    """Regular expressions and their replacements, applied to each row before it is split."""
    escapes_quotes: bool = False
    r"""Whether a quote within quotes is \", as Spark writes it."""

    def repaired(self, text: str) -> str:
        for pattern, replacement in self.repairs:
            text = re.sub(pattern, replacement, text)
        return text


def attribute_repair(rows: Sequence[str], separator: str, key: str) -> tuple[str, str] | None:
    """One that leaves this value of NetworkX's dictionaries as a column, if the rows have it."""
    pattern = rf"""[ \t]\{{(?:.*, )?['"]{re.escape(key)}['"]: *(?:np\.\w+\()?([^,)}}]*).*\}}"""
    at_first_brace = r"(?>.*?(?=[ \t]\{))" + pattern  # Trying every brace would be quadratic.
    is_there = separator == SPACES and any(re.match(at_first_brace, row) for row in rows)
    return (pattern, r" \1") if is_there else None


def find_repairs(rows: Sequence[str], separator: str) -> tuple[tuple[str, str], ...]:
    if separator in (":", TWO_COLONS) and all("::" in row for row in rows):
        return (("::", separator),)
    return tuple(
        (pattern, replacement)
        for sign, pattern, replacement in _REPAIRS
        if separator == SPACES and any(re.search(sign, row) for row in rows)
    )
