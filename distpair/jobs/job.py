"""A job: one graph, and the steps to run on it."""

from dataclasses import dataclass

from distpair.options.base import Options, require, require_one_of
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import InputOptions
from distpair.options.reproduction import ReproduceRequest
from distpair.requests.scoring import Request

METRICS = ("success", "recall", "mrr", "auc")


class JobOptions(Options, frozen=True, kw_only=True):
    """The keys at the top of a job file."""

    edges: tuple[str, ...] = ()
    out: str | None = None
    overwrite: bool = False


class Floor(Options, frozen=True, kw_only=True):
    """The lowest acceptable value of one method's metric in an evaluation."""

    method: str
    metric: str = "success"
    k: int | None = None
    at_least: float

    def __post_init__(self) -> None:
        require_one_of(self.metric, METRICS, "metric")
        require(0 <= self.at_least <= 1, f"at_least must lie between 0 and 1, not {self.at_least}.")

    def label(self) -> str:
        """Say in words what is measured."""
        cut_off = "" if self.k is None else f" at {self.k}"
        return f"{self.method}'s {self.metric}{cut_off}"


class RecurringOptions(Options, frozen=True, kw_only=True):
    """How many complete runs to `keep`, and what share of its edges a graph may lose at once."""

    keep: int | None = None
    max_shrink: float | None = None

    def __post_init__(self) -> None:
        require(self.keep is None or self.keep >= 1, f"keep must be at least 1, not {self.keep}.")
        require(
            self.max_shrink is None or 0 <= self.max_shrink <= 1,
            f"max_shrink is a share of the edges, from 0 to 1, not {self.max_shrink}.",
        )


@dataclass(frozen=True)
class Step:
    """One command, which writes the run folder `name` inside the job's folder."""

    name: str  # It is score, score-nodes, score-list, evaluate-NAME or diagnose.
    request: Request
    floors: tuple[Floor, ...] = ()


@dataclass(frozen=True)
class Job:
    """A job file, checked, with its overrides applied and its paths made absolute."""

    name: str  # This is the stem of the file's name.
    edges: tuple[str, ...]
    out: str
    input: InputOptions
    cluster: ClusterOptions
    steps: tuple[Step, ...]
    recurring: RecurringOptions | None = None
    overwrite: bool = False


@dataclass(frozen=True)
class Reproduction:
    """A job file that runs the paper's experiments on the folder `graphs`."""

    name: str
    graphs: str
    out: str
    request: ReproduceRequest
    overwrite: bool = False
