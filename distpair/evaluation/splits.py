"""Dividing a graph's edges, or a log's groups, into those to train on and those to predict."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from distpair.arrays import Array
from distpair.core.candidates import are_joined
from distpair.errors import InputError
from distpair.evaluation.cuts import Cut
from distpair.graph.annotations import NO_ANNOTATIONS, Annotations
from distpair.graph.csr import Csr
from distpair.graph.group_log import GroupLog, Ragged
from distpair.graph.log_graph import LogAnnotations
from distpair.graph.projection import Projection
from distpair.options.times import Time


@dataclass(frozen=True, kw_only=True)
class Split:
    """The training graph and the held-out edges, both on the training graph's nodes.

    A node outside the training graph cannot be scored, so its held-out edges are left out too.
    """

    training: Csr
    held_out: Csr
    nodes: Array  # Each node's number in the whole graph, in ascending order.
    annotations: Annotations  # The annotations of the training graph.
    share: float  # The share chosen for training, before any component was left out.
    cut: Cut | None = None  # Where the input was cut, if the split is by time.
    totals: dict[str, int] = field(default_factory=dict)  # Counts that the user is told of.


@dataclass(frozen=True, kw_only=True)
class LogSplit(Split):
    """A log's history and its later groups. Neither graph is built until something reads it."""

    training: Projection
    held_out: Projection
    later_groups: int  # This includes those left out, as they have a member that is new.


def random_split(
    graph: Csr, share: float, rng: np.random.Generator, annotations: Annotations = NO_ANNOTATIONS
) -> Split:
    """Train on the largest component of a random `share` of the edges."""
    chosen = rng.permutation(graph.edge_count) < part_of(graph.edge_count, share)
    return split_edges(graph, chosen, annotations.without_times())


def temporal_split(
    graph: Csr, annotations: Annotations, cut: Cut, *, keep_all_components: bool = False
) -> Split:
    """Train on the edges before a cut, and predict those that first occur in its test period.

    The training graph is the largest component, or with `keep_all_components` every node that has
    an edge. If the graph comes from a log, the methods see the groups that made that graph.
    """
    log = annotations.log
    assert annotations.times is not None
    earlier, later = cut.trains(annotations.times), cut.tests(annotations.times)
    until = _end_of_training(cut, annotations)
    split = split_edges(
        graph, earlier, annotations, until, later, keep_all_components=keep_all_components
    )
    unseen = int(later.sum()) - split.held_out.edge_count
    totals = {"new_node_edges": unseen} if keep_all_components else {}
    if log is not None and log.times is not None:
        history = _among(log.take(cut.trains(log.times)), split.nodes)
        split = replace(split, annotations=replace(split.annotations, log=history))
        totals |= _unfinished(history, cut)
    return replace(split, cut=cut, totals=totals)


def given_split(
    graph: Csr, test: Array, annotations: Annotations, *, skip_known: bool = False
) -> Split:
    """Train on the whole of `graph`, and predict the user's `test` edges."""
    is_known = are_joined(graph, test)
    if (known := int(is_known.sum())) and not skip_known:
        raise InputError(
            f"{known:,} of the {len(test):,} test edges are in the training graph too, where the "
            "methods would see them. Remove them from one of the two, or give --skip-known to "
            "test only on the others."
        )
    return Split(
        training=graph,
        held_out=Csr.from_edges(graph.node_count, test[~is_known]),
        nodes=np.arange(graph.node_count),
        annotations=annotations,
        share=graph.edge_count / (graph.edge_count + len(test) - known),
        totals={"known_test_edges": known} if skip_known else {},
    )


def no_split(graph: Csr, annotations: Annotations = NO_ANNOTATIONS) -> Split:
    """Train on the whole graph, for trials that each hide their own edges."""
    return Split(
        training=graph,
        held_out=Csr.from_edges(graph.node_count, np.empty((0, 2), np.uint32)),
        nodes=np.arange(graph.node_count),
        annotations=Annotations(node_table=annotations.node_table),
        share=1.0,
    )


def split_edges(
    graph: Csr,
    chosen: Array,
    annotations: Annotations = NO_ANNOTATIONS,
    until: Time | None = None,
    tested: Array | None = None,
    *,
    keep_all_components: bool = False,
) -> Split:
    """Train on the largest component of the `chosen` edges, a mask over `graph.edges()`.

    The edges to predict are those of the mask `tested`, or else all the others. If `until` is
    given, an edge's weight is the sum of its rows up to that time.

    >>> path = Csr.from_edges(5, np.array([[0, 1], [1, 2], [2, 3], [3, 4]]))
    >>> split_edges(path, np.array([True, False, True, True])).nodes.tolist()
    [2, 3, 4]
    """
    edges, tested = graph.edges(), ~chosen if tested is None else tested
    seen = Csr.from_edges(graph.node_count, edges[chosen])
    is_kept = seen.degrees > 0 if keep_all_components else seen.largest_component()
    nodes = np.flatnonzero(is_kept)
    inside = is_kept[edges[:, 0]] & is_kept[edges[:, 1]]
    # Renumbering keeps the order of nodes, and so of edges and their times.
    renumbered = (np.cumsum(is_kept) - 1).astype(np.uint32)[edges]
    known = annotations.of_edges(inside & chosen, until)
    weights = known.weights_of(graph, inside & chosen)
    return Split(
        training=Csr.from_edges(len(nodes), renumbered[inside & chosen], weights),
        held_out=Csr.from_edges(len(nodes), renumbered[inside & tested]),
        nodes=nodes,
        annotations=known.of_nodes(nodes),
        share=_share(chosen, tested),
    )


def split_log(
    graph: Csr, annotations: Annotations, past: Array, later: Array, cut: Cut | None = None
) -> LogSplit:
    """Train on a log's `past` groups, and predict the `later` ones. Both are masks.

    The nodes are numbered afresh, so that a method cannot even tell how many will appear later.
    """
    assert annotations.log is not None
    assert isinstance(graph, Projection)
    history = annotations.log.take(past)
    nodes = np.flatnonzero(np.bincount(history.members.items))
    training = Projection(_among(history, nodes), graph.count_repeats)
    table = annotations.node_table
    return LogSplit(
        training=training,
        held_out=Projection(_among(annotations.log.take(later), nodes)),
        nodes=nodes,
        annotations=LogAnnotations(training, table and table.take(nodes)),
        share=_share(past, later),
        cut=cut,
        totals=_unfinished(history, cut),
        later_groups=int(later.sum()),
    )


def _unfinished(history: GroupLog, cut: Cut | None) -> dict[str, int]:
    """Count the groups that began before the cut and have a row after it, if there are any."""
    if cut is None or history.last_times is None:
        return {}
    count = int(np.sum(~cut.trains(history.last_times)))
    return {"unfinished_groups": count} if count else {}


def _among(log: GroupLog, nodes: Array) -> GroupLog:
    """Keep the groups whose members are all among `nodes`, and number the members as those."""
    numbers = np.full(log.node_count, -1)
    numbers[nodes] = np.arange(len(nodes))
    log = log.take(np.minimum.reduceat(numbers[log.members.items], log.members.offsets[:-1]) >= 0)
    members = Ragged(log.members.offsets, numbers[log.members.items].astype(np.uint32))
    return replace(log, node_count=len(nodes), members=members)


def _end_of_training(cut: Cut, annotations: Annotations) -> Time | None:
    """Return the time of the last row that counts towards the training graph's weights.

    A backtest takes every row before its date. A share of the edges ends with the last new edge.
    """
    if annotations.occurrences is None or annotations.times is None:
        return None
    times = annotations.times if cut.stop is None else annotations.occurrences.times
    earlier = times[cut.trains(times)]
    return earlier.max().item() if len(earlier) else None


def _share(training: Array, tested: Array) -> float:
    """Return the share of two masks' rows that are in the first."""
    return int(training.sum()) / max(int(training.sum() + tested.sum()), 1)


def without_triangles(graph: Csr, seeds: Array) -> Csr:
    """Remove (u, w) and (v, w), for each seed (u, v) and each of its common neighbours w."""
    kept = np.full(len(graph.indices), True)
    for u, v in seeds:
        _, at_u, at_v = np.intersect1d(
            graph.neighbours(u), graph.neighbours(v), assume_unique=True, return_indices=True
        )
        kept[graph.indptr[u] + at_u] = kept[graph.indptr[v] + at_v] = False
    # Sorting the entries by column gives the place of each one's mirror image.
    kept &= kept[np.argsort(graph.indices, kind="stable")]
    return graph.keeping(kept)


def part_of(count: int, share: float) -> int:
    """Return `share` of `count`, rounded down exactly: as floats, 0.7 × 90 is just below 63."""
    return int(Fraction(str(share)) * count)
