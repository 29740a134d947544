"""Seeds and targets."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from distpair.errors import InputError
from distpair.graph.ids import NodeIds
from distpair.inputs.node_lists import ListReader
from distpair.options.inputs import InputOptions
from tests.inputs.reading import write

NUMBERS = NodeIds(pa.array([1, 2, 30]))
NAMES = NodeIds(pa.array(["007", "7", "Lee, Ann", "Zoë", "u", "v"]))
PLAIN = InputOptions()


@pytest.mark.parametrize(
    "source",
    [
        "30 1\n1 2\n",
        "# seeds\r\nu,v\r\n30,1\r\n\r\n1,2",
        "Seeds\n\nnote;target;source\nx;1;30\ny;2;1\n",
        "30.0,1\n1.0,2\n",
        "30\t1\n1\t2\n".encode("utf-16"),
        [(30, 1), ("1", 2)],
        np.array([[30, 1], [1, 2]]),
        pd.DataFrame({"v": [1, 2], "u": [30.0, 1.0]}),
    ],
    ids=lambda source: ascii(source)[:20],
)
def test_pairs_come_as_written(tmp_path, source):
    source = write(tmp_path, source) if isinstance(source, str | bytes) else source
    found = ListReader(NUMBERS, PLAIN).pairs(source)
    assert (found.tolist(), found.dtype) == ([[2, 0], [0, 1]], np.uint32)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u,v\n7,007\n", [[4, 5], [1, 0]]),
        ("source,target\n7,007\n", [[1, 0]]),
        ("Lee, Ann;Zoe\u0308\n", [[2, 3]]),
    ],
)
def test_the_graph_tells_names_from_ids(tmp_path, text, expected):
    assert ListReader(NAMES, PLAIN).pairs(write(tmp_path, text)).tolist() == expected


def test_the_edge_list_s_options_do_not_spoil_the_seeds(tmp_path):
    options = InputOptions(
        source_column=2, target_column=3, header=True, separator=";", encoding="cp1252"
    )
    assert ListReader(NAMES, options).pairs(write(tmp_path, "Zoë,7,u\n")).tolist() == [[3, 1]]
    named = InputOptions(source_column="q", target_column="r")
    assert ListReader(NUMBERS, named).pairs(write(tmp_path, "p,r,q\n1,2,30\n")).tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("text", "ids", "message"),
    [
        ("u v\n1 2\n\n2 9\n", NUMBERS, "line 4: node 9 is not in the graph"),
        ("1 2\n01 2\n", NUMBERS, "line 2: node '01' is not in the graph"),
        ("1 2\n2 2\n", NUMBERS, "line 2: both nodes are 2"),
        ("1 2\n2\n", NUMBERS, "line 2: '2' has 1 field"),
        ("1\n2\n", NUMBERS, "line 1: '1' is one column"),
        ("Al,Bo\nu,v\n", NAMES, "line 1: node 'Al' is not in the graph"),
        ("u,v\n", NUMBERS, "holds no pairs"),
        ("", NUMBERS, "holds no pairs"),
    ],
)
def test_bad_pairs(tmp_path, text, ids, message):
    with pytest.raises(InputError, match=f"edges.txt.*{message}"):
        ListReader(ids, PLAIN).pairs(write(tmp_path, text))


def test_pairs_of_a_bipartite_graph_need_no_prefix():
    ids = NodeIds(pa.array(["source:1", "source:2", "target:1"]))
    assert ListReader(ids, PLAIN).pairs([(1, 1), (1, "source:2")]).tolist() == [[0, 2], [0, 1]]


@pytest.mark.parametrize(
    ("source", "ids", "expected"),
    [
        ("30\n1\n", NUMBERS, [2, 0]),
        ("whoever\n30\n", NUMBERS, [2]),
        ("score,node\n2,30\n", NUMBERS, [2]),
        ("30,0.5\n1,0.25\n", NUMBERS, [2, 0]),
        ("gene\nLee, Ann\n", NAMES, [2]),
        ('Zoë\n"Lee, Ann"\n', NAMES, [3, 2]),
        (range(1, 3), NUMBERS, [0, 1]),
        (np.array([30]), NUMBERS, [2]),
        (pd.Series(["u"]), NAMES, [4]),
        ([7, "Zoë"], NAMES, [1, 3]),
    ],
)
def test_nodes(tmp_path, source, ids, expected):
    source = write(tmp_path, source) if isinstance(source, str) else source
    assert ListReader(ids, PLAIN).nodes(source).tolist() == expected


def test_nodes_in_a_row_are_not_cut_to_the_first(tmp_path):
    with pytest.raises(InputError, match="one node to a line"):
        ListReader(NUMBERS, PLAIN).targets(write(tmp_path, "1,2,30\n"))


def test_unknown_nodes_may_be_skipped(tmp_path, caplog):
    path = write(tmp_path, "1\n8\n9\n")
    with pytest.raises(InputError, match="line 2: node 8 is not"):
        ListReader(NUMBERS, PLAIN).nodes(path)
    assert ListReader(NUMBERS, PLAIN).targets(path).tolist() == [0]
    assert "skipped 2 of the 3 nodes" in caplog.text
    with pytest.raises(InputError, match="nor is any other"):
        ListReader(NUMBERS, PLAIN).targets([8])
