"""How the rows of one text file are written."""

from dataclasses import dataclass, field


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
