"""The kernels' shortlists and sums, against the same quantities from dense matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distpair.methods.blend import profiles as signal
from distpair.methods.blend.likeness import PEERS
from distpair.methods.blend.shortlist import LENGTH
from distpair.methods.blend.survey import BY_PEER, BY_RECENCY, BY_TIE, OWN, PLAIN, Surveyor
from distpair.methods.candidates import Candidates
from tests.graphs import clustered, csr, small_graphs, some_pairs


def symmetric(graph, values):
    matrix = np.zeros((graph.node_count, graph.node_count))
    matrix[tuple(graph.edges().T)] = values
    return matrix + matrix.T


def cosines(adjacency):
    roots = np.sqrt(np.maximum(adjacency.sum(axis=1), 1))
    return (adjacency @ adjacency) / np.outer(roots, roots) * (1 - np.eye(len(roots)))


def dense_signals(adjacency, recency, end):
    degrees, activity = np.maximum(adjacency.sum(axis=1), 1), np.maximum(recency.sum(axis=1), 0.01)
    step, fresh_step = adjacency / degrees[:, None], recency / activity[:, None]
    elsewhere = np.arange(len(degrees)) != end
    second, cosine = step[end] @ step * elsewhere, cosines(adjacency)[end]
    passed_on = second * (second * signal.THIRD_STEP_EDGES > degrees)
    signals = np.zeros((len(degrees), 16))
    for lane, values in {
        signal.JOINED: adjacency[end],
        signal.ALLOCATION: adjacency[end] / degrees,
        signal.FRESH_ALLOCATION: recency[end] / activity,
        signal.TIE: adjacency[end] * cosine,
        signal.COSINE: cosine,
        signal.COSINE_4: cosine**4,
        signal.COSINE_8: cosine**8,
        signal.WALK: second / degrees,
        signal.ROOT_WALK: second / np.sqrt(degrees),
        signal.FRESH_WALK: fresh_step[end] @ fresh_step * elsewhere / activity,
        signal.LONG_WALK: passed_on @ step / degrees,
    }.items():
        signals[:, lane] = values
    return signals


@given(small_graphs(), st.booleans())
def test_sums_match_dense_matrices(graph, timed):
    times = np.random.default_rng(0).integers(9, size=graph.edge_count) if timed else None
    adjacency = recency = symmetric(graph, 1)
    if timed:
        recency = symmetric(graph, np.exp(-(times[:, None] < times).mean(axis=1) / 0.15) + 0.01)
    surveyor = Surveyor(Candidates(graph, "not-both", None), times)
    survey = surveyor.survey(some_pairs(graph, 6))

    for (row, side), end in np.ndenumerate(survey.seeds):
        listed = survey.closeness[row] > 0
        nodes, views = survey.nodes[row, listed], survey.views[side, row, listed]
        signals, likeness = dense_signals(adjacency, recency, end), surveyor.likeness
        peers, weights = likeness.peers[nodes], likeness.peer_weights[nodes]
        expected = {
            OWN: signals[nodes],
            PLAIN: adjacency[nodes] @ signals,
            BY_TIE: (adjacency * cosines(adjacency))[nodes] @ signals,
            BY_RECENCY: recency[nodes] @ signals,
            BY_PEER: (weights[..., None] * signals[peers]).sum(axis=1),
        }
        for view, sums in expected.items():
            np.testing.assert_allclose(views[:, view], sums, rtol=1e-4, atol=1e-9)
        np.testing.assert_allclose(survey.totals[side, row], signals.sum(axis=0), 1e-4, 1e-9)


def test_peers_are_the_nodes_of_highest_cosine():
    graph = clustered(200)
    surveyor = Surveyor(Candidates(graph, "neither", None), None)
    nodes = surveyor.survey(graph.edges()[:1]).nodes[0]
    cosine, likeness = cosines(symmetric(graph, 1))[nodes], surveyor.likeness
    best = np.sort(cosine)[:, -PEERS:]

    found = np.take_along_axis(cosine, likeness.peers[nodes], axis=1)
    found *= likeness.peer_weights[nodes] > 0
    np.testing.assert_allclose(np.sort(found), best)
    shares = found**4 / (found**4).sum(axis=1, keepdims=True)
    np.testing.assert_allclose(likeness.peer_weights[nodes], shares, rtol=1e-4)
    np.testing.assert_allclose(likeness.best_cosines[nodes], best[:, -1], rtol=1e-5)


@pytest.mark.parametrize("rule", ["neither", "not-both"])
@pytest.mark.parametrize("targets", [None, np.arange(0, 900, 3), np.arange(40)])
@pytest.mark.parametrize("edges_per_node", [1, 4])
def test_the_shortlist_is_the_closest_candidates(rule, targets, edges_per_node):
    graph = clustered(900, edges_per_node)
    candidates = Candidates(graph, rule, targets)
    survey = Surveyor(candidates, None).survey(some_pairs(graph), every_node=True)

    expected = candidates.top(survey.seeds, survey.all_closeness, LENGTH)
    for nodes, closeness, wanted, scores in zip(*survey[1:3], *expected, strict=True):
        assert sorted(nodes[closeness > 0]) == sorted(wanted[scores > 0])


def test_paths_through_a_huge_hub_are_not_followed():
    leaves = signal.HUB_DEGREE + 1
    star = csr([(0, leaf) for leaf in range(1, leaves + 1)])
    survey = Surveyor(Candidates(star, "neither", None), None).survey(np.array([[1, 2]], np.uint32))
    assert not survey.totals[..., signal.WALK].any()
    assert (survey.views[:, 0, :, PLAIN, signal.JOINED] == 1).all()  # The hub itself still counts.
