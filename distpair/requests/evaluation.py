"""The options of `evaluate`."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from msgspec.structs import force_setattr

from distpair.core.method import Method
from distpair.options.base import option, require, require_counts, require_one_of
from distpair.options.inputs import Times
from distpair.options.parsing import parse_count_or_all
from distpair.options.scoring import require_best, require_top_k
from distpair.options.times import checked_span
from distpair.requests.protocols import BY_TIME, PROTOCOLS, Measure, Protocol
from distpair.requests.scoring import Request

_MOST_CUTS = 1000


class EvaluateRequest(Request, frozen=True, kw_only=True):
    """A protocol and its size. None stands for the protocol's own default."""

    command: str = "evaluate"
    protocol: str = option(
        "Hide random edges; the latest edges; one edge's triangles; edges of single nodes; or one "
        "member of each of a log's later groups.  [required, but holdout with --test]",
        "|".join(PROTOCOLS),
        default="",
        recorded="always",
    )
    top_k: tuple[int, ...] = option(  # type: ignore[assignment]
        "Where to cut the lists. Repeatable.  [default: 5 and 25; groups: 5 and 10]",
        "K",
        default=Protocol.top_k,
        recorded="always",
    )
    trials: int | Literal["all"] | None = option(
        "The number of seeds in each repeat.  [default: 500; links at random: 100; groups: 2000]",
        "N|all",
        recorded="always",
        parse=parse_count_or_all,
    )
    repeats: int = option("The number of fresh splits.", "R", default=1, recorded="always")
    train_share: float | None = option(
        "The share of the edges, or of the groups, that the methods see.  "
        "[default: 0.7; links and groups: 0.8]",
        "SHARE",
    )
    test: Any = option(
        "Your own held-out edges. The methods then see the whole graph.", "FILE", is_input=True
    )
    skip_known: bool = option(
        "Leave out the test edges that the graph has already, and those of nodes that it lacks, so "
        "that the test file may be a later snapshot.",
        default=False,
    )
    by_time: bool = option(
        "Under links, hide the latest edges, take as seeds the nodes that gain one, and measure "
        "precision, recall and NDCG too.",
        default=False,
    )
    cuts: int | None = option(
        "Backtest at this many dates, --period apart. Each trains on the rows before it.", "N"
    )
    period: str | int | float | None = option(
        "How long each date of a backtest is tested for, such as 7d.", "D"
    )

    @classmethod
    def pick(cls, keywords: Mapping[str, Any], command: str | None = None) -> Self:
        """Build the request, with the protocol's own defaults for the options that are left out."""
        if protocol := PROTOCOLS.get(str(keywords.get("protocol"))):
            given = {name: value for name, value in keywords.items() if value is not None}
            keywords = {"top_k": protocol.top_k, "candidates": protocol.candidates} | given
        return super().pick(keywords, command)

    def _check_options(self) -> None:
        if not self.protocol and self.test is not None:
            force_setattr(self, "protocol", "holdout")
        require(bool(self.protocol), f"name a protocol: {', '.join(PROTOCOLS)}.")
        require_one_of(self.protocol, PROTOCOLS, "protocol")
        self._check_times()
        self._check_split()
        design = self.design
        require(
            self.parameters.candidates != "any" or not design.hides_edges,
            f"{self.protocol} hides edges, so it cannot measure --candidates any: a node that is "
            "joined to the whole seed has no edge left to find. On a log of groups, use --protocol "
            "groups, which hides a member of a group. On a graph, use --candidates not-both.",
        )
        require(self.node_seeds or bool(self.top_k), "give at least one top-k.")
        for k in self.top_k:
            require_top_k(k)
        require_counts(trials=self.trials, repeats=self.repeats)
        require_best(self.best)
        require(
            design.has_precision or not self.best,
            f"{self.protocol} has no one graph to score, and so no best rows.",
        )
        force_setattr(self, "top_k", tuple(sorted(set(self.top_k or design.top_k))))
        force_setattr(self, "trials", self.trials or design.trials)

    def _check_times(self) -> None:
        require(
            (self.cuts is None) == (self.period is None),
            "a backtest takes both --cuts and --period, as in --cuts 8 --period 7d.",
        )
        require(
            self.protocol in BY_TIME or not (self.by_time or self.period),
            f"{self.protocol} does not read times, so it takes no "
            f"{'--cuts' if self.period else '--by-time'}. Choose from: {', '.join(BY_TIME)}.",
        )
        if self.cuts is None or self.period is None:
            return
        force_setattr(self, "period", checked_span(self.period, "--period"))
        force_setattr(self, "by_time", True)
        require(
            1 <= self.cuts <= _MOST_CUTS,
            f"cuts must lie between 1 and {_MOST_CUTS:,}, not {self.cuts}.",
        )
        require(
            self.test is None and self.train_share is None,
            "a backtest's dates are its splits, so --cuts goes with neither a test file nor a "
            "training share.",
        )

    def _check_split(self) -> None:
        design = self.design
        require(
            self.train_share is None or 0 < self.train_share < 1,
            f"the training share must lie strictly between 0 and 1, not {self.train_share}.",
        )
        require(
            self.train_share is None or design.has_split,
            "loeto has no training share: each trial hides only its own triangles. "
            "Leave it out, or use the holdout protocol.",
        )
        require(
            self.test is None or (design.has_split and not self.train_share),
            "a test file is the split, so it goes with neither loeto nor a training share.",
        )
        require(
            self.test is None or design.hides_edges,
            "a test file holds edges, and the groups protocol tests groups. Give one log with "
            "times, and choose its split with --train-share, or with --cuts and --period.",
        )
        require(
            self.test is not None or not self.skip_known,
            "--skip-known applies to a test file. Give one with --test, or leave it out.",
        )
        if self.skip_known:
            force_setattr(self, "input", self.input.replace(unknown="skip"))

    def _default_methods(self) -> tuple[str, ...]:
        return self.design.methods

    def _names_of(self, methods: list[str | Method]) -> tuple[str, ...]:
        """Put the baselines after the methods that were asked for."""
        baselines = self.design.baselines_for(is_backtest=bool(self.cuts))
        return super()._names_of([*methods, *baselines] if methods else [])

    @property
    def design(self) -> Protocol:
        return (BY_TIME if self.by_time else PROTOCOLS)[self.protocol]

    @property
    def measures(self) -> list[Measure]:
        """What the run reports. Those of a subset are left out if no trial is in it."""
        return self.design.measures(self.top_k)

    @property
    def node_seeds(self) -> bool:
        return self.design.seed == "node"

    @property
    def set_seeds(self) -> bool:
        return self.design.seed == "group"

    @property
    def times(self) -> Times:
        is_already_split = self.by_time and self.test is not None
        return "optional" if is_already_split else self.design.times

    @property
    def share(self) -> float:
        """The share of the edges, or of the groups, to train on."""
        return self.train_share or self.design.share or 1.0

    @property
    def has_share(self) -> bool:
        """Whether `share` decides the split."""
        return self.design.has_split and self.test is None and not self.cuts

    @property
    def trials_per_repeat(self) -> int | None:
        """The number of trials in each repeat, or None if every eligible seed is wanted."""
        return None if self.trials == "all" else self.trials

    @property
    def split_is_random(self) -> bool:
        return self.has_share and self.design.times != "required"

    @property
    def repeats_per_split(self) -> int:
        """A split that is not random holds the trials of every repeat."""
        return 1 if self.split_is_random else self.repeats

    @property
    def trials_per_split(self) -> int | None:
        return self.trials_per_repeat and self.trials_per_repeat * self.repeats_per_split

    @property
    def splits(self) -> int:
        return self.cuts or self.repeats // self.repeats_per_split

    @property
    def recorded(self) -> dict[str, Any]:
        """The manifest has the share that was used, and omits the default cut-offs of `links`."""
        design = self.design
        top_k = [] if design.takes_hubs and self.top_k == design.top_k else list(self.top_k)
        share = self.share if self.has_share else None
        return super().recorded | {"top_k": top_k, "train_share": share}
