"""The parameters of the methods."""

from collections.abc import Sequence
from typing import Any, TypedDict

from distpair.options.base import Options, require, require_one_of

MAX_TOP_K = 10_000
MAX_BEST = 1_000_000
APPROXIMATIONS = ("epsilon", "overlap")


class MethodOptions(Options, frozen=True, kw_only=True):
    alpha: float = 0.85
    iterations: int = 10
    precision: str = "float32"
    candidates: str = "neither"
    neighbourhood: str = "union"
    epsilon: float | None = None
    overlap: float | None = None
    random_seed: int = 0

    def __post_init__(self) -> None:
        require(0 < self.alpha < 1, f"alpha must lie strictly between 0 and 1, not {self.alpha}.")
        require(self.iterations >= 1, f"iterations must be at least 1, not {self.iterations}.")
        require_one_of(self.precision, ("float32", "float64"), "precision")
        require_one_of(self.candidates, ("neither", "not-both", "any"), "candidates rule")
        require_one_of(self.neighbourhood, ("union", "intersection"), "neighbourhood")
        require(
            self.epsilon is None or 0 < self.epsilon < 1,
            f"epsilon must lie strictly between 0 and 1, not {self.epsilon}.",
        )
        require(
            self.overlap is None or 0 < self.overlap <= 1,
            f"overlap is a share, such as 0.95: above 0 and at most 1, not {self.overlap}.",
        )
        require(not (self.epsilon and self.overlap), "give either epsilon or overlap, not both.")
        require(
            0 <= self.random_seed < 2**63,
            f"the random seed must lie between 0 and 2^63 - 1, not {self.random_seed}.",
        )

    def as_dict(self) -> dict[str, Any]:
        """Without `overlap` unless it is given, so that a run records what it always did."""
        return {key: one for key, one in super().as_dict().items() if one or key != "overlap"}

    @property
    def approximation(self) -> str | None:
        """Which of `APPROXIMATIONS` is given."""
        return next((name for name in APPROXIMATIONS if getattr(self, name)), None)


class MethodKeywords(TypedDict, total=False):
    """`MethodOptions` as keyword arguments, and `method`, another name for `methods`."""

    method: str | Sequence[str] | None
    alpha: float
    iterations: int
    precision: str
    candidates: str
    neighbourhood: str
    epsilon: float | None
    overlap: float | None
    random_seed: int


def require_top_k(k: int) -> None:
    require(1 <= k <= MAX_TOP_K, f"top-k must lie between 1 and {MAX_TOP_K:,}, not {k}.")


def require_best(count: int | None) -> None:
    is_valid = count is None or 1 <= count <= MAX_BEST
    require(is_valid, f"best must lie between 1 and {MAX_BEST:,}, not {count}.")
