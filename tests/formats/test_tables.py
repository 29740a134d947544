"""Workbooks, JSON Lines, and tables and graphs in memory."""

import io
from datetime import date

import igraph
import numpy as np
import openpyxl
import polars as pl
import pytest

import distpair
from distpair.errors import InputError
from tests.formats.writers import ods, xlsx
from tests.inputs.reading import notes, pairs, read, write

PATH = [(1, 2), (2, 3)]


@pytest.mark.parametrize("book", [xlsx, ods])
def test_a_sheet_is_laid_out_as_text_is(tmp_path, book):
    rows = [["Table S1"], [""], ["weight", "from", "to"], [0.5, 1.0, 2], [0.25, "2", 10**14 + 3]]
    graph = read(write(tmp_path, book({"Nodes": [["id", "name"], [1, "a"], [2, "b"]], "S1": rows})))
    assert pairs(graph) == [(1, 2), (2, 10**14 + 3)]
    assert "sheet 'S1'; skipped the sheet 'Nodes'" in notes(graph)
    assert "tabs" not in notes(graph)


def test_cells_are_what_was_typed(tmp_path):
    rows = [["from", "to", "day"], ["007", 1.1, date(2024, 1, 2)], ['#"a"', True, date(2024, 1, 1)]]
    graph = read(write(tmp_path, xlsx({"Sheet": rows})), "required")
    assert pairs(graph) == [('#"a"', "TRUE"), ("007", "1.1")]
    assert graph.times[0] < graph.times[1]


@pytest.mark.parametrize(
    ("cell", "message"), [(1.23456789012345e18, "15 digits"), (date(2020, 9, 2), "a date")]
)
def test_an_id_that_the_spreadsheet_changed_is_refused(tmp_path, cell, message):
    with pytest.raises(InputError, match=f"line 3: the node .*{message}"):
        read(write(tmp_path, xlsx({"Sheet": [["from", "to"], ["a", "b"], ["b", cell]]})))


def test_two_likely_sheets_are_refused_until_one_is_named(tmp_path):
    with pytest.raises(InputError, match=r"\('May', 'June'\).*name one of them Edges"):
        read(write(tmp_path, xlsx({"May": PATH[::-1], "June": PATH})))
    assert pairs(read(write(tmp_path, xlsx({"May": [(7, 8)] * 2, "Edges": PATH})))) == PATH


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(stream := io.BytesIO())
    with pytest.raises(InputError, match="stray cells"):
        read(write(tmp_path, stream.getvalue()))


@pytest.mark.parametrize(
    "text",
    [
        '{"w": NaN, "dst": 2, "src": 1}\n\n{"src": 2.0, "dst": 3, "tags": [1]}',
        '{"from": {"id": 1}, "to": {"id": 2}}\n{"from": {"id": 2}, "to": {"id": 3}}\n',
        "[1, 2, 0.5]\n[2, 3, 0.5]\n",
    ],
)
def test_json_lines(tmp_path, text):
    assert pairs(read(write(tmp_path, text))) == PATH


def test_a_folder_of_json_as_spark_writes_it(tmp_path):
    write(tmp_path, '{"dst": 2, "time": 9}\n', "src=1/part-0.json")
    write(tmp_path, '{"dst": 3, "time": 8}\n{"dst": 3, "time": 7}\n', "src=2/part-0.json")
    write(tmp_path, "", "src=2/part-1.json")
    graph = read(tmp_path, "required")
    assert (pairs(graph), graph.times.tolist()) == (PATH, [9, 7])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"u": 2}', "the other is missing"),
        ('{"a": 2, "b": 3}', "neither endpoint"),
        ('{"u": 2, "v": [3]}', "not a node id"),
        ('{"u": 2, "v": true}', "not a node id"),
        ('{"u": 2, "v"', "damaged or cut short"),
    ],
)
def test_a_bad_json_line_is_named(tmp_path, line, message):
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        read(write(tmp_path, f'{{"u": 1, "v": 2}}\n\n{line}\n'))


def test_igraph():
    graph = igraph.Graph(4, PATH, edge_attrs={"time": [5, 4]})
    found = read(graph, "required")
    assert (len(found.ids), pairs(found), found.times.tolist()) == (4, PATH, [5, 4])
    graph.vs["name"] = list("abcd")
    assert pairs(read(graph)) == [("b", "c"), ("c", "d")]


def test_polars():
    edges = pl.DataFrame({"source": list("abc"), "target": list("bcd")}).lazy()
    for targets in (pl.Series(["d"]), pl.Series(["d"], dtype=pl.Categorical)):
        assert distpair.predict(edges, "a", "b", targets=targets)["node"].to_pylist() == ["d"]
    with pytest.raises(InputError, match="cannot be collected"):
        read(edges.select("absent"))


@pytest.mark.parametrize("kind", [np.array, list, lambda rows: tuple(map(np.array, rows))])
@pytest.mark.parametrize("repeats", [1, 500])
def test_an_edge_to_a_column(kind, repeats):
    graph = read(kind([[0, 1, 1, 2] * repeats, [1, 0, 2, 1] * repeats]))
    assert pairs(graph) == [(0, 1), (1, 2)]
    assert "2 × E" in notes(graph)


@pytest.mark.parametrize("rest", [[[], []], [[1], [1]], [[50], [70]], [[1, 1e9], [0.5, 2e9]]])
def test_two_edges_with_weights_are_still_rows(rest):
    assert pairs(read(np.hstack([PATH, rest]))) == PATH


@pytest.mark.parametrize("top", ["```json\n", "# exported\n\n", "// exported\n"])
def test_json_below_a_fence_or_a_comment_is_not_taken_for_csv(tmp_path, top):
    rows = '{"source":"a","target":"b"}\n{"source":"b","target":"c"}\n'
    with pytest.raises(InputError, match="line 1: the JSON is damaged"):
        read(write(tmp_path, top + rows))


def test_an_array_of_rows_that_is_named_as_json_lines(tmp_path):
    path = write(tmp_path, '[{"source": 1, "target": 2}, {"source": 2, "target": 3}]', "a.jsonl")
    assert pairs(read(path)) == [(1, 2), (2, 3)]
