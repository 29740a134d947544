"""Blend learns from weights, repeats and node tables what the bare graph cannot tell."""

import numpy as np
import pyarrow as pa
import pytest

from distpair.errors import InputError
from distpair.evaluation.drawing import draw_trials
from distpair.evaluation.metrics import measure_trials
from distpair.graph.annotations import NO_ANNOTATIONS, Annotations
from distpair.graph.csr import Csr
from distpair.graph.node_table import NodeTable
from distpair.inputs.edges import read_edges
from distpair.options.inputs import InputOptions
from distpair.options.scoring import MethodOptions
from distpair.requests.evaluation import EvaluateRequest
from tests.blend.test_scoring import model_of
from tests.scorers import NodeScorer

NODES = 400
GROUPS = np.arange(NODES) % 20


def scorer_on(graph, annotations=NO_ANNOTATIONS, model=None):
    given = graph, ["blend"], MethodOptions()
    model = model or NodeScorer(*given, annotations=annotations).learn()
    return NodeScorer(*given, annotations=annotations, learned=model)


def assert_closes_the_gap(chances, annotations):
    """On a graph drawn from `chances`, over half the way from the bare AUC to the truth's."""
    graph, aucs = Csr.from_edges(NODES, drawn(chances)), []
    for known in (NO_ANNOTATIONS, annotations):
        trials = draw_trials(graph, EvaluateRequest(protocol="links"), annotations=known)
        scorer = scorer_on(trials.split.training, trials.split.annotations)
        aucs.append(measure_trials(trials, scorer, [10])[0].mean())
    truth, nodes = [], trials.split.nodes
    for seed in trials.seeds:
        scores, true = chances[nodes[seed[0]], nodes], trials.truth.nodes(seed)
        false = np.setdiff1d(np.flatnonzero(scorer.candidates(*seed)), true)
        truth.append((np.sign(scores[true, None] - scores[false]).mean() + 1) / 2)
    (without, given), best = aucs, np.mean(truth)
    assert best - without > 0.03
    assert given - without > (best - without) / 2


def drawn(chances):
    return np.argwhere(np.triu(np.random.default_rng(0).random(chances.shape) < chances, 1))


def table(**columns):
    return Annotations(
        node_table=NodeTable(attributes={k: pa.array(v) for k, v in columns.items()})
    )


GROUPED = Csr.from_edges(NODES, drawn(np.where(GROUPS[:, None] == GROUPS, 0.2, 0.003)))


def test_it_learns_that_equal_values_join():
    groups = GROUPS % 4
    names = [f"group {group}" if node % 23 else None for node, group in enumerate(groups)]
    assert_closes_the_gap(np.where(groups[:, None] == groups, 0.04, 0.006), table(group=names))


def test_it_learns_that_near_values_join():
    places = np.random.default_rng(1).random(NODES)
    chances = np.where(abs(places[:, None] - places) < 0.15, 0.05, 0.003)
    assert_closes_the_gap(chances, table(place=places))


def test_it_learns_which_types_join():
    types = np.arange(NODES) % 6
    typed = Annotations(node_table=NodeTable(types=pa.array(types.astype(str))))
    assert_closes_the_gap(np.where(types[:, None] + types == 5, 0.06, 0.002), typed)


def test_it_learns_that_heavy_edges_close_triangles():
    same = GROUPS[:, None] == GROUPS
    edges, nodes = drawn(np.where(same, 0.25, 0.03)), np.arange(NODES)
    plain, heavy = (
        same[nodes[:, None], scorer_on(graph).top(nodes, 5)["blend"].nodes].mean()
        for weights in (None, np.where(same[*edges.T], 10, 1))
        for graph in [Csr.from_edges(NODES, edges, weights)]
    )
    assert heavy > (plain + 1) / 2


def test_it_learns_from_repeats_who_is_still_active():
    """Everyone makes edges at first. Then only the active repeat theirs, and at last make more."""
    rng, active = np.random.default_rng(0), np.arange(NODES // 4)
    early = rng.choice(NODES, (2500, 2))
    again = early[np.isin(early, active).all(axis=1)]
    rows = np.vstack([early, again, again, rng.choice(active, (600, 2))])
    rows = pa.table({"source": rows[:, 0], "target": rows[:, 1], "time": np.arange(len(rows))})
    graph = read_edges(rows, InputOptions(count_repeats=True), times="required")
    model = model_of(scorer_on(graph.to_csr(), graph.annotations))
    used = {model["features"][feature] for feature in model["node_features"] if feature >= 0}
    assert {"bursts of rows", "by recent weight: totals", "minor idleness"} & used


def test_ids_free_text_and_constants_are_left_out():
    useless = {
        "number": np.arange(NODES) * 7,
        "note": [f"about node {node}" for node in range(NODES)],
        "planet": ["earth"] * NODES,
    }
    scorer = scorer_on(GROUPED, table(group=GROUPS, **useless))
    assert model_of(scorer)["columns"] == ["column 'group'"]
    [notice] = scorer.notices()
    assert all(name in notice for name in useless)
    assert (
        model_of(scorer)["node_values"]
        == model_of(scorer_on(GROUPED, table(group=GROUPS)))["node_values"]
    )


def test_statistics_of_the_graph_are_left_out():
    diplomas = np.array(["BA", "MSc", "PhD"])[GROUPS % 3]
    columns = {"Degree": GROUPED.degrees.astype(np.int64), "modularity_class": GROUPS}
    scorer = scorer_on(GROUPED, table(**columns, degree=diplomas))
    assert model_of(scorer)["columns"] == ["column 'degree'"]
    [notice] = scorer.notices()
    assert "the column 'Degree', column 'modularity_class', as a statistic" in notice


def test_a_pretrained_model_says_what_it_lacks_or_leaves_unused():
    heavy = Csr.from_edges(NODES, GROUPED.edges(), np.arange(GROUPED.edge_count) + 1)
    rich, plain = scorer_on(heavy, grouped := table(group=GROUPS)), scorer_on(GROUPED)
    with pytest.raises(InputError, match="with weights, and this graph has none"):
        scorer_on(GROUPED, grouped, rich.context.learned).notices()
    with pytest.raises(InputError, match="with the column 'group', which no node table gives"):
        scorer_on(heavy, model=rich.context.learned).notices()
    pretrained = scorer_on(heavy, grouped, plain.context.learned)
    assert [notice.split("without the ")[1] for notice in pretrained.notices()] == [
        "weights.",
        "node table.",
    ]
    np.testing.assert_equal(pretrained.top(np.arange(9), 5), plain.top(np.arange(9), 5))
