"""Describing an evaluation's splits: the manifest's counts, and notices for the user."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, Self

import numpy as np

from distpair.arrays import Array
from distpair.evaluation.trials import Trials
from distpair.requests.evaluation import EvaluateRequest

# A temporal cut this far from the share that was requested gets a notice.
_SHARE_SLACK = 0.01


@dataclass(frozen=True)
class SplitSummary:
    """The sizes of one split and its trials, which a worker sends to the client."""

    trials: int
    repeats: int
    eligible: int
    possible: int  # The number of seeds, eligible or not.
    nodes: int
    edges: int
    share: float
    true_counts: Array  # How many trials have 0, 1, 2, ... true nodes.

    @classmethod
    def of(cls, trials: Trials) -> Self:
        return cls(
            trials=len(trials),
            repeats=-(-len(trials) // max(trials.per_repeat, 1)),
            eligible=trials.eligible,
            possible=len(trials.possible_seeds()),
            nodes=trials.split.training.node_count,
            edges=trials.split.training.edge_count,
            share=trials.split.share,
            true_counts=np.bincount(trials.true_counts),
        )


def counts(request: EvaluateRequest, splits: Sequence[SplitSummary]) -> dict[str, Any]:
    """Return the manifest's counts. Trials are summed over the splits, and sizes are averaged."""
    sizes = [(split.nodes, split.edges, split.eligible, split.possible) for split in splits]
    nodes, edges, eligible, possible = map(fmean, zip(*sizes, strict=True))
    kind = "nodes" if request.node_seeds else "edges"
    true_counts = [np.arange(len(split.true_counts)).repeat(split.true_counts) for split in splits]
    return {
        "trials": sum(split.trials for split in splits),
        "repeats": sum(split.repeats for split in splits),
        "train_share": fmean(split.share for split in splits),
        "training_nodes": round(nodes),
        "training_edges": round(edges),
        **({f"typed_{kind}": round(possible)} if request.seed_types else {}),
        f"eligible_{kind}": round(eligible),
        "eligible_share": eligible / possible,
        "median_true_nodes": float(np.median(np.concatenate(true_counts))),
    }


def notices(request: EvaluateRequest, splits: Sequence[SplitSummary]) -> Iterator[str]:
    """Yield a notice for each way in which the trials differ from those that were requested."""
    found = sum(split.trials for split in splits)
    wanted = (request.trials_per_repeat or 0) * request.repeats
    if found < wanted:
        seeds = "nodes of highest degree" if request.node_seeds else "trials"
        yield f"Only {found:,} of the {wanted:,} {seeds} asked for had something to predict."
    if empty := sum(split.trials == 0 for split in splits):
        yield f"{empty} of the {len(splits)} splits had nothing to predict."
    if not request.split_is_random and request.repeats > 1:
        source = f"The {request.protocol} protocol" if request.test is None else "A given split"
        yield (
            f"{source} has one training graph, "
            "so its repeats draw further seeds from it, none twice."
        )
    if request.protocol == "loeto" and request.learners:
        yield (
            f"Under loeto, {' and '.join(request.learners)} learns once, from the edges that no "
            "trial hides. More trials leave it less to learn from."
        )
    is_cut = request.protocol == "temporal" and request.test is None
    if is_cut and abs(splits[0].share - request.share) > _SHARE_SLACK:
        yield (
            f"The training graph takes {splits[0].share:.0%} of the edges, not "
            f"{request.share:.0%}: edges of the same time stay on the same side."
        )


def nothing_to_predict(
    request: EvaluateRequest,
    splits: Sequence[SplitSummary],
    *,
    has_targets: bool,
    has_triangles: bool,
) -> str:
    """Return a message that says why no split has a trial, and what might give it one."""
    if not (has_triangles or request.node_seeds):
        return (
            f"there is nothing to predict: {request.protocol} hides triangles, and the graph has "
            "none. Try --protocol links, which needs none. To rank one side of a bipartite graph "
            "for the other, add --seed-types source --target-type target."
        )
    if request.seed_types and not any(split.possible for split in splits):
        seed = "node" if request.node_seeds else "edge"
        return (
            f"there is nothing to predict: no training {seed} is {request.types.describe_seeds()}."
        )
    node = "target" if has_targets else "node"
    if request.protocol == "loeto":
        cause = f"no {node} closes a triangle with any edge"
        remedies = ["the links protocol, which needs no triangles"]
    elif request.protocol == "links":
        cause = f"none of the seeds has both a held-out {node} and another to rank it against"
        remedies = ["more trials", "another training share"]
    else:
        hidden = "later" if request.protocol == "temporal" else "held-out"
        cause = f"no {node} closes a triangle with a training edge by {hidden} edges"
        remedies = ["another training share", "the loeto protocol"]
        if request.parameters.candidates == "neither":
            cause += " to both its ends"
            remedies.append("the not-both candidates rule")
    if request.test is not None:
        remedies = [text for text in remedies if "share" not in text and "loeto" not in text]
        remedies += ["the links protocol"] * (request.protocol != "links")
    if has_targets:
        remedies.insert(0, "more targets")
    if request.types.given:
        remedies.insert(0, "other types")
    return f"there is nothing to predict: {cause}. Try {', or '.join(remedies)}."
