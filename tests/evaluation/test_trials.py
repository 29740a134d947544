import networkx as nx
import numpy as np
import pytest

from distpair.errors import InputError
from distpair.evaluation.drawing import draw_trials
from distpair.evaluation.edge_trials import Truth
from distpair.evaluation.splits import random_split
from distpair.evaluation.trials import Scope
from distpair.graph.annotations import Annotations
from distpair.requests.evaluation import EvaluateRequest
from tests.evaluation.graphs import clustered_edges, csr, original_edges

GRAPH = csr(clustered_edges())

# Edges with their times. The last four are held out at a share of 0.6.
HISTORY = {
    **{(1, 2): 1, (2, 3): 2, (3, 4): 3, (4, 5): 4, (0, 6): 5, (5, 7): 6},
    **{(1, 4): 7, (2, 4): 8, (0, 1): 9, (0, 2): 10},
}


def draw(graph, protocol, options=None, **keywords):
    parameters = {key: keywords.pop(key, None) for key in ("random_seed", "candidates")}
    request = EvaluateRequest.of({"protocol": protocol, **(options or {}), **parameters})
    return draw_trials(graph, request, **keywords)


def answers(trials):
    """Each seed's true nodes, in the numbering of the whole graph."""
    nodes = trials.split.nodes
    return {
        tuple(nodes[seed].tolist()): nodes[trials.truth.nodes(seed)].tolist()
        for seed in trials.seeds
    }


def draw_history(**keywords):
    times = np.array([HISTORY[edge] for edge in sorted(HISTORY)])
    return draw(
        csr(HISTORY), "temporal", {"train_share": 0.6}, annotations=Annotations(times), **keywords
    )


def test_a_temporal_split_by_hand():
    trials = draw_history()
    split = trials.split
    assert original_edges(split, split.training) == {(1, 2), (2, 3), (3, 4), (4, 5), (5, 7)}
    assert split.annotations.times.tolist() == [1, 2, 3, 4, 6]
    # Node 0 also closes a triangle with (1, 2), but lies outside the training component.
    assert answers(trials) == {(1, 2): [4]}


def test_not_both_admits_nodes_that_lack_one_edge():
    assert answers(draw_history(candidates="not-both")) == {(1, 2): [4], (2, 3): [4], (3, 4): [2]}


def test_true_nodes_must_be_targets():
    trials = draw_history(candidates="not-both", scope=Scope(targets=np.array([0, 2, 5])))
    assert answers(trials) == {(3, 4): [2]}
    assert trials.split.nodes[trials.scope.targets].tolist() == [2, 5]


@pytest.mark.parametrize(
    ("times", "share", "kept"),
    [
        ([1, 1, 1, 1, 1, 1, 2, 2, 2, 2], 0.7, 6),
        ([1, 1, 1, 1, 2, 2, 2, 2, 3, 3], 0.7, 8),
        ([1, 1, 1, 1, 1, 1, 2, 2, 3, 3], 0.7, 6),
        ([1, 2, 2, 2, 2, 2, 2, 2, 2, 2], 0.9, 1),
    ],
)
def test_edges_of_one_instant_stay_together(times, share, kept):
    path, annotations = csr(nx.path_graph(11).edges), Annotations(np.array(times))
    split = draw(path, "temporal", {"train_share": share}, annotations=annotations).split
    assert (split.training.edge_count, split.share) == (kept, kept / 10)


def test_one_instant_cannot_be_split():
    with pytest.raises(InputError, match="same time"):
        draw(GRAPH, "temporal", annotations=Annotations(np.zeros(GRAPH.edge_count)))


def test_a_random_split_divides_the_edges_in_the_stated_share():
    edges = list(nx.complete_graph(14).edges)[:90]
    split = random_split(csr(edges), 0.7, np.random.default_rng(0))
    training, held_out = (original_edges(split, part) for part in (split.training, split.held_out))
    assert (len(training), len(held_out)) == (63, 27)
    assert training | held_out == set(edges)


@pytest.mark.parametrize("candidates", ["neither", "not-both"])
@pytest.mark.parametrize("protocol", ["holdout", "loeto"])
def test_all_trials_match_the_definition(protocol, candidates):
    trials = draw(GRAPH, protocol, {"trials": "all"}, candidates=candidates)
    whole = nx.Graph(clustered_edges())
    training = nx.Graph(original_edges(trials.split, trials.split.training))
    rule = any if candidates == "neither" else all
    expected = {}
    for u, v in map(sorted, training.edges):
        true = [w for w in sorted(nx.common_neighbors(whole, u, v)) if w in training]
        if protocol == "holdout":
            true = [w for w in true if not rule(w in training[end] for end in (u, v))]
        if true:
            expected[u, v] = true
    assert answers(trials) == expected
    assert trials.eligible == len(expected) > 20
    assert trials.true_counts.tolist() == [len(true) for true in answers(trials).values()]


def test_common_neighbours_of_a_leaf_and_a_hub():
    wheel = csr((100 - u, 100 - v) for u, v in nx.wheel_graph(101).edges)
    allowed = np.arange(101) != 4
    counts = Truth(wheel, allowed).counts(np.array([[3, 100], [7, 100], [100, 7]]))
    assert counts.tolist() == [1, 2, 2]


def test_each_repeat_and_random_seed_has_its_own_split():
    settings = [{}, {}, {"repeat": 1}, {"random_seed": 1}]
    first, again, *others = (answers(draw(GRAPH, "holdout", **keys)) for keys in settings)
    assert first == again
    assert first != others[0] != others[1] != first


def test_repeats_of_a_fixed_split_never_reuse_a_seed():
    once = draw(GRAPH, "loeto", {"trials": 100})
    often = draw(GRAPH, "loeto", {"trials": 100, "repeats": 50})
    assert len(often) == len(answers(often)) == often.eligible
    assert np.array_equal(often.seeds[:100], once.seeds)


def test_links_takes_the_hubs_that_have_a_held_out_neighbour():
    trials = draw(GRAPH, "links", {"trials": 40})
    split = trials.split
    hubs = sorted(range(len(split.nodes)), key=lambda node: -split.training.degrees[node])[:40]
    assert trials.seeds[:, 0].tolist() == [node for node in hubs if split.held_out.degrees[node]]
    assert len(trials) < 40
    assert split.share == pytest.approx(0.8, abs=0.01)


def test_links_skips_a_node_whose_candidates_are_all_true():
    assert len(draw(csr(nx.complete_graph(8).edges), "links")) == 0


def test_a_model_for_loeto_learns_from_no_edge_that_a_trial_hides():
    trials = draw(GRAPH, "loeto", {"trials": 12})
    expected = nx.Graph(clustered_edges())
    for (u, v), true in answers(trials).items():
        expected.remove_edges_from((end, w) for end in (u, v) for w in true)
    found = trials.graph_to_learn_from()
    assert 0 < found.edge_count < GRAPH.edge_count - 24
    assert all(found.neighbours(node).tolist() == sorted(expected[node]) for node in expected)
