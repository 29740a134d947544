"""Logs of groups, and seeds that are groups, in every layout."""

import gzip
import json

import pyarrow as pa
import pytest

from distpair.errors import InputError
from distpair.graph.ids import NodeIds
from distpair.inputs.groups.seeds import read_seed_groups
from distpair.inputs.text import reading
from distpair.options.inputs import InputOptions
from tests.inputs.reading import dropped, groups, notes, read, write

BASKETS = [["bolt", "hex nut", "nail"], ["bolt", "glue"], ["tape"], ["glue", "nail", "tape"]]
NODES = sorted({node for basket in BASKETS for node in basket})
LONG = {"group_column": "order", "member_column": "item"}
GROUPS, INCIDENCE = {"format": "groups"}, {"format": "incidence"}


def lines(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def padded(filler=""):
    return [[*basket, *[filler] * (3 - len(basket))] for basket in BASKETS]


def keyed(rows):
    return [[f"o{row}", *cells] for row, cells in enumerate(rows)]


def bits(no=0, yes=1):
    return [[yes if node in basket else no for node in NODES] for basket in BASKETS]


MEMBERS = [(f"o{row}", node) for row, basket in enumerate(BASKETS) for node in basket]
WITH_IDS = {
    "a row for each member": (lines([("order", "item"), *MEMBERS]), LONG),
    "in any order": (lines([("Item", "Order"), *(row[::-1] for row in MEMBERS[::-1])], "\t"), LONG),
    "below titles": ("Orders, May\n\n" + lines([("order", "item"), *MEMBERS], ";"), LONG),
    "by place": (lines(MEMBERS), {"group_column": 1, "member_column": 2}),
    "by place, with a header": (
        lines([("basket", "product"), *MEMBERS]),
        {"group_column": 1, "member_column": 2},
    ),
    "a separated cell": (
        lines([("order", "item"), *keyed([";".join(basket)] for basket in BASKETS)]),
        LONG | {"member_separator": ";"},
    ),
    "a quoted cell": (
        lines([("order", "item"), *keyed([f'"{", ".join(basket)}"'] for basket in BASKETS)]),
        LONG | {"member_separator": ","},
    ),
    "a printed list": (
        lines([("order", "item"), *keyed([f'"{basket}"'] for basket in BASKETS)]),
        LONG,
    ),
    "padded, with ids": (lines([("order_id", "item 1", "item 2"), *keyed(BASKETS)]), GROUPS),
    "padded, among other columns": (
        lines(
            [("item 2", "basket", "item 1", "item 3", "till")]
            + [(b, key, a, c, "east") for key, a, b, c in keyed(padded())]
        ),
        GROUPS,
    ),
    "bits, with ids": (lines([("", *NODES), *keyed(bits())]), INCIDENCE),
}
WITHOUT_IDS = {
    "ragged": (lines(BASKETS), GROUPS),
    "ragged, with tabs": (lines(BASKETS, "\t"), GROUPS),
    "ragged, with spaces": (lines(BASKETS, " ").replace("hex nut", '"hex nut"'), GROUPS),
    "ragged, quoted": (lines([f'"{node}"' for node in row] for row in BASKETS), GROUPS),
    "ragged, below a title": ("Sold in May\n\n" + lines(BASKETS, ", "), GROUPS),
    "printed lists": (lines([basket] for basket in BASKETS), GROUPS),
    "padded": (lines(padded(), ";"), GROUPS),
    "padded by R": (lines([("V1", "V2", "V3"), *padded("NA")]), GROUPS),
    "padded by pandas": (
        lines([("", 0, 1, 2), *([row, *cells] for row, cells in enumerate(padded()))]),
        GROUPS,
    ),
    "after their sizes": (
        lines([("Item(s)", "Item 1", "Item 2", "Item 3"), *([len(row), *row] for row in BASKETS)]),
        GROUPS,
    ),
    "one column": (
        lines([["items"], *(["; ".join(basket)] for basket in BASKETS)]),
        {"member_column": "items", "member_separator": ";"},
    ),
    "bits": (lines([NODES, *bits()]), INCIDENCE),
    "truth values": (lines([NODES, *bits(False, True)], "\t"), INCIDENCE),
}
LAYOUTS = WITH_IDS | WITHOUT_IDS


def expected(layout):
    return {f"o{row}" if layout in WITH_IDS else row: basket for row, basket in enumerate(BASKETS)}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_text_gives_the_same_groups(tmp_path, layout):
    text, options = LAYOUTS[layout]
    windows = gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))
    for content in (text, windows):
        assert groups(read(write(tmp_path, content), **options)) == expected(layout)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_seeds_may_have_any_layout_whatever_that_of_the_log(tmp_path, layout):
    text, own = LAYOUTS[layout]
    ids = NodeIds(pa.array(NODES))
    for options in (own,) if layout == "by place" else (own, {}, LONG, GROUPS, INCIDENCE):
        seeds = read_seed_groups(write(tmp_path, text), ids, InputOptions(**options))
        assert groups(seeds, ids) == expected(layout), options


@pytest.mark.parametrize(
    ("text", "options", "found"),
    [
        ("0,1\n2,3\n", {}, {0: [0, 1], 1: [2, 3]}),
        ("2,3\n0,1\n", LONG, {0: [2, 3], 1: [0, 1]}),
        ("u,v\n2,3\n2,1\n", LONG, {0: [2, 3], 1: [1, 2]}),
        ("node\n2\n3\n", GROUPS, {0: [2], 1: [3]}),
        ("3 1 2\n", {"header": True}, {0: [1, 2, 3]}),
        ("group,node,time\n2,3,9\n2,1,9\n", GROUPS, {2: [1, 3]}),
        ("2,3\n2,1\n", {"group_column": 1, "member_column": 2}, {2: [1, 3]}),
        ("2,3,0\n1\n", {"group_column": 1, "member_column": 2}, {0: [0, 2, 3], 1: [1]}),
        ("0,1\n1\n", INCIDENCE, {0: [0, 1], 1: [1]}),
        ("9,2\n8\n", GROUPS | {"group_column": 1}, {9: [2]}),
        ("0,1,1,0\n1,0,0,0\n", INCIDENCE, {0: [1, 2], 1: [0]}),
    ],
)
def test_numbers_in_seeds_are_told_from_ids_of_groups(tmp_path, text, options, found):
    ids = NodeIds(pa.array(range(4)))
    seeds = read_seed_groups(write(tmp_path, text), ids, InputOptions(**options))
    assert groups(seeds, ids) == found


def test_an_unknown_member_of_a_seed_is_refused_or_skipped(tmp_path):
    path, ids = write(tmp_path, "bolt,nail\nsaw\nglue,awl,saw\n"), NodeIds(pa.array(NODES))
    with pytest.raises(InputError, match=r"line 2: node 'saw' is not .* --unknown skip"):
        read_seed_groups(path, ids, InputOptions())
    notices = []
    seeds = read_seed_groups(path, ids, InputOptions(unknown="skip"), notices.append)
    assert groups(seeds, ids) == {0: ["bolt", "nail"], 2: ["glue"]}
    assert "3 of the 6 members listed, which leaves out 1 of the 3 seeds" in notices[0]


def test_a_group_has_the_time_of_its_earliest_row(tmp_path):
    path = write(tmp_path, "order,item,time\n7,a,30\n8,a,10\n7,b,20\n7,b,40\n")
    graph = read(path, "required", **LONG)
    assert graph.log.times.tolist() == [20, 10]
    assert dropped(graph) == {"repeats": 1}
    path = write(tmp_path, "2024-05-02,a,b\n2024-05-01,c\n")
    graph = read(path, "required", **GROUPS)
    assert groups(graph) == {0: ["a", "b"], 1: ["c"]}
    assert graph.log.times.argmin() == 1


def test_an_odd_id_among_the_numbers_of_groups_is_noted(tmp_path):
    graph = read(write(tmp_path, "order,item\n7,a\n7,b\n8,a\n8.0,b\n"), **LONG)
    assert "the id '8.0' is not a plain integer" in notes(graph)


def test_padding_with_minus_one_is_dropped_from_text_and_noted_in_a_table(tmp_path):
    rows = [[1, 2, -1], [2, 3, 4], [1, -1, -1]]
    assert len(read(write(tmp_path, lines(rows)), **GROUPS).ids) == 4
    assert "-1 is read as a node" in notes(read(rows, **GROUPS))


def test_a_long_group_after_the_sample_is_read_whole_or_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "BLOCK_BYTES", 256)
    path = write(tmp_path, lines([*[[1, 2]] * 200, range(300)], " "))
    graph = read(path, **GROUPS)
    assert len(graph.ids) == 2
    assert "give --max-group-size 300" in notes(graph)
    assert groups(read(path, max_group_size=300, **GROUPS))[200] == list(range(300))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("order,item\n1,a\n1,\n", LONG, "line 3: it has the group 1, but its member is missing"),
        ("order,item\n1,a\n,b\n", LONG, "line 3: it has the member 'b', but its group is missing"),
        ("order,sku\n1,a\n", LONG, "no column 'item': its columns are 'order', 'sku'"),
        ("item\na;b\nb;c\n", {"member_column": "item"}, "--member-separator"),
        ("a,b\n1,1\n0,1\n1,2\n" + "1,0\n" * 3, INCIDENCE, "'b' holds '2'"),
        ("0,1,2\n3,4,\n", GROUPS, "give --header or --no-header"),
        ("a b\n#c d e\n", GROUPS, "could be a comment or a row"),
        ("#a #b\n#c #a\n", GROUPS, "--no-comments"),
        ("1\t2 3\n2\t3 4\n", GROUPS, "--member-separator space"),
    ],
)
def test_a_damaged_or_unclear_log_is_refused(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, text), **options)


@pytest.mark.parametrize(
    ("value", "options", "keys"),
    [
        (BASKETS, GROUPS, range(4)),
        ({"hyperedges": BASKETS}, GROUPS, range(4)),
        (dict(zip("abcd", BASKETS, strict=True)), GROUPS, "abcd"),
        ({"order": list("abcd"), "item": BASKETS}, LONG, "abcd"),
        (
            [{"order": 7 + row, "item": cells} for row, cells in enumerate(BASKETS)],
            LONG,
            range(7, 11),
        ),
    ],
)
def test_lists_are_groups_in_json_and_in_python(tmp_path, value, options, keys):
    sources = [write(tmp_path, json.dumps(value), "log.json")]
    if isinstance(value, list):
        sources.append(write(tmp_path, "\n".join(map(json.dumps, value)), "log.jsonl"))
    if (len(value) == 4 and options == GROUPS) or "order" in value:
        sources.append(value)
    ids = NodeIds(pa.array(NODES))
    for source in sources:
        wanted = dict(zip(keys, BASKETS, strict=True))
        assert groups(read(source, **options)) == wanted
        assert groups(read_seed_groups(source, ids, InputOptions(**options)), ids) == wanted


def test_a_hypergraph_needs_no_flags_and_brings_its_times_and_labels(tmp_path):
    document = {
        "nodes": [{"node": "saw", "attrs": {"label": "A saw"}}, {"node": "bolt"}],
        "edges": [{"edge": f"o{row}", "attrs": {"timestamp": 9 - row}} for row in range(5)],
        "incidences": [{"edge": edge, "node": node, "weight": 2} for edge, node in MEMBERS],
    }
    graph = read(write(tmp_path, json.dumps(document)), "required")
    assert list(groups(graph).values()) == BASKETS
    assert graph.log.times.tolist() == [9, 8, 7, 6]
    assert graph.node_table.labels[graph.ids.find("saw")].as_py() == "A saw"
    assert "ignored the attribute 'weight'" in notes(graph)
    document["incidences"][1].pop("node")
    with pytest.raises(InputError, match='incidence 2: it must be an object with "edge" and'):
        read(write(tmp_path, json.dumps(document)))


def test_a_node_table_adds_nodes_and_labels_to_a_log(tmp_path):
    nodes = write(tmp_path, "id,name\nawl,An awl\nglue,Wood glue\n", "nodes.csv")
    graph = read(write(tmp_path, lines(BASKETS)), nodes=nodes, **GROUPS)
    assert list(groups(graph).values()) == BASKETS
    assert graph.node_table.labels.to_pylist()[:3] == ["An awl", None, "Wood glue"]


def test_a_network_is_not_read_as_a_log(tmp_path):
    path = write(tmp_path, "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]")
    with pytest.raises(InputError, match="is a network, not a log"):
        read(path, **GROUPS)
