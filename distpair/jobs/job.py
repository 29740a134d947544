"""A job: one graph, and the steps to run on it."""

import json
from dataclasses import dataclass

import xxhash

from distpair.evaluation.decline import FEWEST_NIGHTS
from distpair.options.base import Options, require, require_counts
from distpair.options.cluster import ClusterOptions
from distpair.options.export import ExportOptions
from distpair.options.inputs import InputOptions
from distpair.options.reproduction import ReproduceRequest
from distpair.pipeline.lists import Lists
from distpair.requests.scoring import Request


class JobOptions(Options, frozen=True, kw_only=True):
    """The keys at the top of a job file."""

    edges: tuple[str, ...] = ()
    out: str | None = None
    overwrite: bool = False


class Watched(Options, frozen=True, kw_only=True):
    """One method's metric in an evaluation."""

    method: str
    metric: str = "success"
    k: int | None = None

    @property
    def key(self) -> tuple[str, str, int | None]:
        return self.method, self.metric, self.k

    def label(self) -> str:
        """Say in words what is measured."""
        cut_off = "" if self.k is None else f" at {self.k}"
        return f"{self.method}'s {self.metric}{cut_off}"


class Floor(Watched, frozen=True, kw_only=True):
    """The lowest acceptable value of a metric, as it is measured."""

    at_least: float

    def __post_init__(self) -> None:
        require(0 <= self.at_least <= 1, f"at_least must lie between 0 and 1, not {self.at_least}.")

    def describe(self) -> str:
        return f"Floor: {self.label()} at least {self.at_least}."


class Alert(Watched, frozen=True, kw_only=True):
    """What a metric must not be significantly below: a value, another method, or recent runs."""

    below: float | None = None
    worse_than: str | None = None
    worse_than_last: int | None = None

    def __post_init__(self) -> None:
        require(
            (self.below, self.worse_than, self.worse_than_last).count(None) == 2,
            'give exactly one of below = 0.3, worse_than = "METHOD" and worse_than_last = 7.',
        )
        require(
            self.below is None or 0 <= self.below <= 1,
            f"below must lie between 0 and 1, not {self.below}.",
        )
        require(self.worse_than != self.method, "worse_than must name another method.")
        require(
            self.worse_than_last is None or self.worse_than_last >= FEWEST_NIGHTS,
            f"worse_than_last must be at least {FEWEST_NIGHTS}, not {self.worse_than_last}: fewer "
            "runs do not show how much a result varies.",
        )

    def describe(self) -> str:
        runs = self.worse_than_last and f"the last {self.worse_than_last} runs"
        return f"Alert: {self.label()} significantly below {runs or self.worse_than or self.below}."


class RecurringOptions(Options, frozen=True, kw_only=True):
    """The keys of [recurring].

    Attributes:
        keep: How many complete runs keep their folders.
        max_shrink: What share of its edges the graph may lose at once.
        exclude_last: Leave out what this many runs before the present one listed.
        replay: Run this many nights, a day apart and ending at the input's `until`.
    """

    keep: int | None = None
    max_shrink: float | None = None
    exclude_last: int | None = None
    replay: int | None = None

    def __post_init__(self) -> None:
        require_counts(keep=self.keep, exclude_last=self.exclude_last, replay=self.replay)
        require(
            self.max_shrink is None or 0 <= self.max_shrink <= 1,
            f"max_shrink is a share of the edges, from 0 to 1, not {self.max_shrink}.",
        )


class Export(ExportOptions, frozen=True, kw_only=True):
    """The keys of [export]: those of the command, and two more.

    Attributes:
        step: The name of the step to export.
        despite_alerts: Whether to export a run that missed a floor or raised an alert.
    """

    step: str | None = None
    despite_alerts: bool = False


@dataclass(frozen=True)
class Step:
    """One command, which writes the run folder `name` inside the job's folder."""

    name: str  # It is score, score-nodes, score-list, evaluate-NAME or diagnose.
    request: Request
    floors: tuple[Floor, ...] = ()
    alerts: tuple[Alert, ...] = ()

    @property
    def watched(self) -> list[Floor | Alert]:
        return [*self.floors, *self.alerts]

    def digest(self) -> str:
        """Hash the options. One that is not set is left out, so a new option changes no hash."""
        options = {key: value for key, value in self.request.recorded.items() if value is not None}
        options |= dict.fromkeys(Lists.given_in(self.request), True)
        return xxhash.xxh3_64_hexdigest(json.dumps(options, sort_keys=True).encode())


@dataclass(frozen=True)
class Job:
    """A job file, checked, with its overrides applied and its paths made absolute."""

    name: str  # This is the stem of the file's name.
    edges: tuple[str, ...]
    out: str
    input: InputOptions
    cluster: ClusterOptions
    steps: tuple[Step, ...]
    exports: tuple[Export, ...] = ()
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
