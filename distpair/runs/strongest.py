"""Store the strongest predictions, which a report opens with, as JSON and for a spreadsheet."""

import csv
import io
import re
from collections.abc import Callable
from contextlib import suppress

import msgspec

from distpair.graph.labels import LABEL_COLUMNS, Labels
from distpair.runs.format import STRONGEST
from distpair.storage.folder import Folder

COUNT = 25
PER_NODE = 3
NAMED_NEIGHBOURS = 5
_ENDS, _ROUTES = ("u", "v", "node"), ("via_both", "via_u", "via_v")

Id = int | str


class Mutual(msgspec.Struct, frozen=True):
    """The number of mutual neighbours of one kind, and the ids of those with the fewest edges."""

    count: int
    named: list[Id]


class Strong(msgspec.Struct, frozen=True):
    """A prediction with the mutual neighbours that explain it. A single-node seed has no `v`."""

    method: str
    u: Id
    v: Id | None
    node: Id
    score: float
    probability: float | None
    joined: list[Id]  # the ends that the node is joined to already
    via_u: Mutual
    via_v: Mutual
    via_both: Mutual

    @property
    def nodes(self) -> frozenset[str]:
        """The row's nodes as text, since the type of the ids may change between runs."""
        return frozenset(str(end) for end in (self.u, self.v, self.node) if end is not None)


def read_strongest(folder: Folder) -> list[Strong] | None:
    """Read a run's strongest predictions, or return None if it has no such list."""
    with suppress(FileNotFoundError, msgspec.DecodeError):
        return msgspec.json.decode(folder.read_bytes(STRONGEST), type=list[Strong])
    return None


def as_csv(rows: list[Strong], labels: Labels | None) -> bytes:
    """Return the rows as CSV. It has a byte-order mark, without which Excel misreads accents."""
    writer = csv.writer(text := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC)
    added = [LABEL_COLUMNS[name] for name in _ENDS + _ROUTES] if labels else []
    writer.writerow(["place", "method", *_ENDS, "score", "probability", *_ROUTES, *added])
    for place, row in enumerate(rows, 1):
        ends, reasons = [row.u, row.v, row.node], [getattr(row, route) for route in _ROUTES]
        cells = [row.method, *ends, row.score, row.probability, *map(_listing, reasons)]
        if labels:
            cells += [*map(labels.of, ends), *(_listing(via, labels.name) for via in reasons)]
        writer.writerow([place, *map(_inert, cells)])
    return text.getvalue().encode("utf-8-sig")


def _listing(mutual: Mutual, name: Callable[[Id], str] = str) -> str:
    more = mutual.count - len(mutual.named)
    return " | ".join([*map(name, mutual.named), *[f"and {more} more"] * (more > 0)])


def _inert(cell: object) -> object:
    """Put an apostrophe before what a spreadsheet could run as a formula, even if it splits cells.

    >>> [_inert(cell) for cell in ("=1+1", "a;@b", "e-mail", -3)]
    ["'=1+1", "a;'@b", 'e-mail', -3]
    """
    if not isinstance(cell, str):
        return cell
    return re.sub(r"(^|[;,\t\r\n])(?=[\s\"]*[-=+@\uff0b\uff0d\uff1d\uff20])", r"\1'", cell)
