"""Describing an evaluation's splits: the manifest's counts, and notices for the user."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, Self

import numpy as np

from distpair.arrays import Array
from distpair.evaluation.cuts import Cut
from distpair.evaluation.trials import Trials
from distpair.requests.evaluation import EvaluateRequest
from distpair.requests.protocols import GROUP_SIZES

# A cut in time that is this far from the share that was requested gets a notice.
_SHARE_SLACK = 0.01
_MOST_DATES_NAMED = 5
_TOTALS = {
    "known_test_edges": "Test edges left out, because the training graph has them already: {:,}.",
    "new_node_edges": "Later edges left out, because one of their nodes is new, so that no method "
    "could rank it: {:,}.",
    "unfinished_groups": "Training groups that have rows after the split too: {:,}. A group is "
    "dated by its first row, so the methods saw those later members, which may flatter them.",
}


@dataclass(frozen=True)
class SplitSummary:
    """The sizes of one split and its trials, which a worker sends to the client."""

    trials: int
    eligible: int
    possible: int  # The number of seeds, or of later groups, eligible or not.
    sizes: dict[str, int]  # These are of the training graph, by their names in the manifest.
    totals: dict[str, int]  # These are further counts, which add up over the splits.
    share: float
    cut: Cut | None
    true_counts: Array  # How many trials have 0, 1, 2, ... true nodes.

    @classmethod
    def of(cls, trials: Trials) -> Self:
        subsets = {
            f"{name}_trials": int(trials.subset(name).sum()) for name in trials.protocol.subsets
        }
        return cls(
            trials=len(trials),
            eligible=trials.eligible,
            possible=trials.possible(),
            sizes=trials.training_sizes(),
            totals=subsets | trials.split.totals,
            share=trials.split.share,
            cut=trials.split.cut,
            true_counts=np.bincount(trials.true_counts),
        )


def counts(request: EvaluateRequest, splits: Sequence[SplitSummary]) -> dict[str, Any]:
    """Return the manifest's counts. Trials are summed over the splits, and sizes are averaged.

    A backtest's sizes are those of the dates that have trials.
    """
    totals, kind = _totals(splits), f"{request.design.seed}s"
    splits = [split for split in splits if split.trials or not request.cuts]
    eligible = fmean(split.eligible for split in splits)
    possible = fmean(split.possible for split in splits)
    per_repeat = request.trials_per_repeat or max(split.eligible for split in splits)
    repeats = [-(-split.trials // per_repeat) for split in splits]
    true_counts = [np.arange(len(split.true_counts)).repeat(split.true_counts) for split in splits]

    found: dict[str, Any] = {
        "trials": sum(split.trials for split in splits),
        "repeats": max(repeats) if request.cuts else sum(repeats),
        **({"dates": len(splits)} if request.cuts else {}),
        "train_share": fmean(split.share for split in splits),
        **{name: round(fmean(split.sizes[name] for split in splits)) for name in splits[0].sizes},
    }
    if not request.design.hides_edges:
        found |= {"by_time": request.by_time, "later_groups": round(possible)}
    elif request.seed_types:
        found[f"typed_{kind}"] = round(possible)
    return found | {
        f"eligible_{kind}": round(eligible),
        "eligible_share": eligible / possible,
        "median_true_nodes": float(np.median(np.concatenate(true_counts))),
        **totals,
    }


def notices(
    request: EvaluateRequest, splits: Sequence[SplitSummary], dates: Sequence[str] = ()
) -> Iterator[str]:
    """Yield a notice for each way in which the trials differ from those that were requested.

    `dates` describes each split of a backtest.
    """
    design, found = request.design, sum(split.trials for split in splits)
    wanted = (request.trials_per_split or 0) * request.splits
    if found < wanted:
        seeds = "nodes of highest degree" if design.takes_hubs else "trials"
        yield f"Only {found:,} of the {wanted:,} {seeds} asked for had something to predict."
    if dates:
        yield from _date_notices(dates, splits)
    elif empty := sum(split.trials == 0 for split in splits):
        yield f"{empty} of the {len(splits)} splits had nothing to predict."
    if request.repeats_per_split > 1:
        source = f"The {request.protocol} protocol" if request.test is None else "A given split"
        yield (
            f"{'Each date' if dates else source} has one training graph, "
            "so its repeats draw further seeds from it, none twice."
        )
    if not design.has_split and request.learners:
        yield (
            f"Under loeto, {' and '.join(request.learners)} learns once, from the edges that no "
            "trial hides. More trials leave it less to learn from."
        )
    if design.takes_hubs and request.split_is_random and request.input.time_column is not None:
        yield "The edges were hidden at random. To hide the latest ones, give --by-time."
    if design.times == "optional":
        yield "The log has no times, so its groups were split at random."
    if request.has_share and splits[0].cut and abs(splits[0].share - request.share) > _SHARE_SLACK:
        rows = "edges" if design.hides_edges else "groups"
        yield (
            f"The training graph takes {splits[0].share:.0%} of the {rows}, not "
            f"{request.share:.0%}: {rows} of the same time stay on the same side."
        )
    totals = _totals(splits)
    yield from (text.format(totals[name]) for name, text in _TOTALS.items() if totals.get(name))


def reach_notice(request: EvaluateRequest, share: float, *, by_time: bool) -> str:
    """Say what `share` of the members of a log's other groups the candidate rule can reach."""
    groups = "later groups" if by_time else "groups that were held out at random"
    found = (
        f"With --candidates {request.parameters.candidates}, only {share:.1%} of the members of "
        f"{groups} could be suggested for the rest of their group."
    ).replace("only 100.0%", "100.0%")
    if request.design.hides_edges:
        return (
            f"{found} The {request.protocol} protocol measures edges that are new. To measure who "
            "completes a group, use --protocol groups."
        )
    return f"{found} The others count as misses. With --candidates any, all can be suggested."


def _totals(splits: Sequence[SplitSummary]) -> dict[str, int]:
    totals = Counter[str]()
    for split in splits:
        totals.update(split.totals)
    return dict(totals)


def _date_notices(dates: Sequence[str], splits: Sequence[SplitSummary]) -> Iterator[str]:
    empty = [date for date, split in zip(dates, splits, strict=True) if not split.trials][::-1]
    if empty:
        others = len(empty) - _MOST_DATES_NAMED
        named = ", ".join(empty[:_MOST_DATES_NAMED]) + f" and {others:,} more" * (others > 0)
        yield (
            f"{len(empty)} of the {len(dates)} dates had nothing to predict, and "
            f"{'is' if len(empty) == 1 else 'are'} left out of the overall figures: {named}."
        )
    if len(dates) - len(empty) == 1:
        yield "Only one date has trials, so the intervals cannot show how much dates differ."


def nothing_to_predict(
    request: EvaluateRequest,
    splits: Sequence[SplitSummary],
    *,
    has_targets: bool,
    has_triangles: bool,
) -> str:
    """Return a message that says why no split has a trial, and what might give it one."""
    design = request.design
    if design.seed == "edge" and not has_triangles:
        return (
            f"there is nothing to predict: {request.protocol} hides triangles, and the graph has "
            f"none. Try --protocol links{' --by-time' * (design.times == 'required')}, which needs "
            "none. To rank one side of a bipartite graph for the other, add --seed-types source "
            "--target-type target."
        )
    if request.cuts and not any(split.share for split in splits):
        return (
            f"there is nothing to train on: no row is more than {request.period} before the "
            "latest one. Give a shorter --period."
        )
    if request.skip_known and splits[0].share == 1:
        return "there is nothing to predict: the training graph has every test edge already."
    if design.hides_edges and request.seed_types and not any(split.possible for split in splits):
        return (
            f"there is nothing to predict: no training {design.seed} is "
            f"{request.types.describe_seeds()}."
        )
    cause, remedies = _cause_and_remedies(request, "target" if has_targets else "node")
    if has_targets:
        remedies.insert(0, "more targets")
    if request.types.given:
        remedies.insert(0, "other types")
    return f"there is nothing to predict: {cause}. Try {', or '.join(remedies)}."


def _cause_and_remedies(request: EvaluateRequest, node: str) -> tuple[str, list[str]]:
    design, is_given = request.design, request.test is not None
    if not design.has_split:
        return f"no {node} closes a triangle with any edge", [
            "the links protocol, which needs no triangles"
        ]
    resplit = [] if is_given else ["another --period" if request.cuts else "another training share"]
    hidden = "later" if design.times == "required" else "held-out"
    if design.seed == "group":
        cause = f"no {hidden} group has {GROUP_SIZES[0]} to {GROUP_SIZES[1]} members that are all "
        return f"{cause}in the training groups, with a {node} to hide", [
            *resplit,
            "the links protocol, which suits groups of two",
        ]
    if design.seed == "node":
        cause = f"none of the seeds has both a {hidden} {node} and another to rank it against"
        return cause, (["more trials"] if design.takes_hubs else []) + resplit or [
            "other test edges"
        ]
    cause = f"no {node} closes a triangle with a training edge by {hidden} edges"
    remedies = [] if is_given else [*resplit, "the loeto protocol"]
    if request.parameters.candidates == "neither":
        cause += " to both its ends"
        remedies.append("the not-both candidates rule")
    return cause, remedies + ["the links protocol"] * is_given
