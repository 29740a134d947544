"""The commands' requests. Each is built once, from flags, a job file or keywords.

That of `evaluate` is in `evaluation`, which reads it.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from msgspec.structs import force_setattr

from distpair.core.method import Method
from distpair.methods.registry import METHODS, default_method, known_methods, resolve_methods
from distpair.methods.request import BatchRequest, MethodRequest
from distpair.options.base import Options, require, require_counts, require_one_of
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import InputOptions
from distpair.options.scoring import APPROXIMATIONS, require_best, require_top_k

GROWTH = "growth"  # the horizon that a recurring job works out for itself
DIAGNOSED_SEEDS = 8
DIAGNOSED_PARAMETERS = ("alpha", "iterations", "precision", "random_seed")


class GraphRequest(Options, frozen=True, kw_only=True):
    """That of `stats` and `prepare`, which only read a graph."""

    input: InputOptions = InputOptions()
    cluster: ClusterOptions = ClusterOptions()


class PredictRequest(MethodRequest, frozen=True, kw_only=True):
    top_k: int = 10
    targets: Any = None
    seed_types: tuple[str, ...] = ()
    target_type: str | None = None
    model: str | None = None

    def __post_init__(self) -> None:
        require_top_k(self.top_k)
        super().__post_init__()
        self.require_learner(model=self.model)


class PredictNodeRequest(PredictRequest, frozen=True, kw_only=True):
    methods: tuple[str, ...] = ("single",)

    @property
    def node_seeds(self) -> bool:
        return True


class PredictEdgesRequest(PredictNodeRequest, frozen=True, kw_only=True):
    """The edges that it ranks are the seeds of its rows."""

    @property
    def seed_size(self) -> int:
        return 2


class ScoringRequest(BatchRequest, frozen=True, kw_only=True):
    """That of a command which writes predictions, and lists the best of them."""

    best: int | None = None
    best_per_node: int | None = None
    horizon: float | Literal["growth"] | None = None
    model: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check()

    def _check(self) -> None:
        require_best(self.best)
        require_counts(best_per_node=self.best_per_node)
        require(
            isinstance(self.horizon, str | None) or 0 < self.horizon < math.inf,
            f"the horizon is a share of the graph's edges, above 0, not {self.horizon}.",
        )
        self.require_learner(horizon=self.horizon, model=self.model)

    @property
    def numeric_horizon(self) -> float | None:
        return None if isinstance(self.horizon, str) else self.horizon

    def require_numeric_horizon(self) -> None:
        require(self.horizon != GROWTH, f'the horizon "{GROWTH}" needs a [recurring] job.')

    @property
    def recorded(self) -> dict[str, Any]:
        """Only those that are given, so that a run without them records what it always did."""
        given = {name: getattr(self, name) for name in ("best", "best_per_node", "horizon")}
        return {name: value for name, value in given.items() if value is not None}


class ScoreRequest(ScoringRequest, frozen=True, kw_only=True):
    """Its seeds are those listed, or a sample of the graph's, or else all of them."""

    command: ClassVar[str] = "score"

    seeds: Any = None
    sample: int | None = None
    top_k: int = 25
    targets: Any = None
    seed_types: tuple[str, ...] = ()
    target_type: str | None = None

    def __post_init__(self) -> None:
        require_top_k(self.top_k)
        _require_seeds_or_sample(self.seeds, self.sample)
        super().__post_init__()

    @property
    def recorded(self) -> dict[str, Any]:
        listing = {"methods": list(self.methods), "top_k": self.top_k, "sample": self.sample}
        return listing | self.parameters.as_dict() | super().recorded | self.types.given


class ScoreListRequest(ScoringRequest, frozen=True, kw_only=True):
    """What a method's name stands for depends on the list, so the names stay as they were given."""

    command: ClassVar[str] = "score_list"

    list: Any
    methods: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in self.methods:
            require_one_of(name, [*dict.fromkeys(one.name for one in METHODS), "all"], "method")
        given = self.parameters.approximation
        require(not given, f"{given} does not apply to a list, whose rows are all scored exactly.")
        self._check()

    @property
    def records(self) -> tuple[Method, ...]:
        return tuple(method for method in METHODS if method.name in self.methods)

    def methods_for(self, *, links: bool) -> tuple[Method, ...]:
        known, rows = known_methods(node_seeds=links), "two nodes" if links else "three nodes"
        for name in self.methods:
            require(
                name in (*known, "all"),
                f"the list has rows of {rows}, which {name} does not score. "
                f"Choose from: {', '.join(known)}.",
            )
        return resolve_methods(self.methods or [default_method(node_seeds=links)], node_seeds=links)

    @property
    def recorded(self) -> dict[str, Any]:
        return {"methods": [*self.methods], **self.parameters.as_dict(), **super().recorded}


class ScoreNodesRequest(ScoreRequest, frozen=True, kw_only=True):
    command: ClassVar[str] = "score_nodes"

    methods: tuple[str, ...] = ("single",)

    @property
    def node_seeds(self) -> bool:
        return True


class DiagnoseRequest(BatchRequest, frozen=True, kw_only=True):
    command: ClassVar[str] = "diagnose"

    methods: tuple[str, ...] = ("all",)
    seeds: Any = None
    sample: int | None = None
    seed_types: tuple[str, ...] = ()
    max_iterations: int = 200

    def __post_init__(self) -> None:
        iterative = tuple(method.name for method in METHODS if method.iterative)
        for method in self.methods:
            require_one_of(method, (*iterative, "all"), "iterative method")
        if "all" in self.methods:
            force_setattr(self, "methods", iterative)
        if self.sample is None and self.seeds is None:
            force_setattr(self, "sample", DIAGNOSED_SEEDS)
        _require_seeds_or_sample(self.seeds, self.sample)
        require_counts(max_iterations=self.max_iterations)
        early, late = self.parameters.iterations, self.max_iterations
        require(
            early < late,
            f"max_iterations ({late}) must exceed iterations ({early}), "
            "the iterate that is compared with the last.",
        )
        super().__post_init__()

    @classmethod
    def pick(cls, keywords: Mapping[str, Any]) -> Self:
        """Always exact; and in float32, rounding would hide the change long before the end."""
        precision = keywords.get("precision") or "float64"
        return super().pick({**keywords, **dict.fromkeys(APPROXIMATIONS), "precision": precision})

    @property
    def recorded(self) -> dict[str, Any]:
        return {
            "methods": list(self.methods),
            "sample": self.sample,
            **{name: getattr(self.parameters, name) for name in DIAGNOSED_PARAMETERS},
            "max_iterations": self.max_iterations,
            **self.types.given,
        }


def _require_seeds_or_sample(seeds: Any, sample: int | None) -> None:
    require_counts(sample=sample)
    require(sample is None or seeds is None, "give either seeds or a sample size, not both.")
