"""The protocols of `evaluate`: one record for each, which the rest of the package consults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from distpair.options.inputs import Times

GROUP_SIZES = (3, 25)  # The fewest and the most members of a group that is tested.
_WITHOUT_K = ("auc", "mrr")


class Measure(NamedTuple):
    """A metric, with its cut-off if it has one, over all trials or over a named subset of them.

    >>> Measure("mrr", None, "novel").name, Measure.named("novel_success", 5)
    ('novel_mrr', Measure(metric='success', k=5, subset='novel'))
    """

    metric: str
    k: int | None
    subset: str = ""

    @classmethod
    def named(cls, name: str, k: int | None) -> "Measure":
        subset, _, metric = name.rpartition("_")
        return cls(metric, k, subset)

    @property
    def name(self) -> str:
        """The value of the column `metric` in a run's tables."""
        return f"{self.subset}_{self.metric}" if self.subset else self.metric


@dataclass(frozen=True)
class Protocol:
    """What a protocol asks of the methods, what it measures, and its defaults.

    Attributes:
        name: What users call the protocol.
        seed: What a trial's seed is. A "group" is all of a later group's members but one.
        metrics: What is measured in each trial. The first ranks the methods.
        main_metrics: Those that a report leads with.
        trial_metrics: Those that the table of trials holds, if it does not hold them all.
        subsets: The kinds of trial that are also reported on their own.
        times: Whether the input's times are read. If there are any, the split is by time.
        share: The share of the input to train on. It is None if the input is not split, because
            each trial hides edges of its own.
        takes_hubs: Whether the seeds are the nodes of highest degree, and not a random sample.
        baselines: The methods that are always measured, beside those that are asked for.
        trials, top_k, methods, candidates: The defaults of the options of these names.
    """

    name: str
    seed: Literal["edge", "node", "group"] = "edge"
    metrics: tuple[str, ...] = ("success", "recall", "mrr")
    main_metrics: tuple[str, ...] = ("success",)
    trial_metrics: tuple[str, ...] = ()
    subsets: tuple[str, ...] = ()
    times: Times = "ignore"
    share: float | None = 0.7
    takes_hubs: bool = False
    baselines: tuple[str, ...] = ()
    trials: int = 500
    top_k: tuple[int, ...] = (5, 25)
    methods: tuple[str, ...] = ("all",)
    candidates: str = "neither"

    @property
    def has_split(self) -> bool:
        return self.share is not None

    @property
    def hides_edges(self) -> bool:
        return self.seed != "group"

    @property
    def has_precision(self) -> bool:
        """Whether one training graph can be scored as a whole, and held against hidden edges."""
        return self.has_split and self.hides_edges

    def baselines_for(self, *, is_backtest: bool) -> tuple[str, ...]:
        """Return the methods that are always measured. A backtest always has popularity."""
        return self.baselines or (("popular",) if is_backtest else ())

    def measures(self, top_k: Sequence[int]) -> list[Measure]:
        """List the measures over all trials, and then those over each subset."""
        return [
            Measure(metric, k, subset)
            for subset in ("", *self.subsets)
            for metric in self.metrics
            for k in ([None] if metric in _WITHOUT_K else top_k)
        ]


_TEMPORAL = Protocol("temporal", times="required")
_LINKS = Protocol(
    "links",
    seed="node",
    metrics=("auc", "success"),
    main_metrics=("auc", "success"),
    trial_metrics=("auc",),
    share=0.8,
    takes_hubs=True,
    trials=100,
)
_GROUPS = Protocol(
    "groups",
    seed="group",
    metrics=("mrr", "success"),
    main_metrics=("mrr", "success"),
    subsets=("novel",),
    times="optional",
    share=0.8,
    baselines=("popular", "count"),
    trials=2000,
    top_k=(5, 10),
    methods=("vote", "blend"),
    candidates="any",
)
PROTOCOLS = {
    protocol.name: protocol
    for protocol in (Protocol("holdout"), _TEMPORAL, Protocol("loeto", share=None), _LINKS, _GROUPS)
}
# The form that a protocol takes under `--by-time` or `--cuts`.
BY_TIME = {
    "temporal": _TEMPORAL,
    "groups": replace(_GROUPS, times="required"),
    "links": Protocol(
        "links",
        seed="node",
        metrics=("ndcg", "precision", "recall", "success", "auc"),
        main_metrics=("ndcg",),
        times="required",
        share=0.8,
        baselines=("popular",),
    ),
}


def protocol_of(options: Mapping[str, Any]) -> Protocol:
    """Return the protocol of a run, from the `options` of its manifest."""
    return (BY_TIME if options.get("by_time") else PROTOCOLS)[options["protocol"]]
