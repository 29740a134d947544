"""Prepared in partitions, any input gives the graph, the notes and the refusals of one join."""

import gzip
import unicodedata

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distpair
from distpair.inputs import partitions
from distpair.inputs.edges import read_edges
from distpair.inputs.text import reading
from distpair.options.inputs import InputOptions
from distpair.runs.stored_graph import open_stored

pytestmark = pytest.mark.usefixtures("small_groups")


def assert_as_joined(edges, out, cluster, **keywords):
    options = InputOptions(**keywords)
    joined = read_edges(edges, options, times="optional")
    facts = distpair.prepare(edges, out, client=cluster, **keywords)
    stored = open_stored(out, options, "optional")
    assert stored.ids.values.equals(joined.ids.values)
    np.testing.assert_array_equal(stored.edges[:], joined.edges, strict=True)
    np.testing.assert_array_equal(stored.to_csr().indices, joined.to_csr().indices, strict=True)
    np.testing.assert_array_equal(stored.times, joined.times, strict=True)
    np.testing.assert_array_equal(stored.to_csr().weights, joined.to_csr().weights, strict=True)
    np.testing.assert_equal(stored.annotations.occurrences, joined.occurrences)
    assert stored.fingerprint() == joined.fingerprint()
    assert stored.nodes_fingerprint() == joined.nodes_fingerprint()
    assert stored.without_times().fingerprint() == joined.without_times().fingerprint()
    assert (stored.dropped, stored.notes) == (joined.dropped, joined.notes)
    counted = distpair.stats(joined, client=cluster)
    assert {**facts, "notes": None} == {**counted, "notes": None}
    return stored


def write(folder, *texts):
    folder.mkdir()
    for at, text in enumerate(texts):
        (folder / f"{at}.csv").write_text(text)
    return folder


def random_rows(seed, name=str, time=lambda day: ""):
    rows = np.random.default_rng(seed).integers(120, size=(150, 3))
    return "".join(f"{name(u)},{name(v)}{time(day)}\n" for u, v, day in rows)


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("spread", [1, 2**55])
def test_parquet_with_repeats_across_its_files(embedded, tmp_path, spread, timed):
    random, folder = np.random.default_rng(0), write(tmp_path / "in")
    for part, size in enumerate([300, 0, 1, 500, 40, 400]):
        u, v = (random.zipf(1.3, (2, size)) % 90 - 45) * spread
        times = {"time": random.integers(1000, size=size)} if timed else {}
        pq.write_table(pa.table({"src": u, "dst": v} | times), folder / f"{part}.parquet")
    stored = assert_as_joined(folder, tmp_path / "out", embedded)
    assert stored.has_times == timed
    assert min(stored.dropped["repeats"], stored.dropped["self_loops"]) > 0


def accented(form):
    return lambda node: unicodedata.normalize(form, f"é{node}")


HEAD = "source,target,date\n"
TEXTS = {
    "names": [random_rows(at, "n{}".format) for at in range(4)],
    "a stray text id": [random_rows(0), random_rows(1) + "7,Total\n", random_rows(2)],
    "two spellings": [
        "source,target\n" + random_rows(0, accented("NFC")),
        "source,target\n" + random_rows(1, accented("NFD")) + f"é1,{accented('NFD')(1)}\n",
    ],
    "a header that may be an edge": ["cook,dish\n" + random_rows(0, lambda n: chr(0x4E00 + n))],
    "one file settles the order of dates": [
        HEAD + random_rows(0, time=lambda day: f",{day % 12 + 1}/{day // 12 + 1}/2024"),
        HEAD + random_rows(1, time=lambda day: f",{day % 28 + 1}/{day // 28 + 1}/2024"),
    ],
    "ambiguous dates": [HEAD + "1,2,1/1/2024\n3,4,2/2/2024\n5,6,3/4/2024\n"],
    "whole and fractional times": [
        HEAD + random_rows(0, time=",{}".format),
        HEAD + random_rows(1, time=",{}.5".format),
    ],
    "times in one file only": [HEAD + random_rows(0, time=",{}".format), "source,target\n1,2\n"],
    "two kinds with no id in common": ["userId,movieId\n1,10\n2,11\n", "userId,movieId\n3,10\n"],
    "types beside kinds": [":START_ID(A),:END_ID(B)\n1,2\n", "user,film\n7,8\n"],
    "two numberings": ["".join(f"{at % 5},{at}\n" for at in range(5, 40)), "1,0\n"],
    "a node with only a loop, last": ["1,2\n2,3\n9,9\n"],
}


@pytest.mark.parametrize("case", TEXTS)
def test_text(embedded, tmp_path, case):
    assert_as_joined(write(tmp_path / "in", *TEXTS[case]), tmp_path / "out", embedded)


def test_a_bipartite_graph(embedded, tmp_path):
    edges = write(tmp_path / "in", random_rows(0), random_rows(1))
    assert_as_joined(edges, tmp_path / "out", embedded, bipartite=True)


@pytest.mark.parametrize(
    "texts",
    [
        ["userId,movieId\n1,10\n2,11\n", "userId,movieId\n10,12\n"],
        [":START_ID(A),:END_ID(A)\n1,2\n", "user,film\n7,8\n", ":START_ID(B),:END_ID(B)\n2,3\n"],
        ["0,1\n1,1\n" * 200, "1,0\n" * 200],
        ["1,1\n", "2,2\n"],
        ["12,13\n", "12.0,14\n15,14\n"],
        [random_rows(0), "1,2\n3\n"],
    ],
)
def test_refusals(embedded, tmp_path, texts):
    edges = write(tmp_path / "in", *texts)
    with pytest.raises(distpair.InputError) as expected:
        read_edges(edges, InputOptions())
    with pytest.raises(distpair.InputError) as found:
        distpair.prepare(edges, tmp_path / "out", client=embedded)
    assert str(found.value) == str(expected.value)


def test_no_step_holds_all_the_edges_even_of_one_compressed_file(embedded, tmp_path, monkeypatch):
    sorted_at_once, joined = [], partitions.Entries.joined

    def watched(parts):
        sorted_at_once.append(sum(len(part.keys) for part in parts))
        return joined(parts)

    monkeypatch.setattr(partitions.Entries, "joined", watched)
    monkeypatch.setattr(reading, "BLOCK_BYTES", 400)
    edges = tmp_path / "edges.csv.gz"
    edges.write_bytes(gzip.compress("".join(map(random_rows, range(20))).encode()))
    stored = assert_as_joined(edges, tmp_path / "out", embedded)
    assert 0 < max(sorted_at_once) < len(stored.edges) / 3


@pytest.mark.parametrize("extra", ["500", "new"])
def test_a_node_table_that_adds_nodes(embedded, tmp_path, extra):
    edges, nodes = write(tmp_path / "in", random_rows(0), random_rows(1)), tmp_path / "nodes.csv"
    nodes.write_text("id,name,size\n" + "".join(f"{n},n{n},2.5\n" for n in [extra, -1, *range(99)]))
    stored = assert_as_joined(edges, tmp_path / "out", embedded, nodes=nodes)
    assert stored.node_table.labels[stored.ids.find(extra)].as_py() == f"n{extra}"
    nodes.write_text("id,name\n1,one\n")
    with pytest.raises(distpair.InputError, match="holds a different run"):
        distpair.prepare(edges, tmp_path / "out", client=embedded, nodes=nodes)


def test_the_tables_of_several_graphs(embedded, tmp_path):
    graphs = [nx.karate_club_graph(), nx.path_graph([40, 33, 35])]
    nx.set_node_attributes(graphs[1], 7, "club")
    clubs = assert_as_joined(graphs, tmp_path / "out", embedded).node_table.attributes["club"]
    assert clubs.to_pylist()[-3:] == ["Officer", "7", "7"]


@pytest.mark.parametrize("timed", [False, True])
def test_weights_to_the_bit(embedded, tmp_path, timed):
    random, folder = np.random.default_rng(0), write(tmp_path / "in")
    for part, size in enumerate([200, 0, 1, 300]):
        u, v = random.zipf(1.5, (2, size)) % 40
        weights = 10 ** random.uniform(-6, 6, size) * (random.random(size) > 0.1)
        times = {"time": random.integers(9, size=size) / 2} if timed else {}
        table = pa.table({"src": u, "dst": v, "w": weights} | times)
        pq.write_table(table, folder / f"{part}.parquet")
    assert_as_joined(folder, tmp_path / "out", embedded, weight_column="w")
    stored = open_stored(tmp_path / "out", InputOptions(), "ignore")
    assert (stored.is_weighted, stored.facts["weighted"]) == (True, True)
    assert stored.annotations.occurrences is None
    assert stored.fingerprint() == read_edges(folder, InputOptions(weight_column="w")).fingerprint()
    with pytest.raises(distpair.InputError, match="--count-repeats cannot change"):
        open_stored(tmp_path / "out", InputOptions(count_repeats=True), "ignore")


def test_counted_repeats_of_two_spellings(embedded, tmp_path):
    edges = write(tmp_path / "in", *TEXTS["two spellings"])
    stored = assert_as_joined(edges, tmp_path / "out", embedded, count_repeats=True)
    assert stored.to_csr().weights.max() > 1


@pytest.mark.parametrize(("weight", "message"), [(1e308, "of 1 - 2 add up"), (0, "holds no edges")])
def test_refused_weights(embedded, tmp_path, weight, message):
    with pytest.raises(distpair.InputError, match=message):
        distpair.prepare(
            [(1, 2, weight), (2, 1, weight)], tmp_path, client=embedded, weight_column=3
        )


def test_float_ids_and_labelled_rows_are_settled_across_parts(tmp_path, embedded):
    parts = (
        "u,v,label\n" + "".join(f"{u}.0,{u + step}.0,{label}\n" for u in range(150))
        for step, label in ((1, 1), (2, 0))
    )
    write(tmp_path / "edges", *parts)
    stored = assert_as_joined(tmp_path / "edges", tmp_path / "out", embedded)
    assert stored.ids.values.to_pylist() == list(range(152))
    assert any("150 rows are 0 or false" in note for note in stored.notes)
