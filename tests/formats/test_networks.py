"""Graph formats, with the quirks of the programs that write them."""

import io
import json
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from distpair.errors import InputError
from distpair.inputs.formats import content
from tests.inputs.reading import dropped, notes, pairs, read, write

NEWMAN = """Creator "Somebody on Fri Jul 21 12:39:27 2006"
graph
[
  directed 1
  node [ id 1 ] node [ id 2 ] node [ id 3 ] node [ id 9 ]
  edge [ source 1 target 2 value 1 ]
  edge [ source 1 target 2 value 2 ]
  edge [ source 3 target 2 graphics [ source 7 ] ]
]
"""
YED = """<?xml version="1.0" encoding="UTF-8" standalone="no"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
<key for="node" id="d6" yfiles.type="nodegraphics"/>
<graph edgedefault="directed" id="G">
<node id="n0"><data key="d6"><y:ShapeNode><y:NodeLabel>ann<y:LabelModel/>
</y:NodeLabel></y:ShapeNode></data></node>
<node id="n1" yfiles.foldertype="group">
<data key="d6"><y:GroupNode><y:NodeLabel>team</y:NodeLabel></y:GroupNode></data>
<graph id="n1:"><node id="n1::n0"><data key="d6"><y:NodeLabel>bo</y:NodeLabel></data></node></graph>
</node>
<edge id="e0" source="n0" target="n1::n0"/>
</graph></graphml>"""
GEXF = """<gexf xmlns="{}"><graph mode="dynamic">
<attributes class="edge"><attribute id="0" title="kind" type="string"/></attributes>
<nodes><node id="0.0" label="a"><viz:size value="2"/></node>
<node id="1.0" label="b"/><node id="2.0" label="c"/></nodes>
<edges><edge source="0.0" target="1.0" start="5"/>
<edge source="1.0" target="2.0"><attvalues><attvalue for="0" value="x"/></attvalues>
<spells><spell start="3" end="4"/><spell start="8"/></spells></edge></edges></graph></gexf>"""
ABC = '*Vertices 3\n1 "a"\n2 "b" 0.1 0.2 0.5 ic Red\n3 c\n'
PATH = [("a", "b"), ("b", "c")]


def links(*ends, names=("source", "target")):
    return [dict(zip(names, pair, strict=True)) for pair in ends]


def nodes(key, values):
    return [{key: value} for value in values]


def test_gml_with_repeated_edges_and_no_labels(tmp_path):
    graph = read(write(tmp_path, NEWMAN))
    assert (graph.ids.values.to_pylist(), pairs(graph)) == ([1, 2, 3, 9], [(1, 2), (2, 3)])
    assert dropped(graph) == {"repeats": 1, "ignored_columns": 1, "directions": 3}


def test_an_archive_of_gml_and_its_description(tmp_path):
    with zipfile.ZipFile(tmp_path / "club.zip", "w") as archive:
        archive.writestr("club.gml", NEWMAN)
        archive.writestr("club.txt", "The file club.gml contains a network.")
    assert pairs(read(tmp_path / "club.zip")) == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("labels", "expected", "note"),
    [
        (("caf\xe9", "A &amp; B"), [("A & B", "café")], "named by their labels"),
        (('the "x"', "[#]"), [("[#]", 'the "x"')], "named by their labels"),
        (("same", "same "), [(0, 1)], "several have the label 'same'"),
        (("one", ""), [(0, 1)], "some have no label"),
    ],
)
def test_labels_name_nodes_only_if_they_tell_them_apart(tmp_path, labels, expected, note):
    listed = "".join(f'node [ id {at} label "{label}"\n]' for at, label in enumerate(labels))
    graph = read(write(tmp_path, f"graph [{listed} edge [source 0 target 1]]".encode("latin-1")))
    assert pairs(graph) == expected
    assert note in notes(graph)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "gbk"])
def test_yed_labels_and_groups(tmp_path, encoding):
    text = YED.replace("UTF-8", encoding).replace("ann", "安")
    graph = read(write(tmp_path, text.encode(encoding)))
    assert (graph.ids.values.to_pylist(), pairs(graph)) == (["bo", "team", "安"], [("bo", "安")])


def test_ids_that_mean_something_are_kept(tmp_path):
    graph = read(write(tmp_path, GEXF.replace('"0.0"', '"DB7"')))
    assert graph.ids.values.to_pylist() == ["1.0", "2.0", "DB7"]


@pytest.mark.parametrize(
    "space", ["www.gexf.net/1.1draft", "www.gexf.net/1.2draft", "gexf.net/1.3"]
)
def test_gexf_of_any_version_with_its_times(tmp_path, space):
    graph = read(write(tmp_path, GEXF.format(f"http://{space}")), "required")
    assert (pairs(graph), graph.times.tolist()) == (PATH, [5, 3])


def test_an_attribute_is_the_time_if_it_is_named(tmp_path):
    path = write(tmp_path, NEWMAN.replace("graphics", "value 0 graphics"))
    assert read(path, "required", time_column="value").times.tolist() == [1, 0]
    with pytest.raises(InputError, match=r"'value'.*--time-column"):
        read(path, "required")


@pytest.mark.parametrize(
    "text",
    [
        ABC + "*Arcs\n1 2 1\n2 1 1\n*Edges\n2 3 -1 c Blue",
        ABC + "*Arcslist\n*Edgeslist\n2 1 -3\n",
        ABC + "*Matrix\n0 1 0\n1 0\n2.5\n0 0 0\n",
        ABC + '*Arcs :1 "likes"\n1 2\n*Arcs\n2: 2 3 1\n',
        "% remark\n*Network x\n" + ABC + "*Edges\n1 2\n2 3\n*Partition p\n*Vertices 3\n1\n1\n2\n",
        "*vertices 3\n0 a\n1 b\n2 c\n*edges\n0 1\n1 2",
    ],
)
def test_pajek_sections(tmp_path, text):
    assert pairs(read(write(tmp_path, text))) == PATH


@pytest.mark.parametrize("edges", ["*Edges\n1 3\n4 2\n2 3", "*Matrix\n1 0 0\n1 1 0"])
def test_pajek_two_modes(tmp_path, edges):
    path = write(tmp_path, f"*Vertices 5 2\n{edges}")
    assert (len(read(path).ids), pairs(read(path))) == (5, [(1, 3), (2, 3), (2, 4)])
    assert pairs(read(path, bipartite=True))[-1] == ("source:2", "target:4")


def test_pajek_in_a_code_page(tmp_path):
    path = write(tmp_path, "*Vertices 2\n1 Žiga\n2 Ana\n*Edges\n1 2".encode("cp1250"))
    with pytest.raises(InputError, match="--encoding"):
        read(path)
    assert pairs(read(path, encoding="cp1250")) == [("Ana", "Žiga")]


@pytest.mark.parametrize(
    "document",
    [
        {"nodes": nodes("id", "abc"), "links": links("ab", "bc")},
        {"nodes": nodes("name", "abc"), "links": links((0, 1), (1, 2))},
        {"nodes": nodes("name", "abc"), "links": links("ab", "bc")},
        {"nodes": nodes("id", "cab"), "links": links((1, 2), (2, 0))},
        {
            "graph": [],
            "nodes": [{"id": at, "name": name} for at, name in zip((1, 0, 2), "abc", strict=True)],
            "links": links((0, 1), (1, 2)),
        },
        {"nodes": list("abc"), "edges": [[0, 1], [1, 2]]},
        {"nodes": nodes("key", "abc"), "edges": links("ab", "bc", names=("from", "to"))},
        {"links": links("ab", "bc")},
        {"links": links(nodes("id", "ab"), nodes("id", "bc"))},
        {"elements": {"edges": nodes("data", links("ab", "bc"))}},
        nodes("data", [{"id": "a"}, *links("ab", "bc")]),
        {"graph": {"nodes": {"a": {}, "b": {}, "c": {}}, "edges": links("ab", "bc")}},
        {"nodes": nodes("id", "abc"), "adjacency": [[], nodes("id", "ac"), []]},
        links("ab", "bc"),
        [["a", "b"], ["b", "c"]],
        {"source": ["a", "b"], "target": ["b", "c"]},
        {"source": {"0": "a", "1": "b"}, "target": {"0": "b", "1": "c"}},
    ],
)
@pytest.mark.parametrize("indent", [None, 1])
def test_the_shapes_of_json(tmp_path, document, indent):
    assert pairs(read(write(tmp_path, json.dumps(document, indent=indent)))) == PATH


def test_links_give_ids_unless_only_positions_fit(tmp_path):
    def read_links(*ends):
        document = {"nodes": nodes("id", [1, 2, 3]), "links": links(*ends)}
        return read(write(tmp_path, json.dumps(document)))

    assert pairs(read_links((1, 3))) == pairs(read_links((0, 2))) == [(1, 3)]
    assert "positions would fit too" in notes(read_links((1, 2)))


@pytest.mark.parametrize(
    ("format", "text"),
    [
        (None, "c x\np sp 4 2\nn 1 s\na 1 2 70\na 2 3 80\n"),
        (None, "p tw 4 2\n1 2\n2 3\n"),
        ("metis", "% x\n4 2\n2\n1 3\n2\n"),
        ("metis", "4 2 011 2\n7 7 2 9\n7 7 1 9 3 8\n7 7 2 8\n7 7\n"),
        ("adjacency-list", "# x\n2 1 3\n4\n"),
        ("adjacency-list", "2: 1, 3\n4:\n"),
        ("adjacency-list", "2 -> 1 3\n4\n"),
        ("adjacency-list", "2\t1,3\n4\n"),
        ("adjacency-list", "2;1;3\n4;;\n"),
        ("adjacency-list", "2: [1, 3]\n4: []\n"),
        ("adjacency-list", "2\t1,70\t3,80\n4\n"),
        ("mtx", "4 4 2\n1 2\n2 3\n"),
        ("sif", "2 pp 1 3\n4\n"),
    ],
)
def test_a_path_and_a_lone_node(tmp_path, format, text):
    graph = read(write(tmp_path, text), format=format)
    assert (len(graph.ids), pairs(graph)) == (4, [(1, 2), (2, 3)])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("New York,Los Angeles,Boston\nBoston,New York\n", ["Boston", "Los Angeles", "New York"]),
        ("a\tb,c\nb\ta\nc\ta\n", ["a", "b", "c"]),
        ("a b,c\nb a\nc a\n", ["a", "b", "c"]),
        ('"a b" c\nc "a b" d\n', ["a b", "c", "d"]),
    ],
)
def test_names_in_an_adjacency_list(tmp_path, text, expected):
    assert read(write(tmp_path, text), format="adjacency-list").ids.values.to_pylist() == expected


def test_the_option_overrules_the_name_and_the_content(tmp_path):
    assert pairs(read(write(tmp_path, "1 2 3\n", "a.sif"), format="csv")) == [(1, 2)]
    assert pairs(read(write(tmp_path, "c d 1 2\np q 3 4\n"))) == [("c", "d"), ("p", "q")]


@pytest.mark.parametrize("is_dense", [False, True])
def test_the_square_matrix_of_a_mat_file(tmp_path, is_dense):
    network = np.eye(3, k=1)
    held = {"network": network if is_dense else scipy.sparse.csc_array(network)}
    scipy.io.savemat(stream := io.BytesIO(), held | {"group": scipy.sparse.eye(3, 2).tocsc()})
    graph = read(write(tmp_path, stream.getvalue()))
    assert pairs(graph) == [(0, 1), (1, 2)]
    assert "skipped group" in notes(graph)


@pytest.mark.parametrize(
    ("options", "text", "message"),
    [
        ({}, '<!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', "entities are never expanded"),
        ({}, '<!DOCTYPE g [<!ENTITY a SYSTEM "a.txt">]><gexf/>', "entities are never expanded"),
        ({}, YED[:-20], "damaged or cut short"),
        ({}, "<graphml><graph/><graph/></graphml>", "a second graph"),
        ({}, "<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
        ({}, NEWMAN[:-3], "line 3: this list never closes"),
        ({}, ABC + "*Edges\n1 4", "line 6: '4' is not a vertex from 1 to 3"),
        ({}, ABC + "*Matrix\n0 1 0", "ends after 3 of its 9"),
        ({}, ABC + ABC, "a second network"),
        ({}, "*Vertices 99999999999\n", "too many"),
        ({}, '{"nodes": [{"x": 1}], "links": [[0, 5]]}', "a link has the node 5"),
        ({}, "p edge 2 1\ne 1 3\n", "line 2: '3' is not a node from 1 to 2"),
        ({"format": "metis"}, "3 3\n2\n1 3\n", "declares 3 edges"),
        ({"format": "metis"}, "1 2 3\n2 1\n", "--format adjacency-list"),
        ({"format": "gexf"}, YED, "is not GEXF"),
        ({"bipartite": True}, ABC + "*Edges\n1 2\n2 3", "--bipartite would split it"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, options, text, message):
    with pytest.raises(InputError, match=f"edges.txt.*{message}"):
        read(write(tmp_path, text), **options)


def test_a_document_has_a_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "MAX_DOCUMENT_BYTES", 100)
    with pytest.raises(InputError, match="the limit for what must be read whole"):
        read(write(tmp_path, NEWMAN))
