"""Blend learns from times only if they are a history."""

import numpy as np
import pyarrow as pa
import pytest

from distpair.graph.annotations import Annotations
from distpair.graph.csr import Csr
from distpair.graph.generators import gpa_edges
from distpair.inputs.edges import read_edges
from distpair.methods.blend.history import why_no_history
from distpair.options.generation import GpaRequest
from distpair.options.inputs import InputOptions
from tests.blend.test_scoring import GRAPH, learned, model_of, scorer_for
from tests.graphs import clustered
from tests.shared_data import shared_file

EDGES = clustered(600, 5).edges().astype(np.int64)
DIRECTED = np.random.default_rng(0).permuted(EDGES, axis=1)
BOTH_WAYS = np.vstack([EDGES, EDGES[:, ::-1]])
OTHER_ORDER = np.random.default_rng(1).permutation(600)
# The rows of a file, and the key by which it is sorted.
SORTED_FILES = {
    "by source": (EDGES, EDGES[:, 0]),
    "by target": (EDGES, EDGES[:, 1]),
    "descending": (EDGES, -EDGES[:, 0]),
    "directed": (DIRECTED, DIRECTED[:, 0]),
    "both directions": (BOTH_WAYS, BOTH_WAYS[:, 0]),
    "text ids in numeric order": (np.char.add("user", DIRECTED.astype(str)), DIRECTED[:, 0]),
    "integers in text order": (DIRECTED, DIRECTED[:, 0].astype(str)),
    "by another key": (BOTH_WAYS, OTHER_ORDER[BOTH_WAYS[:, 0]]),
}


def verdict(rows, times):
    table = pa.table({"source": rows[:, 0], "target": rows[:, 1], "time": times})
    edges = read_edges(table, InputOptions(), times="required")
    return why_no_history(edges.to_csr(), edges.times)


@pytest.mark.parametrize("rows_per_second", [1, 50, 800])
@pytest.mark.parametrize("kind", SORTED_FILES)
def test_times_that_follow_a_sorted_file_are_no_history(kind, rows_per_second):
    rows, key = SORTED_FILES[kind]
    times = np.arange(len(rows)) // rows_per_second
    assert "node by node" in verdict(rows[np.argsort(key, stable=True)], times)


@pytest.mark.parametrize("instants", [3, 10**9])
def test_random_times_are_no_history(instants):
    assert "random" in verdict(EDGES, np.random.default_rng(0).integers(instants, size=len(EDGES)))


@pytest.mark.parametrize("nodes", [300, 3000])
@pytest.mark.parametrize("edge_probability", [0.1, 0.5, 0.9])
def test_preferential_attachment_is_a_history(nodes, edge_probability):
    edges = gpa_edges(GpaRequest(nodes=nodes, edge_probability=edge_probability))
    assert verdict(edges, np.arange(len(edges))) is None


def test_nodes_that_are_active_only_briefly_are_a_history():
    times = np.arange(20_000)
    rows = times[:, None] // 10 + np.random.default_rng(0).integers(40, size=(len(times), 2))
    assert verdict(rows, times) is None


@pytest.mark.parametrize("seconds", [1, 30 * 86400])
@pytest.mark.parametrize("name", ["CollegeMsg.txt", "email-Eu-core-temporal.txt.gz"])
def test_real_histories_are_kept_though_their_ids_follow_the_times(name, seconds):
    edges = read_edges(shared_file(f"data/paper/{name}"), InputOptions(), times="required")
    unit = 10**9 if edges.times.max() > 10**12 else 1
    assert why_no_history(edges.to_csr(), edges.times // (unit * seconds)) is None


@pytest.mark.parametrize(
    ("times", "reason"),
    [
        (np.arange(GRAPH.edge_count) // 50, "sorted by node"),
        (np.random.default_rng(0).random(GRAPH.edge_count), "look random"),
        (np.zeros(GRAPH.edge_count), "all equal"),
    ],
)
def test_without_a_history_it_learns_as_if_there_were_no_times_and_says_so(times, reason):
    scorer = learned(GRAPH, annotations=Annotations(times))
    [notice] = scorer.notices()
    assert notice.startswith("blend ignores the times")
    assert reason in notice
    assert model_of(scorer) == model_of(scorer_for("plain")) | {"notices": [notice]}
    seeds = GRAPH.edges()[:20]
    np.testing.assert_equal(scorer.top(seeds, 5), scorer_for("plain").top(seeds, 5))


def test_a_short_history_is_ignored_too():
    graph = Csr.from_edges(20, np.argwhere(np.triu(np.ones((20, 20)), 2)))
    scorer = learned(graph, annotations=Annotations(np.arange(graph.edge_count)))
    assert any("too few examples" in notice for notice in model_of(scorer)["notices"])
    assert not model_of(scorer)["timed"]
