"""Directions are dropped, and every input that declares them gets a count and a note."""

import json

import igraph
import networkx as nx
import pytest
import scipy.io
import scipy.sparse

from tests.inputs.reading import notes, read, write

ARCS = [(0, 1), (1, 0), (1, 2)]
MARKET = "%%MatrixMarket matrix coordinate pattern {}\n3 3 3\n1 2\n2 1\n2 3\n".format
ROWS = "1 2\n2 1\n2 3\n"
GRAPHML = (
    '<graphml><graph edgedefault="{}"><node id="a"><graph edgedefault="undirected"/></node>'
    '<edge source="a" target="b"/><edge source="b" target="c" directed="{}"/></graph></graphml>'
).format
GEXF = (
    '<gexf><graph><edges><edge source="a" target="b" type="directed"/>'
    '<edge source="b" target="c"/></edges></graph></gexf>'
)
GRAPHOLOGY = {
    "options": {"type": "mixed"},
    "edges": [{"source": "a", "target": "b"}, {"source": "b", "target": "c", "undirected": True}],
}


def assert_directions(graph, count):
    assert len(graph.edges) == 2
    assert graph.dropped.get("directions") == (count or None)
    assert ("has directed edges" in notes(graph)) == bool(count)


def as_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph, edges="links")))


def as_mat(graph, path):
    scipy.io.savemat(path, {"A": nx.to_scipy_sparse_array(graph)}, appendmat=False)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize(
    "convert",
    [
        lambda graph: graph,
        igraph.Graph.from_networkx,
        nx.to_scipy_sparse_array,
        lambda graph: nx.to_scipy_sparse_array(graph, format="coo"),
    ],
)
def test_graphs_in_memory(kind, convert):
    graph = kind(ARCS)
    assert_directions(read(convert(graph)), 3 * graph.is_directed())


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("save", [nx.write_graphml, nx.write_gexf, nx.write_gml, as_json, as_mat])
def test_files_that_other_programs_wrote(tmp_path, kind, save):
    graph = kind(ARCS)
    save(graph, tmp_path / "graph")
    assert_directions(read(tmp_path / "graph"), 3 * graph.is_directed())


@pytest.mark.parametrize(
    ("content", "count"),
    [
        (ROWS, 0),
        (MARKET("general"), 3),
        (MARKET("symmetric"), 0),
        (f"% asym unweighted\n{ROWS}", 3),
        (f"% sym unweighted\n{ROWS}", 0),
        (f"# Directed graph: a.txt\n{ROWS}", 3),
        (f"# Undirected graph: a.txt\n{ROWS}", 0),
        ("p sp 3 2\na 1 2 5\na 2 3 5\n", 2),
        ("p edge 3 2\ne 1 2\ne 2 3\n", 0),
        ("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n", 1),
        ("*Vertices 3\n*Arcslist\n2 1 3\n", 2),
        ("*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n0 0 0\n", 3),
        ("*Vertices 3\n*Matrix\n0 1 0\n1 0 1\n0 1 0\n", 0),
        (GRAPHML("directed", "false"), 1),
        (GRAPHML("undirected", "true"), 1),
        (GEXF, 1),
        (json.dumps(GRAPHOLOGY), 1),
    ],
)
def test_declarations(tmp_path, content, count):
    assert_directions(read(write(tmp_path, content)), count)


def test_two_sides_lose_no_direction():
    assert_directions(read(nx.DiGraph([("a", "x"), ("b", "x")]), bipartite=True), 0)
    assert_directions(read(scipy.sparse.coo_array([[1, 1], [0, 0]]), bipartite=True), 0)
