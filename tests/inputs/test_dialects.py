"""Logs, node tables, test files and lists tolerate whatever an edge list does."""

import csv
import gzip
import io

import pytest

from distpair.inputs.edges import read_edges
from distpair.inputs.groups.seeds import read_seed_groups
from distpair.inputs.node_lists import ListReader
from distpair.options.inputs import InputOptions
from tests.inputs.reading import write

IDS = {"numbers": [11, 12, 13, 14, 15], "names": ["Ann Lee", "Zoë", "Cy", "Dee", "Eve"]}
PAIRS = [(0, 1), (0, 2), (1, 2), (2, 3), (2, 4), (3, 4)]


def saved(separator=",", above="", below="", encoding="utf-8", end="\n", **style):
    """Return a writer and its flags. Around the table, "..." pads a line to the table's width."""

    def save(rows):
        csv.writer(
            text := io.StringIO(), delimiter=separator, lineterminator="\n", **style
        ).writerows(rows)
        whole = (above + text.getvalue() + below).replace("...", separator * (len(rows[0]) - 1))
        return whole.replace("\n", end).encode(encoding)

    return save, {"encoding": encoding} if encoding == "cp1252" else {}


DIALECTS = {
    **{repr(mark): saved(mark) for mark in ",;\t| "},
    "given separator": (saved("~")[0], {"separator": "~"}),
    "sep=": saved(";", "sep=;\n"),
    "quoted": saved(quoting=csv.QUOTE_ALL),
    "crlf": saved(end="\r\n"),
    "cr": saved(end="\r"),
    **{name: saved(encoding=name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "gzip": (lambda rows: gzip.compress(saved()[0](rows)), {}),
    "comments": saved(above="# Exported on Monday, by hand\n", below="# The end\n"),
    "blank lines": saved(above="\n\n", below="\n...\n"),
    "title": saved(above="Quarterly export\n"),
    "title and gap": saved(";", "Quarterly export, second draft\nMade on 2024-03-01\n\n"),
    "padded title": saved(above="Quarterly export...\n...\n"),
    "title above tabs": saved("\t", "Quarterly export, second draft\n\n"),
}


def edges(save, flags, ids):
    path = save([("source", "target", "note"), *((ids[u], ids[v], "x") for u, v in PAIRS)])
    graph = read_edges(path, InputOptions(**flags))
    names = graph.ids.values.to_pylist()
    assert {frozenset((names[u], names[v])) for u, v in graph.edges} == {
        frozenset((ids[u], ids[v])) for u, v in PAIRS
    }


def log(save, flags, ids):
    rows = [(f"o{row}", ids[node], "x") for row, pair in enumerate(PAIRS) for node in pair]
    options = InputOptions(group_column="order", member_column="item", **flags)
    graph = read_edges(save([("order", "item", "note"), *rows]), options)
    assert (graph.ids.values.to_pylist(), len(graph.log), len(graph.edges)) == (sorted(ids), 6, 6)


def node_table(save, flags, ids):
    path = save([("id", "label", "type"), *((id, f"née {id}", "person") for id in ids)])
    graph = _graph(ids, nodes=path, **flags)
    assert graph.node_table.labels.to_pylist() == [f"née {id}" for id in sorted(ids)]


def held_out(save, flags, ids):
    rows = [(ids[0], ids[3], 1), (ids[0], ids[4], 0), (ids[1], ids[4], 1)]
    found = _reader(ids, flags).test_edges(save([("source", "target", "label"), *rows]))
    assert sorted(_ids(found, ids)) == sorted(sorted(row[:2]) for row in rows[::2])


def triangles(save, flags, ids):
    rows = [ids[:3], ids[2:]]
    found = _reader(ids, flags).rows(save([("u", "v", "node"), *rows]))
    assert _ids(found[:, 1:], ids) == rows


def exclusions(save, flags, ids):
    rows = [ids[:2], ids[3:]]
    reader = _reader(ids, flags)
    assert _ids(reader.excluded(save([("u", "node"), *rows])), ids) == rows


def targets(save, flags, ids):
    path = save([("note", "node", "remark"), *(("x", id, "y") for id in ids[:2])])
    assert _ids([_reader(ids, flags).targets(path)], ids) == [sorted(ids[:2])]


def bare_targets(save, flags, ids):
    path = save([("node",), *zip(ids[:2])])
    assert _ids([_reader(ids, flags).targets(path)], ids) == [sorted(ids[:2])]


def seed_groups(save, flags, ids):
    rows = [("a", ids[0]), ("a", ids[1]), ("b", ids[4])]
    path = save([("group", "node"), *rows])
    seeds = read_seed_groups(path, _graph(ids).ids, InputOptions(**flags))
    assert _ids(map(seeds.members.at, range(len(seeds))), ids) == [sorted(ids[:2]), ids[4:]]


def _graph(ids, **flags):
    return read_edges([(ids[u], ids[v]) for u, v in PAIRS], InputOptions(**flags))


def _reader(ids, flags):
    def refuse_skipping(notice):
        assert "skipped" not in notice

    return ListReader(_graph(ids).ids, InputOptions(**flags), refuse_skipping)


def _ids(rows, ids):
    return [[sorted(ids)[node] for node in row] for row in rows]


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    "check",
    [edges, log, node_table, held_out, triangles, exclusions, targets, bare_targets, seed_groups],
)
def test_every_input_tolerates_every_dialect(tmp_path, check, dialect, ids):
    encode, flags = DIALECTS[dialect]
    check(lambda rows: write(tmp_path, encode(rows)), flags, IDS[ids])
