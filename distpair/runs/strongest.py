"""Store the strongest predictions, which a report opens with, as JSON and for a spreadsheet."""

import csv
import io
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import ClassVar

import msgspec

from distpair.graph.labels import LABEL_COLUMNS, Labels
from distpair.runs.format import STRONGEST
from distpair.runs.spreadsheet import inert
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

    LIMIT: ClassVar[str] = "no node in more than three"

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
    def seed(self) -> list[Id]:
        return [self.u] if self.v is None else [self.u, self.v]

    @property
    def nodes(self) -> frozenset[str]:
        """The row's nodes as text, since the type of the ids may change between runs."""
        return frozenset(map(str, [*self.seed, self.node]))

    @staticmethod
    def header(*, has_labels: bool) -> list[str]:
        added = [LABEL_COLUMNS[name] for name in _ENDS + _ROUTES] if has_labels else []
        return ["method", *_ENDS, "score", "probability", *_ROUTES, *added]

    def cells(self, labels: Labels | None) -> list[object]:
        ends, reasons = [self.u, self.v, self.node], [getattr(self, route) for route in _ROUTES]
        cells: list[object] = [self.method, *ends, self.score, self.probability]
        cells += map(_listing, reasons)
        if labels:
            cells += [*map(labels.of, ends), *(_listing(via, labels.name) for via in reasons)]
        return cells


class Completion(msgspec.Struct, frozen=True):
    """A prediction with a sentence about the groups that explain it."""

    LIMIT: ClassVar[str] = "no node suggested more than three times"

    method: str
    group: Id | None  # This is None unless the run's seeds are groups.
    seed: list[Id]
    node: Id
    score: float
    reason: str
    probability: None = None

    @property
    def nodes(self) -> frozenset[str]:
        return frozenset(map(str, [*self.seed, self.node]))

    @staticmethod
    def header(*, has_labels: bool) -> list[str]:
        added = ["members_labels", "node_label"] if has_labels else []
        return ["method", "group", "members", "node", "score", "reason", *added]

    def cells(self, labels: Labels | None) -> list[object]:
        members = " | ".join(map(str, self.seed))
        cells: list[object] = [self.method, self.group, members, self.node, self.score, self.reason]
        if labels:
            cells += [" | ".join(map(labels.name, self.seed)), labels.of(self.node)]
        return cells


Strongest = Sequence[Strong | Completion]


def read_strongest(folder: Folder) -> Strongest | None:
    """Read a run's strongest predictions, or return None if it has no such list."""
    kinds: list[type[Strongest]] = [list[Strong], list[Completion]]
    for kind in kinds:
        with suppress(FileNotFoundError, msgspec.DecodeError):
            return msgspec.json.decode(folder.read_bytes(STRONGEST), type=kind)
    return None


def as_csv(
    rows: Strongest, labels: Labels | None, kind: type[Strong | Completion] = Strong
) -> bytes:
    """Return the rows as CSV. It has a byte-order mark, without which Excel misreads accents."""
    writer = csv.writer(text := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["place", *kind.header(has_labels=labels is not None)])
    for place, row in enumerate(rows, 1):
        cells = [place, *row.cells(labels)]
        writer.writerow([inert(cell) if isinstance(cell, str) else cell for cell in cells])
    return text.getvalue().encode("utf-8-sig")


def _listing(mutual: Mutual, name: Callable[[Id], str] = str) -> str:
    more = mutual.count - len(mutual.named)
    return " | ".join([*map(name, mutual.named), *[f"and {more} more"] * (more > 0)])
