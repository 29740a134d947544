"""What the trials were drawn from: the counts in the manifest, and what a reader should be told."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, Self

import numpy as np

from distpair.arrays import Array
from distpair.evaluation.request import EvaluateRequest
from distpair.evaluation.trials import Trials

# A temporal cut this far from the share that was asked for earns a notice.
_SHARE_SLACK = 0.01


@dataclass(frozen=True)
class SplitSummary:
    """The sizes of one split and its trials, small enough to leave the worker."""

    trials: int
    repeats: int
    eligible: int
    possible: int  # seeds, eligible or not
    nodes: int
    edges: int
    share: float
    true_counts: Array  # how many trials have 0, 1, 2, ... true nodes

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
    """Trials are summed over the splits, and sizes averaged."""
    nodes, edges = fmean(one.nodes for one in splits), fmean(one.edges for one in splits)
    eligible, possible = fmean(one.eligible for one in splits), fmean(s.possible for s in splits)
    kind = "nodes" if request.node_seeds else "edges"
    true_counts = [np.repeat(np.arange(len(one.true_counts)), one.true_counts) for one in splits]
    return {
        "trials": sum(one.trials for one in splits),
        "repeats": sum(one.repeats for one in splits),
        "train_share": fmean(one.share for one in splits),
        "training_nodes": round(nodes),
        "training_edges": round(edges),
        **({f"typed_{kind}": round(possible)} if request.seed_types else {}),
        f"eligible_{kind}": round(eligible),
        "eligible_share": eligible / possible,
        "median_true_nodes": float(np.median(np.concatenate(true_counts))),
    }


def notices(request: EvaluateRequest, splits: Sequence[SplitSummary]) -> Iterator[str]:
    """Where the trials differ from those that were asked for."""
    found = sum(one.trials for one in splits)
    wanted = (request.trials_per_repeat or 0) * request.repeats
    if found < wanted:
        seeds = "nodes of highest degree" if request.node_seeds else "trials"
        yield f"Only {found:,} of the {wanted:,} {seeds} asked for had something to predict."
    if empty := sum(one.trials == 0 for one in splits):
        yield f"{empty} of the {len(splits)} splits had nothing to predict."
    if not request.split_is_random and request.repeats > 1:
        split = f"The {request.protocol} protocol" if request.test is None else "A given split"
        yield (
            f"{split} has one training graph, "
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
    """Why no split has a trial, and what might give it one."""
    if not (has_triangles or request.node_seeds):
        return (
            f"there is nothing to predict: {request.protocol} hides triangles, and the graph has "
            "none. Try --protocol links, which needs none. To rank one side of a bipartite graph "
            "for the other, add --seed-types source --target-type target."
        )
    if request.seed_types and not any(one.possible for one in splits):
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
        remedies = [one for one in remedies if "share" not in one and "loeto" not in one]
        remedies += ["the links protocol"] * (request.protocol != "links")
    if has_targets:
        remedies.insert(0, "more targets")
    if request.types.given:
        remedies.insert(0, "other types")
    return f"there is nothing to predict: {cause}. Try {', or '.join(remedies)}."
