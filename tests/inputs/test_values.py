"""Weights, times and ids as other programs write them."""

import pytest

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
