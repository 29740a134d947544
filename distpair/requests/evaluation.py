"""The options of `evaluate`."""

from typing import Any, Literal

from msgspec.structs import force_setattr

from distpair.options.base import option, require, require_counts, require_one_of
from distpair.options.inputs import Times
from distpair.options.parsing import parse_count_or_all
from distpair.options.scoring import require_best, require_top_k
from distpair.requests.scoring import Request

PROTOCOLS = ("holdout", "temporal", "loeto", "links")
_TOP_K = (5, 25)


class EvaluateRequest(Request, frozen=True, kw_only=True):
    """A protocol and its size. None stands for the protocol's own default."""

    command: str = "evaluate"
    protocol: str = option(
        "Hide random edges; the latest edges; one edge's triangles; or random edges, for seeds "
        "that are single nodes.  [required, but holdout with --test]",
        "|".join(PROTOCOLS),
        default="",
        recorded="always",
    )
    top_k: tuple[int, ...] = option(  # type: ignore[assignment]
        "Where to cut the lists. Repeatable.  [default: 5 and 25]",
        "K",
        default=_TOP_K,
        recorded="always",
    )
    trials: int | Literal["all"] | None = option(
        "The number of seeds in each repeat.  [default: 500; links: 100]",
        "N|all",
        recorded="always",
        parse=parse_count_or_all,
    )
    repeats: int = option("The number of fresh splits.", "R", default=1, recorded="always")
    train_share: float | None = option(
        "The share of the edges that the methods see.  [default: 0.7; links: 0.8]", "SHARE"
    )
    test: Any = option(
        "Your own held-out edges. The methods then see the whole graph.", "FILE", is_input=True
    )

    def _check_options(self) -> None:
        if not self.protocol and self.test is not None:
            force_setattr(self, "protocol", "holdout")
        require(bool(self.protocol), f"name a protocol: {', '.join(PROTOCOLS)}.")
        require_one_of(self.protocol, PROTOCOLS, "protocol")
        require(
            self.parameters.candidates != "any",
            f"{self.protocol} hides edges, so it cannot measure --candidates any: a node that is "
            "joined to the whole seed has no edge left to find. That takes the groups protocol, "
            "which hides a member of a group, and is not in this release. Use --candidates "
            "not-both.",
        )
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

    def _default_methods(self) -> tuple[str, ...]:
        return ("all",)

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
        """The number of trials in each repeat, or None if every eligible seed is wanted."""
        return None if self.trials == "all" else self.trials

    @property
    def split_is_random(self) -> bool:
        return self.protocol in ("holdout", "links") and self.test is None

    @property
    def splits(self) -> int:
        """The number of splits. A split that is not random holds the trials of every repeat."""
        return self.repeats if self.split_is_random else 1

    @property
    def recorded(self) -> dict[str, Any]:
        """The manifest has the share that was used, and omits the default cut-offs of `links`."""
        has_share = self.protocol != "loeto" and self.test is None
        top_k = [] if self.node_seeds and self.top_k == _TOP_K else list(self.top_k)
        return super().recorded | {"top_k": top_k, "train_share": self.share if has_share else None}
