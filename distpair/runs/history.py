"""Read and write history.json, where a recurring job remembers its runs between starts.

A run counts only once this file lists it. `latest`, retention and the pages are derived from it.
"""

from typing import Literal, Self

import msgspec
from msgspec import Struct

from distpair.errors import InputError
from distpair.runs.format import stays_inside
from distpair.storage.folder import Folder

HISTORY = "history.json"
FORMAT_VERSION = 1

Concern = Literal["minimum", "baseline", "recent"]
"""What a result fell short of: a set value, another method, or recent runs."""


class StepMark(Struct, frozen=True):
    """A step of a run, with digests of the options and the lists that shape its result."""

    name: str
    command: str
    options: str
    node_lists: str


class Attempt(Struct, kw_only=True):
    """A dated folder, and what is to be computed in it."""

    name: str
    started: str
    version: str  # of distpair
    fingerprint: str
    steps: list[StepMark]

    def __post_init__(self) -> None:
        # Retention deletes by these names, so they must not lead outside the job's folder.
        for name in (self.name, *(step.name for step in self.steps)):
            if "/" in name or not stays_inside(name):
                raise ValueError(f"{name!r} is not the name of a folder")

    def computes_the_same_as(self, other: "Attempt") -> bool:
        return self.fingerprint == other.fingerprint and set(self.steps) == set(other.steps)


class GraphSize(Struct):
    nodes: int
    edges: int
    triangles: int


class GraphChange(Struct):
    nodes_added: int
    nodes_removed: int
    edges_added: int
    edges_removed: int


class Metric(Struct):
    step: str
    protocol: str
    method: str
    metric: str
    k: int | None
    value: float

    @property
    def measure(self) -> tuple[str, str, str, int | None]:
        """The fields that two values must share to be comparable."""
        return self.step, self.protocol, self.metric, self.k


class Prediction(Struct):
    """A prediction that came true. `v` is None where the seed is a single node."""

    method: str
    u: int | str
    v: int | str | None
    rank: int
    node: int | str


class CameTrue(Struct):
    """How one method's predictions fared: all of them, and those of rank 1."""

    method: str
    predictions: int = 0
    came_true: int = 0
    first_choices: int = 0
    first_choices_true: int = 0


class BestCameTrue(Struct):
    """How one method's best rows fared, each counted once. `expected` sums probabilities."""

    method: str
    rows: int
    came_true: int
    expected: float | None


class Review(Struct, omit_defaults=True):
    """How one scoring step of the previous run fared against this run's graph."""

    command: str
    methods: list[CameTrue]
    examples: list[Prediction]
    best: list[BestCameTrue] = []

    @property
    def predictions(self) -> int:
        return sum(tally.predictions for tally in self.methods)

    @property
    def came_true(self) -> int:
        return sum(tally.came_true for tally in self.methods)


class Record(Attempt, kw_only=True):
    """A complete run. It outlives its folder, which is gone once `kept` is false."""

    graph: GraphSize
    metrics: list[Metric]
    breaches: list[str]
    concerns: list[Concern] = []  # one for each of the breaches
    change: GraphChange | None = None
    reviews: list[Review] = []
    notices: list[str] = []
    shrinkage: str | None = None  # the warning, if the graph lost many edges
    new: dict[str, list[int]] = {}  # for each step, which of its strongest predictions are new
    kept: bool = True


class Start(Struct):
    """The outcome of one start. A start that was killed stays "running"."""

    time: str
    outcome: Literal["running", "done", "unchanged", "failed"] = "running"
    error: str | None = None


class History(Struct, kw_only=True):
    """The content of history.json. `runs` holds the complete runs, oldest first."""

    format_version: int = FORMAT_VERSION
    job: str
    last_start: Start | None = None
    unfinished: Attempt | None = None
    runs: list[Record] = []

    @property
    def latest(self) -> Record | None:
        return self.runs[-1] if self.runs else None

    @classmethod
    def read(cls, folder: Folder) -> Self:
        text, where = folder.read_bytes(HISTORY), folder.location(HISTORY)
        try:
            if msgspec.json.decode(text, type=_Versioned).format_version <= FORMAT_VERSION:
                return msgspec.json.decode(text, type=cls)
        except ValueError as error:
            raise InputError(
                f"{where} is not a history that distpair can read ({error}). Restore it, or give "
                "the job a new output folder; nothing here has been changed."
            ) from None
        raise InputError(f"{where} was written by a later distpair: upgrade this one.")

    def save(self, folder: Folder) -> None:
        folder.write(HISTORY, msgspec.json.format(msgspec.json.encode(self), indent=1))


class _Versioned(Struct):
    format_version: int
