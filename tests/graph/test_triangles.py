import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distpair.graph.csr import Csr
from distpair.graph.indexes import Indexes
from distpair.graph.node_order import NodeOrder
from distpair.graph.triangle_index import GROUP, TriangleRows, index_bytes
from distpair.graph.triangles import count_common, count_triangles, estimate_triangles
from distpair.inputs.edges import read_edges
from distpair.methods.scorer import Scorer
from distpair.options.inputs import InputOptions
from distpair.options.scoring import MethodOptions
from tests import reference
from tests.graphs import clustered, csr, small_graphs, some_pairs
from tests.shared_data import shared_file


def index_in_parts(graph, parts):
    return [TriangleRows.of(graph, part, parts) for part in range(parts)]


def count_in_parts(graph, parts):
    return sum(count_triangles(graph, part, parts) for part in range(parts)).tolist()


@given(small_graphs(), st.integers(1, 50))
def test_counts_match_the_adjacency_matrix(graph, parts):
    A, inside = reference.adjacency(graph), graph.largest_component()
    common = A @ A
    per_node = (A * common).sum(axis=0)
    assert count_in_parts(graph, parts) == [per_node.sum() / 6, per_node[inside].sum() / 6]

    counted = np.zeros((graph.node_count + 1,) * 2)
    for part in index_in_parts(NodeOrder.of(graph).graph, parts):
        widths = GROUP * np.diff(part.column_starts)
        rows = part.first_row + np.repeat(np.arange(len(widths)), widths)
        np.add.at(counted, (rows, part.columns[: len(rows)]), part.counts[: len(rows)])
    assert (counted + counted.T).tolist() == np.pad(A * common, (0, 1)).tolist()

    pairs = some_pairs(graph)
    everyone = np.ones(graph.node_count, bool)
    assert count_common(graph, pairs, everyone).tolist() == common[tuple(pairs.T)].tolist()


@pytest.mark.parametrize("parts", [2, 7])
def test_scores_do_not_depend_on_the_partitions(parts):
    graph = clustered(700)
    order, seeds = NodeOrder.of(graph), some_pairs(graph)
    whole, split = (
        Scorer(indexes, ["trprw"], MethodOptions()).top(seeds, 10)
        for indexes in (Indexes(graph), Indexes(graph, order, index_in_parts(order.graph, parts)))
    )
    np.testing.assert_equal(split, whole)


@pytest.mark.parametrize("parts", [1, 3, 64])
@pytest.mark.parametrize(
    ("name", "expected"),
    [("paper/socfb-Caltech36.mtx", [119563, 119562]), ("formats/CA-GrQc.txt", [48260, 47779])],
)
def test_published_counts_in_any_number_of_partitions(name, expected, parts):
    edges = read_edges(shared_file(f"data/{name}"), InputOptions())
    graph = Csr.from_edges(len(edges.ids), edges.edges)
    assert count_in_parts(graph, parts) == expected
    index = index_in_parts(NodeOrder.of(graph).graph, parts)
    assert sum(part.counts.sum() for part in index) == 3 * expected[0]


@pytest.mark.parametrize("graph", [clustered(3000, 10), csr(nx.complete_graph(150))])
def test_the_estimates_are_near_the_truth(graph):
    triangles = count_in_parts(graph, 1)[0]
    assert estimate_triangles(graph) == pytest.approx(triangles, rel=0.15)
    (rows,) = index_in_parts(NodeOrder.of(graph).graph, 1)
    size = sum(array.nbytes for array in rows[1:])
    assert size < index_bytes(graph, triangles) < 4 * size
