"""Weights, times and ids as other programs write them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from distpair.errors import InputError
from tests.inputs.reading import notes, pairs, read, write

PATH = [(1, 2), (2, 3)]


def graphml(key, first, second):
    data = '<data key="w">{}</data>'
    edges = "".join(
        f'<edge source="{u}" target="{v}">{text and data.format(text)}</edge>'
        for (u, v), text in zip(PATH, (first, second), strict=True)
    )
    declared = f'<key id="w" for="edge" attr.name="weight">{key}</key>'
    return f"<graphml>{declared}<graph>{edges}</graph></graphml>"


def gexf(first, second, declared=""):
    edges = f'<edge source="1" target="2" {first}</edge><edge source="2" target="3" {second}</edge>'
    return f"<gexf><graph>{declared}<edges>{edges}</edges></graph></gexf>"


def gml(first, second):
    edges = f"edge [ source 1 target 2 weight {first} ] edge [ source 2 target 3 weight {second} ]"
    return f"graph [ {edges} ]"


GEXF_DEFAULT = (
    '<attributes class="edge"><attribute id="0" title="weight"><default>2</default></attribute>'
    "</attributes>"
)
MATRIX = "%%MatrixMarket matrix coordinate real general\n3 3 2\n"
WEIGHTED = {
    "default.graphml": (graphml("<default>2.0</default>", "", ""), [2, 2]),
    "default.gexf": (gexf(">", ">", GEXF_DEFAULT), [2, 2]),
    "hexadecimal.graphml": (graphml("", "0x1.8p+0", "0x1p+1"), [1.5, 2]),
    "point.graphml": (graphml("", "1.500", "2"), [1.5, 2]),
    "point.gexf": (gexf('weight="1.500">', ">"), [1.5, 1]),
    "point.gml": (gml("1.500", "2"), [1.5, 2]),
    "point.net": ("*Vertices 3\n*Edges\n1 2 1.500\n2 3 2\n", [1.5, 2]),
    "point.mtx": (MATRIX + "1 2 1.500\n2 3 2\n", [1.5, 2]),
    "out.point": ("% sym posweighted\n1 2 1.500\n2 3 2\n", [1.5, 2]),
    "numpy.gml": (gml("NP.FLOAT64(1.5)", "NP.FLOAT32(2E-05)"), [1.5, 2e-5]),
    "numpy.csv": ("u,v,weight\n1,2,np.float64(1.5)\n2,3,tensor(2.)\n", [1.5, 2]),
    "numpy.edgelist": ("1 2 {'weight': np.float64(1.5)}\n2 3 {'weight': 2}\n", [1.5, 2]),
    **{
        f"dictionaries{ord(mark)}.edgelist": (
            f"1{mark}2{mark}{{'a': 'x', 'weight': 1.5}}\n2{mark}3{mark}{{'weight': 2}}\n",
            [1.5, 2],
        )
        for mark in ",;|\t"
    },
}


@pytest.mark.parametrize("name", WEIGHTED)
def test_weights_are_read_as_programs_write_them(tmp_path, name):
    content, weights = WEIGHTED[name]
    path = write(tmp_path, content, name)
    assert pairs(read(path)) == PATH
    assert "--weight-column weight" in notes(read(path)) or content.startswith("%")
    graph = read(path, weight_column="weight")
    assert (pairs(graph), graph.weights.tolist()) == (PATH, weights)


@pytest.mark.parametrize(
    ("first", "second", "times"),
    [
        ('><spells><spell start="10"/><spell start="3"/></spells>', 'start="4">', [3, 4]),
        ('intervals="&lt;[10, 12]; [3, 5]&gt;">', 'timestamps="&lt;[9, 4]&gt;">', [3, 4]),
        ('start="1.500">', 'start="2">', [1.5, 2]),
        ('end="9">', 'start="2">', [2, 2]),
        (
            '><spells><spell start="1970-01-01T00:00:02Z"/>'
            '<spell start="1970-01-01T01:00:01+01:00"/></spells>',
            'start="1970-01-01T00:00:03Z">',
            [10**9, 3 * 10**9],
        ),
    ],
)
def test_a_gexf_edge_starts_with_its_earliest_spell(tmp_path, first, second, times):
    graph = read(write(tmp_path, gexf(first, second), "a.gexf"), times="required")
    assert graph.times.tolist() == times


def test_pajek_labels_have_their_character_codes_decoded(tmp_path):
    content = '*Vertices 2\n1 "&#34;Al&#34; Lee"\n2 "R&D"\n*Edges\n1 2\n'
    assert pairs(read(write(tmp_path, content, "a.net"))) == [('"Al" Lee', "R&D")]


@pytest.mark.parametrize("form", ["%.18e", "%.1f", "%f", "%E", "%d %.1f"])
def test_whole_numbers_written_as_floats_are_integers(tmp_path, form):
    np.savetxt(tmp_path / "a.txt", [(0, 10), (10, 9), (123456, 9)], fmt=form)
    assert pairs(read(tmp_path / "a.txt")) == [(0, 10), (9, 10), (9, 123456)]
    assert pairs(read(tmp_path / "a.txt", bipartite=True))[0] == ("source:0", "target:10")


@pytest.mark.parametrize("form", ["%.18e", "%.1f"])
@pytest.mark.parametrize("side", ["", "target:"])
def test_an_id_is_still_found_as_its_file_writes_it(tmp_path, form, side):
    np.savetxt(tmp_path / "a.txt", [(0, 10), (10, 9)], fmt=form)
    nodes = write(tmp_path, f"id,name\n{form % 9},nine\n", "nodes.csv")
    graph = read(tmp_path / "a.txt", bipartite=bool(side), nodes=str(nodes))
    node = graph.ids.find(f"{side}9")
    assert graph.ids.find(side + form % 9) == node
    texts = pa.array([side + form % 9, None, side + form % 9.5])
    assert graph.ids.find_all(texts).tolist() == [node, -1, -1]
    assert graph.node_table.labels[node].as_py() == "nine"


@pytest.mark.parametrize("other", ["1.1", "1.23457E+11", "9007199254740993.0", "ann"])
def test_one_id_that_is_no_exact_integer_keeps_the_floats_as_text(tmp_path, other):
    write(tmp_path, "u,v\n1.0,2.0\n", "a.csv")
    write(tmp_path, f"u,v\n2.0,{other}\n", "b.csv")
    assert set(read(tmp_path).ids.values.to_pylist()) == {"1.0", "2.0", other}


def test_a_word_among_the_nodes_without_edges_keeps_the_floats_as_text(tmp_path):
    graph = read(write(tmp_path, "1.0 r 2.0\nann\n", "a.sif"))
    assert graph.ids.values.to_pylist() == ["1.0", "2.0", "ann"]


@pytest.mark.parametrize("marker", [r"\N", "<NA>", "[NULL]"])
def test_a_null_marker_is_no_node(tmp_path, marker):
    with pytest.raises(InputError, match="line 3: it has the node 'bob'") as refusal:
        read(write(tmp_path, f"source\ttarget\nann\tbob\nbob\t{marker}\n"))
    assert f"{marker} marks a null" in str(refusal.value)
    assert pairs(read(write(tmp_path, f"u,v\n1,2\n{marker},{marker}\n2,3\n"))) == PATH


@pytest.mark.parametrize("word", ["NA", "NULL", "None", "nan"])
def test_a_word_that_may_be_a_null_is_a_node_with_a_note(tmp_path, word):
    graph = read(write(tmp_path, f"source,target\nann,bob\nbob,{word}\n"))
    assert len(graph.ids) == 3
    assert f"{word!r} is read as a node" in notes(graph)


def saved(folder, kind, name, values):
    """Return an input of a path of edges, with `values` in the column `name`."""
    frame = pd.DataFrame({"u": range(len(values)), "v": range(1, len(values) + 1), name: values})
    path = folder / f"edges.{kind}"
    if kind == "gml":
        edges = (f"edge [ source {u} target {v} {name} {w} ]" for u, v, w in frame.to_numpy())
        return write(folder, f"graph [ {' '.join(edges)} ]", path.name)
    writers = {
        "csv": lambda: frame.to_csv(path, index=False),
        "txt": lambda: frame.to_csv(path, index=False, header=False, sep=" "),
        "parquet": lambda: frame.to_parquet(path),
        "jsonl": lambda: frame.to_json(path, orient="records", lines=True),
    }
    return frame if kind == "frame" else writers[kind]() or path


KINDS = ["csv", "txt", "parquet", "jsonl", "gml", "frame"]


@pytest.mark.parametrize("kind", KINDS)
def test_rows_labelled_0_are_counted_even_if_they_come_last(tmp_path, kind):
    source = saved(tmp_path, kind, "label", [1] * 1200 + [0] * 3)
    column = "3" if kind == "txt" else "label"
    assert "3 rows are 0 or false in column" in notes(read(source))
    assert f"to leave them out, give --weight-column {column}" in notes(read(source))
    assert len(read(source, weight_column=column).edges) == 1200


@pytest.mark.parametrize("kind", KINDS)
def test_negative_rows_are_counted_and_their_column_is_not_offered(tmp_path, kind):
    graph = read(saved(tmp_path, kind, "rating", [4, 2, 5] * 400 + [-2, -5]))
    assert "2 rows are negative in column" in notes(graph)
    assert "--weight-column" not in notes(graph)


@pytest.mark.parametrize("kind", ["csv", "parquet", "frame"])
def test_a_column_with_gaps_is_not_offered_and_classes_are_no_labels(tmp_path, kind):
    gaps = notes(read(saved(tmp_path, kind, "weight", [4, 2] * 600 + [None])))
    assert "1 row is negative" in notes(read(saved(tmp_path, kind, "weight", [4, None, -2])))
    assert "'weight' cannot be the weights" in gaps
    assert "--weight-column" not in gaps
    assert "read as edges" not in notes(read(saved(tmp_path, kind, "label", [0, 1] * 99 + [2])))


@pytest.mark.parametrize(
    ("first", "second", "times"),
    [
        ("<[2000.0, 2010.0]>", "<[2004.0, Infinity]>", [2000, 2004]),
        ("<[7.0, 9.0]; [2.0, 3.0]>", "<(5.0, 6.0]>", [2, 5]),
        ("<[1970-01-03, 1970-01-02]>", "<[1970-01-01T00:00:01.000Z]>", [86400 * 10**9, 10**9]),
    ],
)
def test_gephis_intervals_give_their_earliest_time(tmp_path, first, second, times):
    path = write(tmp_path, f'Source,Target,timeset\n1,2,"{first}"\n2,3,"{second}"\n')
    assert read(path, times="required").times.tolist() == times


@pytest.mark.parametrize(
    "form", ["year=%Y/month=%-m/day=%-d", "month=%Y-%m/day=%d", "month=%m/day=%Y-%m-%d"]
)
@pytest.mark.parametrize("times", ["optional", "required"])
def test_a_date_that_is_split_over_folders_is_joined(tmp_path, form, times):
    days = pd.to_datetime(["2024-01-28", "2024-02-03"]).as_unit("ns")
    for (u, v), day in zip(PATH, days, strict=True):
        write(tmp_path, f"u,v\n{u},{v}\n", f"{day.strftime(form)}/a.csv")
    assert read(tmp_path, times=times).times.tolist() == days.asi8.tolist()


def test_a_day_beside_its_month_is_no_time_unless_it_keeps_counting(tmp_path):
    path = write(tmp_path, "u,v,month,day\n1,2,1,28\n2,3,2,3\n")
    assert read(path, times="optional").times is None
    with pytest.raises(InputError, match="split over 'month', 'day'"):
        read(path, times="required")
    path = write(tmp_path, "u,v,month,day\n1,2,1,28\n2,3,2,34\n")
    assert read(path, times="required").times.tolist() == [28, 34]


def test_neptunes_node_table_gives_names_and_types(tmp_path):
    nodes = write(tmp_path, "~id,~label,name:String\nv0,person,ann\nv1,firm,Acme\n", "nodes.csv")
    table = read(write(tmp_path, "~id,~from,~to\ne0,v0,v1\n"), nodes=str(nodes)).node_table
    assert table.labels.to_pylist() == ["ann", "Acme"]
    assert table.types.to_pylist() == ["person", "firm"]
