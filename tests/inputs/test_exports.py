"""The formats of graph collections and graph tools, and what they declare."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from distpair.errors import InputError
from tests.inputs.reading import dropped, notes, pairs, read, write

BANNER = "%%MatrixMarket matrix coordinate real general\n"
EXPORTS = {
    "gephi.csv": "Source,Target,Type,Id,Label,timeset,Weight\n"
    "A,B,Directed,0,,,1.0\nC,B,Directed,1,,,2.0\n",
    "cytoscape.csv": '"SUID","interaction","name","selected","shared interaction","shared name"\n'
    '"71","pp","A (pp) B","false","pp","A (pp) B"\n'
    '"72","x y","C (x y) B","false","x y","C (x y) B"\n',
    "cytoscape.sif": "B pp A C\n",
    "neo4j-import.csv": ":START_ID(Person),since:int,:END_ID(Person),:TYPE\nA,1,B,K\nC,2,B,K\n",
    "neo4j-apoc.csv": '"_id","_labels","name","_start","_end","_type"\n'
    '"A",":P","Ann",,,\n"B",":P","Bo",,,\n,,,"A","B","K"\n,,,"C","B","K"\n',
    "neo4j-query.csv": "n.name,type(r),m.name\nA,K,B\nC,K,B\n",
    "string-links.txt": "protein1 protein2 combined_score\nA B 490\nC B 198\n",
    "string-web.tsv": "#node1\tnode2\tnode1_string_id\tnode2_string_id\tcombined_score\n"
    "A\tB\t9606.E1\t9606.E2\t0.9\nC\tB\t9606.E3\t9606.E2\t0.4\n",
    "string-actions.tsv": "item_id_a\titem_id_b\tmode\taction\ta_is_acting\tscore\n"
    "A\tB\tbinding\t\tf\t900\nC\tB\treaction\t\tt\t150\n",
    "biosnap.tsv": "#Drug\tGene\nA\tB\nC\tB\n",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports(tmp_path, name):
    assert pairs(read(write(tmp_path, EXPORTS[name], name))) == [("A", "B"), ("B", "C")]


def test_sif_has_lone_nodes_and_names_with_spaces(tmp_path):
    graph = read(write(tmp_path, "A 1\tbinds to\tB\tC\nD\n", "net.sif"))
    assert pairs(graph) == [("A 1", "B"), ("A 1", "C")]
    assert len(graph.ids) == 4


def test_snap_counts_are_checked(tmp_path):
    text = "# Nodes: 3 Edges: {}\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n"
    assert "declares" not in notes(read(write(tmp_path, text.format(2))))
    assert "declares 9 edges, but has 2 rows" in notes(read(write(tmp_path, text.format(9))))


def test_konect_has_a_weight_and_then_a_time(tmp_path):
    graph = read(write(tmp_path, "% sym positive\n% 2 3 3\n1 2\t9 5 \n2 3\t8 4 \n"), "required")
    assert graph.times.tolist() == [5, 4]
    weighted = write(tmp_path, "% sym positive\n1 2 9\n2 3\n")
    assert pairs(read(weighted)) == [(1, 2), (2, 3)]
    with pytest.raises(InputError, match="no time column"):
        read(weighted, "required")


def test_matrix_market_keeps_empty_rows_and_drops_zeros(tmp_path):
    graph = read(write(tmp_path, BANNER + "% note\n4 4 3\n1 2 0.5\n2 3 0.0e0\n3 1 10\n"))
    assert pairs(graph) == [(1, 2), (1, 3)]
    assert graph.ids.values.to_pylist() == [1, 2, 3, 4]
    assert dropped(graph) == {
        "comment_lines": 2,
        "zero_entries": 1,
        "ignored_columns": 1,
        "directions": 2,
    }


def test_a_size_line_without_a_banner_is_no_edge(tmp_path):
    assert pairs(read(write(tmp_path, "3 3 1\n1 2 1\n", "a.mtx"))) == [(1, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BANNER + "3 3 2\n1 2 1\n", "declares 2 edges, but has 1 rows"),
        (BANNER + "3 3 2\n", "declares 2 edges, but has 0 rows"),
        (BANNER + "3 3 2\n1 2 1\n0 4 1\n", "line 4: '0' is not an index from 1 to 3"),
        (BANNER + "3 3 1\n1 x 1\n", "line 3: 'x' is not an index"),
        (BANNER + "3 3\n", "line 2: expected a Matrix Market size line"),
        (BANNER + "2000000000 2000000000 1\n1 2 1\n", "declares 2,000,000,000 nodes"),
        ("%%MatrixMarket matrix array real general\n1 1\n1\n", "dense"),
    ],
)
def test_damaged_matrix_market(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, text))


def test_matlab(tmp_path):
    path = tmp_path / "net.mat"
    matrix = scipy.sparse.csc_array(np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0.0]]))
    for variables in ({"A": matrix, "local_info": np.ones((3, 7))}, {"Problem": {"A": matrix}}):
        scipy.io.savemat(path, variables)
        assert (pairs(read(path)), len(read(path).ids)) == ([(0, 1)], 3)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=r"net\.mat is damaged"):
        read(path)
    scipy.io.savemat(path, {"B": np.ones(3)})
    with pytest.raises(InputError, match=r"no matrix named A \(it has: B\)"):
        read(path)


APART = [("source:1", "target:1"), ("source:1", "target:2")]


@pytest.mark.parametrize("start", ["% bip unweighted\n", BANNER + "1 2 2\n"])
def test_a_file_that_declares_two_kinds_keeps_them_apart(tmp_path, start):
    path = write(tmp_path, start + "1 1 1\n1 2 1\n")
    assert pairs(read(path)) == APART
    assert "bipartite" in notes(read(path))
    assert pairs(read(path, bipartite=False)) == [(1, 2)]


@pytest.mark.parametrize("names", ["userId,movieId", ":START_ID(Hero),:END_ID(Comic)"])
def test_columns_named_for_two_kinds_are_not_merged(tmp_path, names):
    path = write(tmp_path, names + "\n1,1\n1,2\n")
    with pytest.raises(InputError, match=r"different kinds of thing.*--bipartite"):
        read(path)
    assert pairs(read(path, bipartite=True)) == APART
    assert pairs(read(path, bipartite=False)) == [(1, 2)]
    assert pairs(read(write(tmp_path, names + "\n1,2\n"))) == [(1, 2)]


def test_two_kinds_are_compared_across_files(tmp_path):
    for name, row in (("a.csv", "1,2"), ("b.csv", "2,3")):
        write(tmp_path, f"user,film\n{row}\n", name)
    with pytest.raises(InputError, match="both hold 2"):
        read(tmp_path)


def test_columns_of_one_kind_are_merged(tmp_path):
    assert pairs(read(write(tmp_path, "user_id,friend_id\n1,2\n2,3\n"))) == [(1, 2), (2, 3)]
