"""Splitting the input as a request asks, and drawing the trials of its protocol."""

import numpy as np

from distpair.arrays import Array
from distpair.errors import InputError
from distpair.evaluation.cuts import Cut
from distpair.evaluation.edge_trials import EdgeTrials
from distpair.evaluation.group_trials import GroupTrials
from distpair.evaluation.splits import (
    LogSplit,
    Split,
    given_split,
    no_split,
    part_of,
    random_split,
    split_log,
    temporal_split,
)
from distpair.evaluation.trials import Scope, Trials
from distpair.graph.annotations import NO_ANNOTATIONS, Annotations
from distpair.graph.csr import Csr
from distpair.requests.evaluation import EvaluateRequest

_EVERYTHING = Scope()


def draw_trials(
    graph: Csr,
    request: EvaluateRequest,
    repeat: int = 0,
    scope: Scope = _EVERYTHING,
    annotations: Annotations = NO_ANNOTATIONS,
    test: Array | None = None,
    cut: Cut | None = None,
) -> Trials:
    """Split the input and draw seeds that have something to predict; there may be none.

    A random split is drawn afresh for each `repeat`. A fixed split would only give the same trials
    again, so it gets the seeds of all its repeats at once, without replacement. A backtest gives
    each of its dates as `cut`.

    >>> kite = Csr.from_edges(4, np.array([[0, 1], [0, 2], [1, 2], [2, 3]]))
    >>> draw_trials(kite, EvaluateRequest(protocol="loeto", trials="all")).seeds.tolist()
    [[0, 1], [0, 2], [1, 2]]
    """
    rng = np.random.default_rng([request.parameters.random_seed, repeat])
    protocol, wanted = request.design, request.trials_per_split
    if protocol.hides_edges:
        split = split_graph(graph, request, annotations, test, cut, rng)
        scope = scope.in_subgraph(split.nodes, graph.node_count)
        return EdgeTrials.draw(protocol, split, scope, wanted, rng, request.parameters.candidates)
    groups = split_groups(graph, annotations, request.share, cut, rng)
    scope = scope.in_subgraph(groups.nodes, graph.node_count)
    return GroupTrials.draw(protocol, groups, scope, wanted, rng)


def split_graph(
    graph: Csr,
    request: EvaluateRequest,
    annotations: Annotations,
    test: Array | None,
    cut: Cut | None,
    rng: np.random.Generator,
) -> Split:
    if test is not None:
        return given_split(graph, test, annotations, skip_known=request.skip_known)
    if not request.design.has_split:
        return no_split(graph, annotations)
    if request.split_is_random:
        return random_split(graph, request.share, rng, annotations)
    assert annotations.times is not None
    cut = cut or Cut.after(part_of(graph.edge_count, request.share), annotations.times)
    # A recommender serves every user that it knows, and not only those of the largest component.
    return temporal_split(graph, annotations, cut, keep_all_components=request.node_seeds)


def split_groups(
    graph: Csr, annotations: Annotations, share: float, cut: Cut | None, rng: np.random.Generator
) -> LogSplit:
    """Split a log at `cut`, or else after `share` of its groups: by time if it has any."""
    if (log := annotations.log) is None:
        raise InputError(
            "the groups protocol needs a log of groups, and this input was read as a list of "
            "edges. If it is a log, name its layout with --group-column and --member-column, or "
            "with --format groups. If not, use the holdout, temporal or links protocol."
        )
    if log.times is None:
        past = rng.permutation(len(log)) < part_of(len(log), share)
        return split_log(graph, annotations, past, ~past)
    cut = cut or Cut.after(share * len(log), log.times, "group")
    return split_log(graph, annotations, cut.trains(log.times), cut.tests(log.times), cut)
