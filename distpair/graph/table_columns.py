"""What a graph remembers of the table that it was read from, so that its lists are read alike."""

from dataclasses import dataclass
from typing import Literal

Content = Literal["ones", "bits", "integers", "other", "unseen"]
"""What a column's first rows hold: only 1, labels such as 0 and 1, integers that are no Unix times,
or anything else. The first rows of a typed table are not looked at."""


@dataclass(frozen=True)
class TableColumns:
    """The columns of a table, and what they were taken for. Places count from 0.

    Attributes:
        ends: The places of the nodes, the source first.
        contents: What each column holds.
        names: The name of each column, or nothing if the table has no header.
        weight: The place of the weights, if they were read.
        others: The places of the columns that were read as possible labels.
        is_in_order: False if the names are known, but not their true places.
    """

    ends: tuple[int, ...] = ()
    contents: tuple[Content, ...] = ()
    names: tuple[str, ...] = ()
    weight: int | None = None
    others: tuple[int, ...] = ()
    is_in_order: bool = True

    @property
    def width(self) -> int:
        return len(self.contents)

    @property
    def end_names(self) -> tuple[str, ...]:
        return tuple(self.names[end] for end in self.ends) if self.names else ()


NO_COLUMNS = TableColumns()
"""Stands for the columns of a graph that came from no table, or from a log."""
