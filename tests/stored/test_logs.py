"""A stored log gives what the log itself would, and keeps no pairs."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

import distpair
from distpair.errors import InputError
from distpair.options.inputs import InputOptions
from distpair.runs.stored_graph import open_stored
from tests.inputs.reading import groups, read

LAYOUT = {"group_column": "visit", "member_column": "sku", "count_repeats": True}


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    """Three files, over which the rows of each group are scattered."""
    folder, random = tmp_path_factory.mktemp("parts"), np.random.default_rng(0)
    for part in range(3):
        columns = zip(("visit", "sku", "time"), (40, 30, 1000), strict=True)
        rows = {name: random.integers(limit, size=60) for name, limit in columns}
        pyarrow.csv.write_csv(pa.table(rows), folder / f"{part}.csv")
    return folder


@pytest.fixture(scope="module")
def stored(parts, embedded, tmp_path_factory):
    out = tmp_path_factory.mktemp("stored") / "log"
    nodes = {"id": list(range(31)), "label": [f"item {node}" for node in range(31)]}
    distpair.prepare(parts, out, client=embedded, nodes=nodes, **LAYOUT)
    return out, LAYOUT | {"nodes": nodes}


def test_a_stored_log_equals_the_log(parts, stored, embedded):
    out, options = stored
    graph, direct = open_stored(out, InputOptions(), "optional"), read(parts, "optional", **options)
    assert groups(graph) == groups(direct)
    assert graph.fingerprint() == direct.fingerprint()
    assert graph.without_times().log.times is None
    for name in ("times", "last_times"):
        assert getattr(graph.log, name).tolist() == getattr(direct.log, name).tolist()
    assert graph.times.tolist() == direct.times.tolist()
    assert graph.to_csr().weights.tolist() == direct.to_csr().weights.tolist()
    facts = distpair.stats(parts, client=embedded, **options)
    unread = dict.fromkeys(["notes", "dropped"])  # Only `prepare` reads the column of times.
    assert distpair.stats(out, client=embedded) | unread == facts | unread
    assert distpair.complete(out, ["item 3", 4]) == distpair.complete(parts, [3, 4], **options)


def test_neither_pairs_nor_triangles_are_stored(stored):
    manifest = json.loads((stored[0] / "manifest.json").read_text())
    assert manifest["stored_graph"]["format_version"] == 3
    assert manifest["graph"]["triangles"] is None
    assert not (stored[0] / "indices.npy").exists()


def test_seeds_may_have_the_layout_that_the_log_was_prepared_with(stored, embedded, tmp_path):
    seeds = {"sku": [3, 4, 5], "visit": [9, 9, 7]}
    run = distpair.score_groups(stored[0], tmp_path / "run", seeds=seeds, client=embedded, top_k=1)
    assert run.predictions()["group"].to_pylist() == [7, 9]


def test_the_layout_cannot_be_changed_afterwards(stored):
    with pytest.raises(InputError, match="--max-group-size cannot change how it was read"):
        distpair.complete(stored[0], [3], max_group_size=3)


@pytest.mark.parametrize("name", ["members.npy", "group_keys.arrow", "group_last_times.npy"])
def test_a_damaged_file_is_refused_and_repaired(parts, embedded, tmp_path, name):
    out = tmp_path / "log"
    distpair.prepare(parts, out, client=embedded, **LAYOUT)
    whole = (out / name).read_bytes()
    (out / name).write_bytes(whole[:-1] + bytes([whole[-1] ^ 1]))
    with pytest.raises(InputError, match=f"{name} is missing or damaged"):
        distpair.complete(out, [3])
    distpair.prepare(parts, out, client=embedded, **LAYOUT)
    assert (out / name).read_bytes() == whole


def test_rows_are_numbered_across_pieces(embedded, tmp_path):
    files = [tmp_path / "a.txt", tmp_path / "empty.txt", tmp_path / "b.txt"]
    for file, text in zip(files, ["1 2 3\n4\n" * 9, "", "5 x\n"], strict=True):
        file.write_text(text)
    facts = distpair.prepare(files, tmp_path / "log", client=embedded, format="groups")
    direct = read(files, format="groups")
    assert facts["notes"] == list(direct.notes)
    assert groups(open_stored(tmp_path / "log", InputOptions(), "ignore"))[18] == ["5", "x"]
