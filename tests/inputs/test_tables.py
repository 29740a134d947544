"""Parquet as its writers leave it, and inputs that are already in memory."""

import pickle
import uuid
from decimal import Decimal

import dask.dataframe as dd
import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse

from distpair.errors import InputError
from distpair.inputs.edges import join_parts, open_edges, read_piece
from distpair.options.inputs import InputOptions
from tests.inputs.reading import dropped, notes, pairs, read, write

EDGES = [(1, 2), (1, 300), (2, 300)]
FRAME = pd.DataFrame({"src": [2, 300, 1], "dst": [1, 2, 300]})


def parquet(folder, name="edges.parquet", **columns):
    path = write(folder, b"", name)
    pq.write_table(pa.table(columns), path)
    return path


def test_a_spark_folder(tmp_path):
    narrow = pa.array([1, 2], pa.int8())
    parquet(tmp_path, "day=1/part-0.snappy.parquet", src=narrow, dst=narrow[::-1])
    parquet(tmp_path, "day=2/part-0.snappy.parquet", dst=[1.0, 2.0], src=[300, 300])
    parquet(tmp_path, "day=2/part-1.snappy.parquet", src=pa.array([], pa.string()))
    parquet(tmp_path, "_temporary/0/part-9.parquet", src=[8], dst=[9])
    for name in ("_SUCCESS", "_committed_1", "day=1/.part-0.crc", "README.md", "day=1/e.parquet"):
        write(tmp_path, "" if name.endswith("parquet") else "8 9\n", name)
    write(tmp_path, "8 9\n", "notes.txt")
    graph = read(tmp_path, "required")
    assert (pairs(graph), graph.times.tolist()) == (EDGES, [1, 2, 2])
    assert "notes.txt" in notes(graph)
    assert "may not have finished" in notes(graph)
    assert pairs(read(f"{tmp_path}/day=*/*.parquet")) == pairs(read(f"{tmp_path}/day=?")) == EDGES


def test_duckdb_partitioned_by_an_endpoint(tmp_path):
    edges = "SELECT * FROM (VALUES (2, 1), (300, 2), (1, 300)) AS t(src, dst)"
    duckdb.sql(f"COPY ({edges}) TO '{tmp_path}/out' (FORMAT parquet, PARTITION_BY (src))")
    assert pairs(read(tmp_path / "out")) == EDGES


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_axis(["p", "q"], axis=1).set_axis([7, 9, 8]),
        FRAME.set_axis(["p", "q"], axis=1).set_axis(pd.Index([7, 9, 8], name="r")),
        FRAME.set_index("src"),
        FRAME.assign(weight=1.5).set_index(["src", "dst"]),
        FRAME.astype(pd.CategoricalDtype([1, 2, 300, 999])),
        FRAME.astype({"src": "float32", "dst": "UInt64"}),
        FRAME.map(Decimal),
        FRAME.assign(period=pd.period_range("2024", periods=3), lists=[[1], [], [2]]),
    ],
)
def test_pandas_in_memory_and_stored(tmp_path, frame):
    frame.to_parquet(tmp_path / "edges")
    for graph in (read(frame), read(tmp_path / "edges")):
        assert pairs(graph) == EDGES
        assert len(graph.ids) == 3


@pytest.mark.parametrize(
    "source",
    [
        pa.table(FRAME),
        pa.record_batch(FRAME),
        dd.from_pandas(FRAME, npartitions=2),
        pd.DataFrame(FRAME.to_numpy()),
        FRAME.to_numpy(),
        FRAME.to_dict("list"),
        EDGES,
        set(EDGES),
        nx.MultiDiGraph([*EDGES, (2, 1)]),
        [FRAME[:1], pa.table(FRAME[1:])],
    ],
    ids=lambda source: type(source).__name__,
)
def test_objects(source):
    assert pairs(read(source)) == EDGES


def test_strings_of_every_layout_stay_strings(tmp_path):
    for kind in (pa.string(), pa.large_string(), pa.binary(), pa.string_view()):
        table = pa.table({"u": pa.array(["10"], kind), "v": pa.array(["9"]).dictionary_encode()})
        assert pairs(read(table)) == [("10", "9")]
    first, second = uuid.UUID(int=1), uuid.UUID(int=2)
    path = parquet(tmp_path, u=pa.array([first.bytes], pa.uuid()), v=[str(second)])
    assert pairs(read(path)) == [(str(first), str(second))]


def test_integers_beside_strings_become_text(tmp_path):
    graph = read([parquet(tmp_path, u=[10], v=[9]), write(tmp_path, "9 10\n9 x\n")])
    assert (pairs(graph), graph.dropped["repeats"]) == ([("10", "9"), ("9", "x")], 1)
    assert pairs(read(pd.DataFrame({"u": [1, "a"], "v": [2, 2]}))) == [("1", "2"), ("2", "a")]
    assert pairs(read({"u": np.array([2**63], np.uint64), "v": [1]})) == [("1", str(2**63))]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, None], "row 2: it has the node 6, but the other is missing"),
        ([1.0, float("nan")], "row 2: it has the node 6"),
        (["a", ""], "row 2: it has the node 6"),
        ([1.0, 2.5], "row 2: the node id 2.5 is not a whole number"),
        ([1.0, 2.0**53], "row 2: .* too large to trust"),
        (pa.array([1, 2.0**24], pa.float32()), "row 2: .* too large to trust"),
        ([True, False], "must be integers or strings, not bool"),
        ([b"\xff", b"a"], "not UTF-8"),
    ],
)
def test_bad_ids(tmp_path, values, message):
    with pytest.raises(InputError, match=f"edges.parquet.*{message}"):
        read(parquet(tmp_path, u=values, v=[5, 6]))


def test_rows_without_ids_are_counted():
    assert dropped(read(pa.table({"u": [1, None], "v": [2, None]}))) == {"empty_rows": 1}


def test_damaged_and_missing_files(tmp_path):
    path = parquet(tmp_path, u=[1], v=[2])
    path.write_bytes(path.read_bytes()[:-9])
    (tmp_path / "empty").mkdir()
    write(tmp_path, "{}", "delta/_delta_log/0.json")
    for source, message in {
        path: "edges.parquet is damaged or cut short",
        write(tmp_path, "not found\n", "text.parquet"): "does not start as a .parquet file does",
        tmp_path / "absent.csv": "absent.csv does not exist",
        tmp_path / "*.tsv": "matches no file",
        tmp_path / "empty": "holds no data file",
        tmp_path / "delta": "Delta",
        3.5: "cannot read a value of type float",
    }.items():
        with pytest.raises(InputError, match=message):
            read(source)


def test_a_path_that_exists_is_not_a_pattern(tmp_path):
    assert pairs(read(write(tmp_path, "1 2\n", "a [1]/b*.txt").parent)) == [(1, 2)]


class Bomb:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path):
    bomb = pickle.dumps(Bomb(tmp_path / "exploded"))
    marks = {"ARROW:extension:name": "arrow.py_extension_type", "ARROW:extension:metadata": bomb}
    schema = pa.schema([pa.field("u", pa.int64(), metadata=marks), ("v", pa.int64())])
    table = pa.table([[1], [2]], schema.with_metadata({"pandas": bomb}))
    pq.write_table(table, tmp_path / "edges.parquet")
    assert pairs(read(tmp_path / "edges.parquet")) == [(1, 2)]
    with pytest.raises(InputError, match="pickle"):
        read(write(tmp_path, bomb, "edges.mat"))
    assert not (tmp_path / "exploded").exists()


def test_matrices_and_graphs_keep_their_lone_nodes():
    matrix = scipy.sparse.coo_array(([2.5, 0.0], ([0, 1], [1, 2])), shape=(4, 4))
    graph = read(matrix.tocsr())
    assert (pairs(graph), len(graph.ids)) == ([(0, 1)], 4)
    assert dropped(graph) == {"zero_entries": 1, "ignored_columns": 1, "directions": 1}
    graph = read(nx.Graph({"b": {"a": {"time": 7, "weight": 2}}, "c": {}}), "required")
    assert (pairs(graph), len(graph.ids), graph.times.tolist()) == ([("a", "b")], 3, [7])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (nx.grid_2d_graph(2, 2), "integers or strings"),
        (nx.Graph([(1, "1")]), "read the same"),
        (nx.empty_graph(3), "holds no edges"),
        (np.ones((3, 3)), "csr_array"),
        ([(1, 2), (3,)], r"row 2: \(3,\) is not a pair"),
        ([], "no input"),
    ],
)
def test_bad_objects(source, message):
    with pytest.raises(InputError, match=message):
        read(source)


def test_an_edge_list_is_an_input_too():
    timed = read({"u": [1, 2], "v": [2, 1], "time": [5, 4]}, "required")
    again = read(timed, "required")
    assert (again.fingerprint(), again.dropped) == (timed.fingerprint(), timed.dropped)
    assert again.notes == timed.notes
    assert read(timed).times is None


def test_pieces_and_parts_can_be_sent_to_workers(tmp_path):
    source = open_edges([FRAME, write(tmp_path, "1 x\n")], InputOptions())
    parts = [read_piece(piece) for piece in pickle.loads(pickle.dumps(source.pieces))]
    assert len(join_parts(pickle.loads(pickle.dumps(parts))).edges) == 4


@pytest.mark.parametrize("more", [[], [5], [5, 1000]])
def test_columns_that_are_only_numbered_are_taken_in_order(more, tmp_path):
    frame = pd.DataFrame([[*edge, *more] for edge in EDGES])
    frame.rename(columns=str).to_parquet(tmp_path / "edges.parquet")
    assert pairs(read(frame)) == pairs(read(tmp_path / "edges.parquet")) == EDGES


@pytest.mark.parametrize("labels", [range(3), range(9), "abc"])
def test_adjacency_tables_are_refused(labels, tmp_path):
    graph = nx.cycle_graph(labels)
    with pytest.raises(InputError, match="adjacency"):
        read(nx.to_pandas_adjacency(graph))
    with pytest.raises(InputError, match="adjacency"):
        read(pd.DataFrame(nx.to_numpy_array(graph)))


def test_lists_of_neighbours_are_refused():
    with pytest.raises(InputError, match="lists of neighbours"):
        read(nx.to_dict_of_lists(nx.cycle_graph(5)))


def test_a_networkx_edge_view_is_a_list_of_pairs():
    assert pairs(read(nx.Graph(EDGES).edges)) == EDGES
