"""Naming a node by its label, and labels in what `predict` gives."""

import networkx as nx
import pyarrow as pa
import pytest

import distpair
from distpair.graph.ids import NodeIds
from distpair.graph.labels import Labels
from tests.commands import run_cli

NODES = """id,label,type
a,Basil,herb
b,Tomato,fruit
c,Crème fraîche,dairy
d,Orange,fruit
e,Orange,colour
f,a,herb
g,,
h,Systemic \x1b[2Jsalt,spice
"""
COLUMNS = ["method", "u", "v", "rank", "node", "score"]


@pytest.fixture
def predict(tmp_path):
    pairs = "a,b a,c b,c a,g b,d c,h g,h d,h e,h e,f"
    (tmp_path / "edges.csv").write_text("\n".join(["source,target", *pairs.split()]))
    (tmp_path / "nodes.csv").write_text(NODES, encoding="utf-8")
    command = "predict", tmp_path / "edges.csv", "--nodes", tmp_path / "nodes.csv"
    return lambda *arguments: run_cli(*command, *arguments)


def test_labels_stand_beside_ids_and_in_explanations(predict):
    header, first, *reasons = predict("a", "b", "--top-k", 1, "--explain").out.splitlines()
    assert header.split() == ["rank", "node", "node_label", "score"]
    assert first.split()[:4] == ["1", "h", "Systemic", "\\x1b[2Jsalt"]
    assert [line.strip() for line in reasons] == [
        *("from Basil via g", "from Tomato via Orange", "from both via Crème fraîche")
    ]


@pytest.mark.parametrize(
    ("named", "ids"),
    [
        (["Basil", "Tomato"], ["a", "b"]),
        (["Cre\u0300me frai\u0302che"], ["c"]),
        (["Orange", "--seed-types", "colour"], ["e"]),
        (["Basil", "--edges"], ["a", "--edges"]),
    ],
)
def test_a_label_stands_for_its_node(predict, named, ids):
    assert predict(*named).out == predict(*ids).out != ""


def test_an_id_wins_over_a_label(predict):
    assert predict("a").out == predict("Basil").out != predict("f").out


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["Orange"], "'Orange' names 2 nodes: 'd', 'e'"),
        (["basil"], "Did you mean 'Basil'?"),
        (["Tomtao"], "Did you mean 'Tomato'?"),
        (["salt"], "Did you mean 'Systemic \\x1b[2Jsalt'?"),
        (["Zucchini"], "no label is like it"),
        ([""], "no label is like it"),
        (["a", "Basil"], "two different nodes"),
    ],
)
def test_a_name_of_no_one_node(predict, names, message):
    outcome = predict(*names)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_a_slip_is_found_among_many_similar_labels():
    texts = [f"Compound {at * 7919 % 100_003} sulfate" for at in range(50_000)]
    labels = Labels(NodeIds(pa.array(range(len(texts)))), pa.array(texts))
    assert labels.nearest(texts[31_416].replace("pound", "pund"))[0] == texts[31_416]


def test_labels_that_a_graph_brings_add_columns_only_when_asked():
    graph = nx.path_graph(5)
    nx.set_node_attributes(graph, dict(enumerate("vwxyz")), "name")
    plain = distpair.predict(graph, "v", "w")
    assert plain.column_names == COLUMNS
    asked = distpair.predict(graph, 0, 1, node_label_column="name", explain=True)
    assert asked.select(COLUMNS) == plain
    assert asked.select(["u_label", "node_label", "via_v_labels"]).to_pylist()[0] == {
        **{"u_label": "v", "node_label": "y", "via_v_labels": ["x"]}
    }


@pytest.mark.parametrize(
    ("extra", "asked", "expected"),
    [
        ([], [7, -1, None, 2**62], [7, -1, -1, -1]),
        ([], ["7", "07", "7.0", "7.5", "", None, "9" * 30], [7, -1, 7, -1, -1, -1, -1]),
        (["e\u0301", "ü"], ["é", "u\u0308", "e", None, "0"], [20_000, 20_001, -1, -1, 0]),
        (["a"], [1, 20_000], [1, -1]),
    ],
)
def test_a_few_ids_are_found_as_many_are(extra, asked, expected):
    values = sorted([*map(str, range(20_000)), *extra]) if extra else range(20_000)
    ids = NodeIds(pa.array(values))
    assert ids.find_all(pa.array(asked)).tolist() == expected
    assert ids.find_all(pa.array(asked * 10)).tolist() == expected * 10
