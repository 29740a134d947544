"""Read and write history.json, where a recurring job remembers its runs between starts.

A run counts only once this file lists it. `latest`, retention and the pages are derived from it.
"""

from datetime import UTC, datetime
from typing import Literal, Self

import msgspec
import xxhash
from msgspec import Struct

from distpair.errors import InputError
from distpair.runs.format import stays_inside
from distpair.storage.folder import Folder

HISTORY = "history.json"
# Format 2 adds runs that are dated by `until`, and runs on a log, whose triangles are not counted.
# A history without either is still written in format 1, which 0.1.0 and 0.2.0 can go on with.
FORMAT_VERSION = 2

Concern = Literal["minimum", "baseline", "recent"]
"""What a result fell short of: a set value, another method, or recent runs."""
Criterion = Literal["edges", "rows", "groups"]
"""What makes a suggestion come true: edges of the graph, later rows, or one later group."""


class StepMark(Struct, frozen=True):
    """A step of a run, with digests of the options and the lists that shape its result."""

    name: str
    command: str
    options: str
    node_lists: str


class Dated(Struct, kw_only=True):
    """When a run started, and the `until` that dates it instead: a time in UTC, or a number."""

    started: str
    until: str | int | float | None = None

    @property
    def date(self) -> datetime | None:
        """The time that the run stands for, or None if that is a plain number."""
        when = self.started if self.until is None else self.until
        return datetime.fromisoformat(when).astimezone(UTC) if isinstance(when, str) else None

    @property
    def moment(self) -> float:
        """The date in seconds since 1970, or else the plain number."""
        return self.date.timestamp() if self.date else float(self.until or 0)

    @property
    def order(self) -> tuple[bool, float]:
        """The key that sorts runs. Those with plain numbers are replays, and so come first."""
        return self.date is not None, self.moment


class Attempt(Dated, kw_only=True):
    """A dated folder, and what is to be computed in it."""

    name: str
    version: str  # of distpair
    fingerprint: str
    steps: list[StepMark]
    follows: str = ""  # With `until`, the digest of the run before, on which this one builds.
    excluded: list[str] = []  # the earlier steps whose rows `exclude_last` leaves out

    def __post_init__(self) -> None:
        # Retention deletes by these names, so they must not lead outside the job's folder.
        for name in (self.name, *(step.name for step in self.steps)):
            if "/" in name or not stays_inside(name):
                raise ValueError(f"{name!r} is not the name of a folder")

    def digest(self) -> str:
        """Hash all that decides what the run computes."""
        steps = sorted(map(msgspec.structs.astuple, self.steps))
        content = msgspec.json.encode([self.until, self.follows, self.fingerprint, steps])
        return xxhash.xxh3_64_hexdigest(content)

    def computes_the_same_as(self, other: "Attempt") -> bool:
        return self.digest() == other.digest()

    def can_become(self, other: "Attempt") -> bool:
        """Tell whether the finished steps of this attempt would be those of `other` too."""
        fields = ("until", "follows", "excluded", "fingerprint", "version")
        return all(getattr(self, name) == getattr(other, name) for name in fields)


class GraphSize(Struct, omit_defaults=True):
    nodes: int
    edges: int
    triangles: int | None
    groups: int | None = None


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


class Tally(Struct):
    """A number of distinct suggestions, and how many of them have come true."""

    suggestions: int
    came_true: int


class Period(Struct):
    """How the suggestions of the last `length` days fared: the job's, and the most popular nodes.

    The job may have `covered` fewer days so far. `expected` is how many of its suggestions would
    have come true at the rate of recent runs. Where runs have no dates, runs stand for days.
    """

    length: int
    covered: int
    own: Tally
    popular: Tally
    expected: float = 0.0


class Example(Struct):
    """A suggestion that has just come true, with its ids as text."""

    seed: list[str]
    node: str


class Outcome(Struct):
    """How one step's suggestions have fared. There are no periods until a second run follows them.

    Attributes:
        began: The moment of the first run whose suggestions were followed.
        is_partial: Whether only this run's best rows will be followed, and not all of them.
    """

    step: str
    method: str
    criterion: Criterion
    began: float
    periods: list[Period] = []
    examples: list[Example] = []
    is_partial: bool = False


class Record(Attempt, kw_only=True):
    """A complete run. It outlives its folder, which is gone once `kept` is false."""

    graph: GraphSize
    metrics: list[Metric]
    breaches: list[str]
    checks: int = 0  # how many floors and alerts it was held to
    concerns: list[Concern] = []  # one for each of the breaches
    change: GraphChange | None = None
    reviews: list[Review] = []
    notices: list[str] = []
    shrinkage: str | None = None  # the warning, if the graph lost many edges
    new: dict[str, list[int]] = {}  # for each step, which of its strongest predictions are new
    outcomes: list[Outcome] = []
    newest: int | float | None = None  # the time of the latest row that was read, if times were
    kept: bool = True

    def outcome_of(self, step: str) -> Outcome | None:
        return next((outcome for outcome in self.outcomes if outcome.step == step), None)


class Start(Struct):
    """The outcome of one start. A start that was killed stays "running"."""

    time: str
    outcome: Literal["running", "done", "unchanged", "failed"] = "running"
    error: str | None = None
    exports: list[str] = []  # a sentence for each target


class History(Struct, kw_only=True):
    """The content of history.json. `runs` holds the complete runs, oldest first."""

    format_version: int = FORMAT_VERSION
    job: str
    last_start: Start | None = None
    unfinished: Attempt | None = None
    superseded: list[Attempt] = []  # runs of nights that were run again, until they are removed
    runs: list[Record] = []

    @property
    def latest(self) -> Record | None:
        return self.runs[-1] if self.runs else None

    def before(self, record: Record) -> list[Record]:
        """Return the runs that come before one of `runs`."""
        return self.runs[: [run.name for run in self.runs].index(record.name)]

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
        is_dated = any(run.until is not None for run in filter(None, [*self.runs, self.unfinished]))
        has_logs = any(run.graph.triangles is None for run in self.runs)
        self.format_version = FORMAT_VERSION if is_dated or has_logs else 1
        folder.write(HISTORY, msgspec.json.format(msgspec.json.encode(self), indent=1))


class _Versioned(Struct):
    format_version: int
