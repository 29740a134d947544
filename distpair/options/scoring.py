"""Options that set the parameters of the methods."""

from functools import partial

from distpair.options.base import Options, option, require, require_one_of
from distpair.options.commands import ALL_BUT_DIAGNOSE, SET_SEEDS

MAX_TOP_K = 10_000
MAX_BEST = 1_000_000
APPROXIMATIONS = ("epsilon", "overlap")
CANDIDATE_RULES = ("neither", "not-both", "any")

_ALWAYS_EXACT = ("score_nodes", "score_list", *SET_SEEDS)
_recorded = partial(option, recorded="always")


class MethodOptions(Options, frozen=True, kw_only=True):
    """The parameters that the methods read. docs/methods.md defines each."""

    alpha: float = _recorded("The probability that a random walk continues.", default=0.85)
    iterations: int = _recorded(
        "The number of steps of trpr and trprw.",
        default=10,
        help_for={"diagnose": "The step to compare with the last."},
    )
    # Diagnose defaults to float64, as rounding would hide the change between late steps.
    precision: str = _recorded(
        "Keep scores within 1e-4 or 1e-9 of the seed's best score.",
        "float32|float64",
        default="float32",
        default_for={"diagnose": "float64"},
    )
    candidates: str = _recorded(
        "Suggest nodes that are joined to neither of u and v, not to both, or any node.",
        "|".join(CANDIDATE_RULES),
        ALL_BUT_DIAGNOSE,
        help_for={
            **dict.fromkeys(
                SET_SEEDS, "Suggest nodes that are joined to no member, not to all, or any node."
            ),
            "score_nodes": "With any, a node's neighbours are suggested too.",
            "evaluate": "Suggest nodes that are joined to neither of u and v, or not to both. Only "
            "the groups protocol can measure any, which is its default.",
        },
        default="neither",
        default_for=dict.fromkeys(SET_SEEDS, "any"),
    )
    neighbourhood: str = _recorded(
        "A pair's neighbours, for js, aa and pa.",
        "union|intersection",
        ALL_BUT_DIAGNOSE,
        default="union",
    )
    epsilon: float | None = _recorded(
        "Approximate the diffusions with this tolerance. A smaller one is closer to exact.",
        "E",
        ALL_BUT_DIAGNOSE,
        refused_by=_ALWAYS_EXACT,
    )
    overlap: float | None = option(
        "Approximate the diffusions if that is faster, keeping this share of the exact top k, "
        "such as 0.95.  [default: exact]",
        "X",
        ALL_BUT_DIAGNOSE,
        refused_by=_ALWAYS_EXACT,
    )
    random_seed: int = _recorded("The seed for samples, splits and learning.", default=0)

    def __post_init__(self) -> None:
        require(0 < self.alpha < 1, f"alpha must lie strictly between 0 and 1, not {self.alpha}.")
        require(self.iterations >= 1, f"iterations must be at least 1, not {self.iterations}.")
        require_one_of(self.precision, ("float32", "float64"), "precision")
        require_one_of(self.candidates, CANDIDATE_RULES, "candidates rule")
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

    @property
    def approximation(self) -> str | None:
        """The name of the option in `APPROXIMATIONS` that is given, if any."""
        return next((name for name in APPROXIMATIONS if getattr(self, name)), None)


def require_top_k(k: int) -> None:
    require(1 <= k <= MAX_TOP_K, f"top-k must lie between 1 and {MAX_TOP_K:,}, not {k}.")


def require_best(count: int | None) -> None:
    is_valid = count is None or 1 <= count <= MAX_BEST
    require(is_valid, f"best must lie between 1 and {MAX_BEST:,}, not {count}.")
