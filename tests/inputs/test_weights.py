"""Weights, from every input that can hold them."""

import io
import json
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from distpair import InputError
from distpair.inputs.node_lists import ListReader
from distpair.inputs.text import reading
from distpair.options.inputs import InputOptions
from tests.inputs.reading import dropped, notes, pairs, read, write

ROWS = [(1, 2, 0.5), (2, 3, 1.0), (3, 4, 1500.25)]
WEIGHTS = [0.5, 1, 1500.25]
GRAPH = nx.Graph((u, v, {"weight": weight}) for u, v, weight in ROWS)
FRAME = pd.DataFrame(ROWS, columns=["source", "target", "weight"])
MATRIX = nx.to_scipy_sparse_array(GRAPH)
MARKET = "%%MatrixMarket matrix coordinate "


def written(save):
    save(file := io.BytesIO())
    return file.getvalue()


def lines(generate):
    return "\n".join(generate(GRAPH)) + "\n"


FILES = {
    "csv": "weight,source,target\n.25,1,2\n1,2,3\n0.25,2,1\n1.50025e3,3,4\n",
    "decimal commas": "source;target;Weight\n1;2;0,5\n2;3;1\n3;4;1.500,25\n",
    "thousands": 'source,target,weight\n1,2, 0.5\n2,3,1\n\n3,4,"1,500.25"\n',
    "networkx's text": lines(nx.generate_edgelist),
    "konect": "% sym posweighted\n1 2 0.5 7\n2 3 1 8\n3 4 1500.25 9\n",
    "matrix market": MARKET + "real symmetric\n4 4 4\n2 1 .5\n3 2 1\n4 1 0\n4 3 1.50025D+3\n",
    "mat": written(lambda file: scipy.io.savemat(file, {"A": MATRIX})),
    "parquet": written(FRAME.to_parquet),
    "xlsx": written(lambda file: FRAME.to_excel(file, index=False)),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "node-link": json.dumps(nx.node_link_data(GRAPH, edges="links")),
    "links as arrays": json.dumps({"links": ROWS}),
    "graphml": lines(nx.generate_graphml),
    "graphml's default": '<graphml><key id="w" for="edge" attr.name="weight"><default>1</default>'
    '</key><graph><edge source="1" target="2"><data key="w">.5</data></edge><edge source="2" '
    'target="3"/><edge source="3" target="4"><data key="w">1500.25</data></edge></graph></graphml>',
    "gexf": lines(nx.generate_gexf).replace(' weight="1.0"', ""),
    "gml": lines(nx.generate_gml),
    "pajek": "*Vertices 4\n*Edges\n1 2 0.5\n2 3 c Blue\n*Arcs\n3 4 1500\n4 3 .25\n",
    "dimacs": "p sp 4 3\na 1 2 0.5\na 2 3 1\na 3 4 1500.25\n",
    "metis": "4 3 1\n2 .5\n1 .5 3 1\n2 1 4 1500.25\n3 1500.25\n",
    "adjacency-list": "2 1:0.5 3:1\n3 4:1500.25\n",
}
OBJECTS = {
    "pandas": FRAME,
    "decimals": pa.table(FRAME).set_column(2, "weight", [[Decimal(str(w)) for w in WEIGHTS]]),
    "networkx": GRAPH,
    "a multigraph": nx.MultiDiGraph([(1, 2, {"weight": 0.25})] * 2 + [*GRAPH.edges(data=True)][1:]),
    "networkx's edges": GRAPH.edges(data=True),
    "a symmetric matrix": MATRIX,
    "a triangle": scipy.sparse.tril(MATRIX),
}


@pytest.mark.parametrize("case", FILES | OBJECTS)
def test_every_input_reads_them_on_request(tmp_path, case):
    source = write(tmp_path, FILES[case]) if case in FILES else OBJECTS[case]
    options = {"format": case} if case in ("metis", "adjacency-list") else {}
    graph, plain = read(source, weight_column="weight", **options), read(source, **options)
    assert graph.weights.tolist() == WEIGHTS
    assert pairs(graph) == pairs(plain)
    assert (graph.dropped["repeats"], plain.weights) == (0, None)
    assert graph.fingerprint() != plain.fingerprint()
    assert "weights from" in notes(graph)
    flag = notes(plain).partition("(for weights, give --weight-column ")[2].partition(")")[0]
    assert read(source, weight_column=flag, **options).fingerprint() == graph.fingerprint()


@pytest.mark.parametrize("source", [ROWS, np.array(ROWS)])
def test_rows_by_place(source):
    assert read(source, weight_column=3).weights.tolist() == WEIGHTS


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(nx.adjacency_data(GRAPH)),
        written(lambda file: scipy.io.mmwrite(file, MATRIX, symmetry="general")),
        "*Vertices 4\n*Matrix\n0 .5 0 0\n.5 0 1 0\n0 1 0 1500.25\n0 0 1500.25 0\n",
    ],
)
def test_edges_listed_twice_keep_their_proportions(tmp_path, text):
    weights = read(write(tmp_path, text), weight_column="weight").weights
    assert (weights / weights[1]).tolist() == WEIGHTS


def test_zeros_loops_and_repeats():
    graph = read([(1, 2, 1), (2, 1, 2), (2, 3, 0), (1, 1, 5), (1, 2, 0)], weight_column=3)
    assert (pairs(graph), graph.weights.tolist(), len(graph.ids)) == ([(1, 2)], [3], 3)
    assert dropped(graph) == {"self_loops": 1, "zero_entries": 2}
    counted = read([(1, 2, 9), (2, 1, 9), (2, 3, 0)], count_repeats=True)
    assert counted.weights.tolist() == [2, 1]
    assert "3 make 2 edges" in notes(counted)


def test_occurrences():
    rows = {"u": [2, 1, 3, 1, 1], "v": [3, 2, 2, 2, 2], "w": [1, 2, 4, 8, 0], "t": [7, 9, 5, 3, 1]}
    graph = read(rows, "optional", weight_column="w")
    assert (graph.times.tolist(), graph.weights.tolist()) == ([3, 5], [10, 5])
    assert [array.tolist() for array in graph.occurrences] == [
        [0, 2, 4],
        [3, 9, 5, 7],
        [8, 2, 4, 1],
    ]
    assert read(graph, "optional").fingerprint() == graph.fingerprint()
    assert read(graph).fingerprint() == graph.without_times().fingerprint()
    later = read(rows | {"t": [8, 9, 5, 3, 1]}, "optional", weight_column="w")
    assert later.fingerprint() != graph.fingerprint()


def test_sums_depend_on_neither_order_nor_pieces_nor_times(tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    ends, weights = random.integers(6, size=(2, 600)), 10 ** random.uniform(-6, 6, 600)
    frame = pd.DataFrame({"u": ends[0], "v": ends[1], "w": weights, "t": ends.sum(0) * ends[0] % 3})
    whole = read(frame, "optional", weight_column="w")
    monkeypatch.setattr(reading, "BLOCK_BYTES", 500)
    path = write(tmp_path, frame.sample(frac=1, random_state=0).to_csv(index=False))
    assert read(path, "optional", weight_column="w").fingerprint() == whole.fingerprint()
    assert read(path, weight_column="w").weights.tobytes() == whole.weights.tobytes()


def test_a_weight_is_never_the_time_or_an_end(tmp_path):
    path = write(tmp_path, "1 2 1700000000\n2 3 1700000005\n")
    assert read(path, "optional", weight_column=3).times is None
    with pytest.raises(InputError, match="has no time column"):
        read(path, "required", weight_column=3)
    with pytest.raises(InputError, match="both the time and the weight"):
        read(path, "optional", weight_column=3, time_column=3)
    with pytest.raises(InputError, match=r"column 2 is an endpoint.*places count from 1"):
        read(path, weight_column=2)
    assert read(path, weight_column=1, source_column=2, target_column=3).weights.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("1 -2", "-2 is negative"),
        ("1 ", "is missing"),
        ("1 nan", "nan is not a number"),
        ("1 1e999", "inf is infinite"),
        ("1 5%", "'5%' is not a number"),
        ("1 1,234", "could mark decimals or thousands"),
        ("20 1.500", "could mark decimals or thousands"),
        ("0.5 0,25", "another decimal mark"),
    ],
)
def test_bad_weights(tmp_path, cells, message):
    text = "u;v;w\n1;2;{}\n\n2;3;{}\n".format(*cells.split(" "))
    with pytest.raises(InputError, match=f"line 4: .*{message}"):
        read(write(tmp_path, text), weight_column="w")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("graph [\nedge [ source 1 target 2 weight 1 ]\nedge [ source 2 target 3 ] ]", "line 3: "),
        ("*Vertices 2\n*Edges\n1 2 -1\n", "line 3: the weight -1 is negative"),
        ("p min 2 1\na 1 2 0 4 1\n", "line 2: the weight '0; 4; 1' is not a number"),
        ("p edge 2 1\ne 1 2\n", "holds no weights"),
        (MARKET + "pattern general\n2 2 1\n1 2\n", "holds no weights"),
        (MARKET + "complex general\n2 2 1\n1 2 1 1\n", "complex values"),
        (
            '<gexf><graph><edges><edge source="a" target="b"><attvalues><attvalue for="weight" '
            'value="1"/><attvalue for="weight" value="2"/></attvalues>'
            "</edge></edges></graph></gexf>",
            "several values of 'weight'",
        ),
        (nx.path_graph(3), "holds no weights"),
        (nx.Graph([(1, 2, {"weight": 1}), (2, 3)]), "edge 2: the weight is missing"),
        (FRAME.assign(weight=[1, "heavy", 2.5]), "row 2: the weight 'heavy' is not a number"),
        (FRAME.assign(weight=pd.Timestamp(0)), "weights must be numbers"),
        (-MATRIX, "entry 1: the weight -0.5 is negative"),
        (FRAME.assign(source=1, target=2, weight=1e308), "the weights of 1 - 2 add up to more"),
        (read(ROWS), "was read without weights"),
    ],
)
def test_refusals(tmp_path, source, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, source) if isinstance(source, str) else source, weight_column="weight")


def test_the_files_of_a_folder_must_all_have_the_column(tmp_path):
    pq.write_table(pa.table(FRAME), tmp_path / "0.parquet")
    pq.write_table(pa.table({"source": [1], "target": [2], "age": [3]}), tmp_path / "1.parquet")
    with pytest.raises(InputError, match=r"1\.parquet has no column 'weight'"):
        read(tmp_path, weight_column="weight")
    with pytest.raises(InputError, match=r"from 'weight' in .* but from 'age' in"):
        read(tmp_path, weight_column=3)


def test_options():
    with pytest.raises(InputError, match="not both"):
        InputOptions(weight_column=3, count_repeats=True)
    options = InputOptions(weight_column="weight", node_label_column="name")
    assert ListReader(read(ROWS).ids, options).pairs({"u": [2], "v": [1]}).tolist() == [[1, 0]]
