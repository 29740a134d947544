"""What an evaluation is asked."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from msgspec.structs import force_setattr

from distpair.methods.request import BatchRequest
from distpair.options.base import require, require_counts, require_one_of
from distpair.options.inputs import Times
from distpair.options.scoring import require_best, require_top_k

PROTOCOLS = ("holdout", "temporal", "loeto", "links")
_TOP_K = (5, 25)


class EvaluateRequest(BatchRequest, frozen=True, kw_only=True):
    """A protocol and its size. None stands for the protocol's own default."""

    command: ClassVar[str] = "evaluate"

    protocol: str
    methods: tuple[str, ...] = ("all",)
    top_k: tuple[int, ...] = _TOP_K  # made ascending
    trials: int | Literal["all"] | None = None
    repeats: int = 1
    train_share: float | None = None
    targets: Any = None
    seed_types: tuple[str, ...] = ()
    target_type: str | None = None
    test: Any = None
    best: int | None = None

    def __post_init__(self) -> None:
        require_one_of(self.protocol, PROTOCOLS, "protocol")
        links, loeto = self.protocol == "links", self.protocol == "loeto"
        require(links or bool(self.top_k), "give at least one top-k.")
        for k in self.top_k:
            require_top_k(k)
        require_counts(trials=self.trials, repeats=self.repeats)
        require(
            self.train_share is None or 0 < self.train_share < 1,
            f"the training share must lie strictly between 0 and 1, not {self.train_share}.",
        )
        require(
            self.train_share is None or not loeto,
            "loeto has no training share: each trial hides only its own triangles. "
            "Leave it out, or use the holdout protocol.",
        )
        require(
            self.test is None or not (loeto or self.train_share),
            "a test file is the split, so it goes with neither loeto nor a training share.",
        )
        require_best(self.best)
        require(not (loeto and self.best), "loeto has no one graph to score, and so no best rows.")
        force_setattr(self, "top_k", tuple(sorted(set(self.top_k or _TOP_K))))
        force_setattr(self, "trials", self.trials or (100 if links else 500))
        super().__post_init__()

    @classmethod
    def pick(cls, keywords: Mapping[str, Any]) -> Self:
        """With a test file, the protocol is `holdout` unless another is named."""
        usual = None if keywords.get("test") is None else "holdout"
        protocol = keywords.get("protocol") or usual
        require(protocol is not None, f"name a protocol: {', '.join(PROTOCOLS)}.")
        return super().pick({**keywords, "protocol": protocol})

    @property
    def node_seeds(self) -> bool:
        return self.protocol == "links"

    @property
    def times(self) -> Times:
        return "required" if self.protocol == "temporal" else "ignore"

    @property
    def share(self) -> float:
        """The share of the edges to train on."""
        return self.train_share or (0.8 if self.protocol == "links" else 0.7)

    @property
    def trials_per_repeat(self) -> int | None:
        """None if every eligible seed is wanted."""
        return None if self.trials == "all" else self.trials

    @property
    def split_is_random(self) -> bool:
        return self.protocol in ("holdout", "links") and self.test is None

    @property
    def splits(self) -> int:
        """A split that is not random holds the trials of every repeat."""
        return self.repeats if self.split_is_random else 1

    @property
    def recorded(self) -> dict[str, Any]:
        """What earlier releases did not record is left out, unless it is given."""
        return {
            "protocol": self.protocol,
            "methods": list(self.methods),
            "top_k": [] if self.node_seeds and self.top_k == _TOP_K else list(self.top_k),
            "trials": self.trials,
            "repeats": self.repeats,
            "train_share": None
            if self.protocol == "loeto" or self.test is not None
            else self.share,
            **self.parameters.as_dict(),
            **({"best": self.best} if self.best else {}),
            **self.types.given,
        }
