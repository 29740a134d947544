"""Random graphs, written in each format and read back; and the same files, damaged."""

import bz2
import gzip
import random

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distpair.errors import InputError
from distpair.inputs.formats import content as content_module
from tests.formats.writers import NUMBERED, TABLES, UNMARKED, WRITERS, encoded
from tests.inputs.reading import pairs, read, write

_WORDS = st.text("abXYZ09éß漢😀_-./&<>'# ,;", min_size=1, max_size=40).map(
    lambda word: f"x{' '.join(word.split())}y"
)
IDS = st.one_of(
    st.lists(kind, min_size=4, max_size=12, unique=True)
    for kind in (
        st.integers(0, 20),
        st.integers(-(2**63), 2**63 - 1),
        st.integers(2**63, 10**40),
        st.integers(0, 999).map("0{}".format),
        st.uuids().map(str),
        _WORDS,
        _WORDS.map(lambda word: word * 50),
    )
)
MARKS = [b"", b'"', b"[", b"]", b"{", b"}", b"<", b">", b"\n", b"\xff", b"\0", b"-1", b"9" * 30]
MARKS += [b"null", b"1.5", b"*", b" ", b"0", b"[]", b"{}", b"true", b"\\ud800", b"9" * 5000]


def random_graph(format, ids, seed):
    ids = range(1, len(ids) + 1) if format in NUMBERED else ids
    graph = nx.gnm_random_graph(len(ids), random.Random(seed).randint(2, 2 * len(ids)), seed)
    graph = nx.relabel_nodes(graph, dict(enumerate(ids)))
    return nx.Graph(graph.edges) if format in TABLES else graph


@pytest.mark.parametrize("format", WRITERS)
@given(IDS, st.integers(0, 999), st.sampled_from([bytes, gzip.compress, bz2.compress]))
def test_a_graph_is_read_as_it_was_written(tmp_path_factory, format, ids, seed, pack):
    graph = random_graph(format, ids, seed)
    path = write(tmp_path_factory.mktemp("graph"), pack(encoded(format, graph)), "data")
    found = read(path, format=format if format in UNMARKED else None)
    are_integers = all(isinstance(node, int) and node < 2**63 for node in graph)
    expected = graph if are_integers else nx.relabel_nodes(graph, str)
    assert set(found.ids.values.to_pylist()) == set(expected)
    assert set(map(frozenset, pairs(found))) == set(map(frozenset, expected.edges))


@pytest.mark.parametrize("format", ["json-lines", "adjacency-list", "dimacs", "metis"])
@pytest.mark.parametrize("line_end", [b"\n", b"\r\n", b"\r"])
def test_lines_may_cross_blocks(tmp_path, monkeypatch, format, line_end):
    graph = random_graph(format, range(40), 1)
    path = write(tmp_path, encoded(format, graph).replace(b"\n", line_end))
    monkeypatch.setattr(content_module, "_BLOCK_BYTES", 7)
    found = read(path, format=format)
    assert (len(found.ids), len(found.edges)) == (len(graph), graph.size())


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 3)):
        at, other = (chance.randrange(len(content) + 1) for _ in range(2))
        new = chance.choice([*MARKS, content[other : other + 30]])
        content[at : at + chance.choice([0, 1, 1, 3, 12, 200])] = new
    return bytes(content)


@pytest.mark.parametrize("format", WRITERS)
def test_a_damaged_file_gives_a_graph_or_an_input_error(tmp_path, format):
    chance, refusals = random.Random(format), []
    whole = encoded(format, random_graph(format, [1, 2, "a b", "c", 7], 3))
    for _ in range(150):
        path = write(tmp_path, damaged(whole, chance))
        named = format.split()[0] if format in UNMARKED or chance.random() < 0.5 else None
        try:
            assert len(read(path, "optional", format=named).edges)
        except InputError as error:
            refusals.append(str(error))
    assert refusals
    assert [message for message in refusals if path.name not in message] == []
