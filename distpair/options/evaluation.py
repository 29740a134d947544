"""What `evaluate`, `diagnose` and `reproduce` measure."""

from typing import Literal

from distpair.options.base import Options, require, require_one_of
from distpair.options.scoring import require_top_k

PROTOCOLS = ("holdout", "temporal", "loeto", "links")
DIAGNOSED_METHODS = ("trpr", "trprw")
DIAGNOSED_SEEDS = 8


class EvaluateOptions(Options, frozen=True, kw_only=True):
    """A protocol and its size. None stands for the protocol's own default."""

    protocol: str
    methods: tuple[str, ...] = ("all",)
    top_k: tuple[int, ...] = (5, 25)
    trials: int | Literal["all"] | None = None
    repeats: int = 1
    train_share: float | None = None

    def __post_init__(self) -> None:
        require_one_of(self.protocol, PROTOCOLS, "protocol")
        require(bool(self.methods), "name at least one method.")
        require(bool(self.top_k), "give at least one top-k.")
        for k in self.top_k:
            require_top_k(k)
        _require_counts(trials=self.trials, repeats=self.repeats)
        require(
            self.train_share is None or 0 < self.train_share < 1,
            f"the training share must lie strictly between 0 and 1, not {self.train_share}.",
        )
        require(
            self.train_share is None or self.protocol != "loeto",
            "loeto has no training share: each trial hides only its own triangles. "
            "Leave it out, or use the holdout protocol.",
        )

    @property
    def share(self) -> float:
        """The share of the edges to train on."""
        return self.train_share or (0.8 if self.protocol == "links" else 0.7)

    @property
    def trials_per_repeat(self) -> int | None:
        """None if every eligible seed is wanted."""
        if self.trials == "all":
            return None
        return self.trials or (100 if self.protocol == "links" else 500)

    @property
    def split_is_random(self) -> bool:
        return self.protocol in ("holdout", "links")


class DiagnoseOptions(Options, frozen=True, kw_only=True):
    """Which iterations to follow, from how many edges, and how far."""

    methods: tuple[str, ...] = DIAGNOSED_METHODS
    sample: int | None = None
    max_iterations: int = 200

    def __post_init__(self) -> None:
        require(bool(self.methods), "name at least one method.")
        for method in self.methods:
            require_one_of(method, (*DIAGNOSED_METHODS, "all"), "iterative method")
        _require_counts(sample=self.sample, max_iterations=self.max_iterations)


class ReproduceOptions(Options, frozen=True, kw_only=True):
    """The size of the paper's experiments, and `only` which graphs to run them on."""

    trials: int = 500
    repeats: int = 3
    sample: int | None = None
    only: tuple[str, ...] = ()
    random_seed: int = 0

    def __post_init__(self) -> None:
        _require_counts(trials=self.trials, repeats=self.repeats, sample=self.sample)


def _require_counts(**counts: int | str | None) -> None:
    for name, count in counts.items():
        require(
            not isinstance(count, int) or count >= 1, f"{name} must be at least 1, not {count}."
        )
