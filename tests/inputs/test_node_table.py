"""Node tables: those of `nodes`, and those that graphs bring."""

import gzip
import json
import unicodedata

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse

from distpair import InputError
from distpair.options.inputs import InputOptions
from tests.inputs.reading import notes, pairs, read, write
from tests.shared_data import shared_file

EDGES = [(1, 2), (2, 3), (3, 10)]
COLUMNS = {
    "id": [3, 1, 2, 7],
    "name": ["007", "NA", "Lee, Zoë", "1.0"],
    "kind": ["b", "a", None, "a"],
    "age": [30, None, 20, 70],
}
RECORDS = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]
EXPECTED = {
    "id": [1, 2, 3, 7, 10],
    "labels": ["NA", "Lee, Zoë", "007", "1.0", None],
    "types": ["a", None, "b", "a", None],
    "age": [None, 20, 30, 70, None],
}
CSV = 'id,name,kind,age\n3,007,b,30\n1,NA,a,\n2,"Lee, Zoë",,20\n7,1.0,a,70\n'
TSV = "id\tname\tkind\tage\n3\t007\tb\t30\n1\tNA\ta\tNA\n2\tLee, Zoë\t\t20\n7\t1.0\ta\t70\n"


def described(graph):
    table = graph.node_table
    columns = {"id": graph.ids.values, "labels": table.labels, "types": table.types}
    return {
        name: column.to_pylist()
        for name, column in (columns | table.attributes).items()
        if column is not None
    }


def as_graph():
    graph = nx.Graph(EDGES)
    for record in RECORDS:
        graph.add_node(record["id"], **{k: v for k, v in record.items() if v and k != "id"})
    return graph


FILES = {
    "commas": CSV,
    "tabs": TSV,
    "semicolons, below a title": "Our people;;;\n\n" + TSV.replace("\t", ";").replace("\n", "\r\n"),
    "utf-16": TSV.encode("utf-16"),
    "gzip": gzip.compress(CSV.encode()),
    "a commented header": "# " + TSV,
    "a stored index": "".join(f"{at or ''},{line}\n" for at, line in enumerate(CSV.splitlines())),
    "json lines": "".join(json.dumps(record) + "\n" for record in RECORDS),
    "json records": json.dumps(RECORDS),
    "json columns": json.dumps(COLUMNS),
    "json nodes": json.dumps({"nodes": RECORDS}),
    "graphml": "\n".join(nx.generate_graphml(as_graph())),
}


@pytest.mark.parametrize("case", FILES)
def test_files(tmp_path, case):
    graph = read(EDGES, nodes=write(tmp_path, FILES[case]))
    assert (described(graph), pairs(graph)) == (EXPECTED, EDGES)


OBJECTS = {
    "columns": lambda: COLUMNS,
    "records": lambda: RECORDS,
    "arrow": lambda: pa.table(COLUMNS),
    "pandas": lambda: pd.DataFrame(COLUMNS),
    "pandas, by its index": lambda: pd.DataFrame(COLUMNS).set_index("id").rename_axis(None),
    "networkx": as_graph,
    "networkx's nodes": lambda: as_graph().nodes(data=True),
}


@pytest.mark.parametrize("case", OBJECTS)
def test_objects(case):
    assert described(read(EDGES, nodes=OBJECTS[case]())) == EXPECTED


def test_parts_of_parquet_and_the_notes(tmp_path):
    for at in (0, 2):
        pq.write_table(pa.table(COLUMNS)[at : at + 2], tmp_path / f"{at}.parquet")
    graph = read(EDGES, nodes=tmp_path)
    assert described(graph) == EXPECTED
    for said in (
        "node ids from column 'id'; labels from column 'name'; types from column 'kind'; "
        "numeric attribute 'age'",
        "adds 1 node without edges, such as 7",
        "no row for 1 node of the graph, such as 10",
    ):
        assert said in notes(graph)


def test_the_nodes_sheet_of_a_workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "graph.xlsx") as book:
        pd.DataFrame(EDGES, columns=["from", "to"]).to_excel(book, sheet_name="A", index=False)
        pd.DataFrame(COLUMNS).to_excel(book, sheet_name="B", index=False)
    assert described(read(path, nodes=path)) == EXPECTED


def test_formulas_without_results_are_named(tmp_path):
    for kind, is_named in ('=LOWER("A")', True), ("a", False):
        pd.DataFrame({"id": [1], "kind": [kind]}).to_excel(tmp_path / "a.xlsx", index=False)
        assert ("formulas without" in notes(read(EDGES, nodes=tmp_path / "a.xlsx"))) == is_named


@pytest.mark.parametrize("name", ["id", None])
def test_ids_that_pandas_keeps_as_a_range(tmp_path, name):
    frame = pd.DataFrame(
        {"name": list("cba"), "age": [1, 50, 60]}, pd.RangeIndex(3, 0, -1, name=name)
    )
    frame.to_parquet(tmp_path / "nodes.parquet", row_group_size=2)
    expected = {"id": [1, 2, 3, 10], "labels": [*"abc", None], "age": [60, 50, 1, None]}
    for nodes in (tmp_path / "nodes.parquet", pa.Table.from_pandas(frame), frame):
        assert described(read(EDGES, nodes=nodes)) == expected


def test_endpoints_that_pandas_keeps_as_a_range(tmp_path):
    frame = pd.DataFrame({"target": [2, 3, 10], "age": 7}, pd.RangeIndex(1, 4, name="source"))
    frame.to_parquet(tmp_path / "edges.parquet", row_group_size=2)
    for edges in (tmp_path / "edges.parquet", pa.Table.from_pandas(frame)):
        assert pairs(read(edges)) == EDGES


def test_columns_by_name_and_by_place(tmp_path):
    path = write(tmp_path, "x 1 Ann 0.5\ny 2 Bob 007\n")
    graph = read([(1, 2)], nodes=path, node_id_column=2, node_label_column=3, node_type_column="1")
    expected = {"id": [1, 2], "labels": ["Ann", "Bob"], "types": ["x", "y"]}
    assert described(graph) == expected | {"column 4": ["0.5", "007"]}
    path = write(tmp_path, "org,symbol,mass\nhuman,TP53,1.5\nmouse,EGFR,2\n")
    graph = read([("TP53", "EGFR")], nodes=path, node_type_column="org")
    assert described(graph) == {
        "id": ["EGFR", "TP53"],
        "types": ["mouse", "human"],
        "mass": [2, 1.5],
    }


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["0,5", "1.200"], [0.5, 1200]),
        (["1,200.5", "#DIV/0!"], [1200.5, None]),
        (["1 200", "-3"], [1200, -3]),
        (["1,200", "3"], None),
        (["1.200", "3"], None),
        (["NA", "ZA"], None),
    ],
)
def test_attributes_are_numbers_only_if_that_is_clear(tmp_path, cells, expected):
    path = write(tmp_path, "id;x\n1;{}\n2;{}\n".format(*cells))
    assert described(read([(1, 2)], nodes=path))["x"] == (expected or cells)


def test_labels_do_not_pass_for_separators_or_ids(tmp_path):
    text = "id,name\n" + "".join(f"{id},Toy Story {id % 2 + 1}\n" for id in range(200, 0, -1))
    assert described(read(EDGES, nodes=write(tmp_path, text)))["labels"][0] == "Toy Story 2"
    movies = write(tmp_path, "1::Up, Up (2009)::Comedy|Drama\n2::Alien: Covenant::Horror\n")
    labels = described(read([(1, 2)], nodes=movies, node_label_column=2))["labels"]
    assert labels == ["Up, Up (2009)", "Alien: Covenant"]


def test_the_options_of_the_edges_do_not_misread_the_table(tmp_path):
    edges = write(tmp_path, "1 2\n", "edges.txt")
    nodes = write(tmp_path, "id,name\n1,Ann Lee\n2,Bob Ray\n", "nodes.csv")
    options = {"separator": "space", "header": False, "format": "text", "source_column": 1}
    assert described(read(edges, nodes=nodes, **options))["labels"] == ["Ann Lee", "Bob Ray"]


def test_ids_are_matched_as_those_of_edges():
    decomposed = unicodedata.normalize("NFD", "é")
    graph = read([("é", "7")], nodes={"id": [decomposed, 7], "name": ["x", "y"]})
    assert described(graph) == {"id": ["7", "é"], "labels": ["y", "x"]}
    graph = read(EDGES, nodes={"id": ["2.0", "4"], "name": ["x", "y"]})
    assert described(graph) == {"id": [1, 2, 3, 4, 10], "labels": [None, "x", None, "y", None]}
    graph = read(EDGES, nodes={"id": ["10", "007"]})
    assert pairs(graph) == [("1", "2"), ("10", "3"), ("2", "3")]
    assert "its id '007' is not an int64, so all ids are text" in notes(graph)


def test_bipartite():
    ratings = {"userId": [1, 2], "movieId": [2, 5]}

    def labels(**nodes):
        graph = read(ratings, bipartite=True, nodes=nodes | {"name": ["x", "y", "z"]})
        return {id: value for id, value in zip(*described(graph).values(), strict=True) if value}

    assert labels(id=[1, "target:2", 9]) == {"source:1": "x", "target:2": "y"}
    assert labels(movieId=[2, 5, 1]) == {"target:2": "x", "target:5": "y", "target:1": "z"}
    with pytest.raises(InputError, match=r"row 2: '2' is on both sides .* source:2 or target:2"):
        labels(id=[1, 2, 5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,name\n1,a\n\n2,b\n1.0,c\n", r"line 5: the id '1' has a row already \(.*line 2\)"),
        ("id,name\n1,a\n,b\n", "line 3: the id in column 'id' is missing"),
        ("id,name\n8,a\n9,b\n", "none of its ids is in the edges"),
        ("id,name\n", "holds no nodes"),
        ("", "holds no nodes"),
        (
            "id,new_id\n1,2\n900,3\n901,10\n",
            "'id' holds 1 of the graph's ids, and 'new_id' holds 3",
        ),
        ("source,target\n1,2\n2,3\n", "cannot tell which of its columns"),
        ("id,name\n1,a\n2,b,c\n3,d\n", "line 3: .* has 3 fields"),
        (b"id,name\n1,a\n2,Zo\xeb\n", "line 3: .* is not UTF-8"),
        ("p edge 2 1\ne 1 2\n", "is a network: give --nodes a table"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n", "is a matrix"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(EDGES, nodes=write(tmp_path, text))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodes": {1: "a"}}, "nodes cannot be this dict"),
        ({"nodes": scipy.sparse.eye(3)}, "nodes cannot be this"),
        ({"nodes": COLUMNS, "node_label_column": "nom"}, "has no column 'nom'"),
        ({"node_type_column": "kind"}, "--node-type-column names a column of a node table"),
    ],
)
def test_refused_options(options, message):
    with pytest.raises(InputError, match=message):
        read(EDGES, **options)


WRITERS = {
    "networkx": None,
    "graphml": nx.generate_graphml,
    "gexf": nx.generate_gexf,
    "gml": nx.generate_gml,
    "json": lambda graph: [json.dumps(nx.node_link_data(graph, edges="links"))],
}


@pytest.mark.parametrize("case", WRITERS)
def test_graphs_bring_their_own(tmp_path, case):
    source = as_graph()
    if WRITERS[case]:
        source = write(tmp_path, "\n".join(WRITERS[case](source)))
    assert described(read(source)) == EXPECTED
    assert described(read(source, node_type_column="age"))["types"][:3] == [None, "20", "30"]
    other = read(source, nodes={"id": [1], "title": ["one"]})
    assert described(other) == {"id": EXPECTED["id"], "labels": ["one", *[None] * 4]}


def test_an_attribute_as_the_id_and_defaults(tmp_path):
    path = write(
        tmp_path,
        '<graphml><key id="k" for="node" attr.name="kind"><default>x</default></key><graph>'
        '<node id="a"><data key="code">7</data></node><edge source="a" target="b"/>'
        '<node id="b"><data key="code">5</data><data key="k">y</data></node></graph></graphml>',
    )
    graph = read(path, node_id_column="code")
    assert (pairs(graph), described(graph)["types"]) == ([(5, 7)], ["y", "x"])
    with pytest.raises(InputError, match="the node 10 has no value in column 'name'"):
        read(as_graph(), node_id_column="name")


def test_odd_attributes_are_harmless():
    graph = nx.path_graph(3)
    graph.add_node(0, pos=np.zeros(2), mixed=1, big=2**70, name="\ud800", tags=["a", "b"], x=np.inf)
    graph.add_node(1, pos={1: 2}, mixed="a", big=1, name=object(), x=0.5)
    graph.nodes[2][1, 2] = b"\xff"
    assert described(read(graph)) == {
        "id": [0, 1, 2],
        "labels": ["?", None, None],
        "mixed": ["1", "a", None],
        "big": [str(2**70), "1", None],
        "tags": ["a, b", None, None],
        "x": [None, 0.5, None],
    }
    assert read(nx.path_graph(3)).node_table is None


def test_fingerprints_and_a_graph_that_is_read_again():
    first, same = read(as_graph()), read(EDGES, nodes=COLUMNS)
    other = read(EDGES, nodes=COLUMNS | {"age": [30, 20, None, 70]})
    assert first.fingerprint() == same.fingerprint() == other.fingerprint()
    assert first.nodes_fingerprint() == same.nodes_fingerprint() != other.nodes_fingerprint()
    assert described(read(first)) == EXPECTED


def test_what_a_manifest_records():
    plain = InputOptions().as_dict()
    assert not any(name.startswith(("node", "weight", "count")) for name in plain)
    given = InputOptions(nodes=COLUMNS, node_id_column="id", weight_column=0).as_dict()
    assert given == plain | {"node_id_column": "id", "weight_column": 0}


def test_hetionet():
    edges, nodes = (
        shared_file(f"data/typed/hetionet-{name}") for name in ("edges.csv", "nodes.tsv")
    )
    graph = read(edges, nodes=nodes)
    node, table = graph.ids.find("Compound::DB00014"), graph.node_table
    assert (table.labels[node].as_py(), table.types[node].as_py()) == ("Goserelin", "Compound")
    assert table.labels.null_count == 0
