"""Files that are damaged, or overwritten while in use, never silently change a result."""

import os
import re
import shutil
import uuid
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import distpair
from distpair.core import plan
from distpair.errors import InputError, RunError
from distpair.loading import remote
from distpair.loading.labels import labels_for_tables
from distpair.options.inputs import InputOptions
from distpair.pipeline.seed_by_seed import SeedBySeed
from distpair.runs import mapping
from distpair.runs.models import pretrained_models
from distpair.runs.stored_graph import open_stored
from distpair.storage.folder import Folder
from tests.cluster.toy_runs import contents, flip_a_bit
from tests.graphs import clustered

RELEASES = Path(__file__).parents[1] / "releases"
OVERWRITTEN = "was overwritten while the stored graph was in use"


@pytest.fixture(scope="module")
def graphs(embedded, tmp_path_factory):
    """Two graphs whose files have equal sizes, so that one maps in the other's place."""
    home, edges = tmp_path_factory.mktemp("graphs"), clustered(60, 4).edges().astype(int)
    distpair.prepare(edges, home / "old", client=embedded)
    distpair.prepare(59 - edges, home / "other", client=embedded)
    return home


@pytest.fixture
def graph(graphs, tmp_path, monkeypatch):
    monkeypatch.setattr(mapping, "_BLOCK_BYTES", 100)  # so that the files are mapped, not copied
    return shutil.copytree(graphs / "old", tmp_path / "graph")


def copy_over(source, graph):
    """Like `cp -rp source/. graph/`, but with no moment at which a mapped file is empty."""
    for file in (file for file in source.iterdir() if file.is_file()):
        with (graph / file.name).open("r+b") as target:
            target.write(file.read_bytes())
            target.truncate()
        shutil.copystat(file, graph / file.name)


@pytest.mark.parametrize("is_put_back", [False, True])
def test_no_shard_of_an_overwritten_graph_is_kept(
    embedded, graphs, graph, tmp_path, monkeypatch, is_put_back
):
    monkeypatch.setattr(plan, "SHARD_SECONDS", 1e-5)
    keywords = {"methods": "pa", "top_k": 3, "client": embedded}
    expected = distpair.score(graphs / "old", tmp_path / "expected", **keywords).predictions()
    score_shard, first = SeedBySeed.run, iter([True])

    def disturbed(*arguments):
        if not next(first, False):
            return score_shard(*arguments)
        copy_over(graphs / "other", graph)
        output = score_shard(*arguments)
        if is_put_back:
            copy_over(graphs / "old", graph)
        return output

    with monkeypatch.context() as patch:
        patch.setattr(SeedBySeed, "run", disturbed)
        with pytest.raises(RunError, match=OVERWRITTEN):
            distpair.score(graph, tmp_path / "run", **keywords)
    assert not (tmp_path / "run/_SUCCESS").exists()
    assert not list(tmp_path.glob("run/predictions/part-0-0000000000-*"))
    copy_over(graphs / "old", graph)
    assert distpair.score(graph, tmp_path / "run", **keywords).predictions() == expected


def test_a_task_that_trips_over_the_new_bytes_names_the_cause(embedded, graph):
    def trip(csr):
        indices = csr.indices
        with (graph / "indices.npy").open("r+b") as file:
            file.seek(-4, os.SEEK_END)
            file.write(b"\xff" * 4)
        return np.zeros(60)[indices]

    def run():
        loading = remote.load(embedded, graph, InputOptions(), "ignore")
        with loading as loaded, pytest.raises(RunError, match=OVERWRITTEN):
            embedded.result(embedded.submit(trip, loaded.csr))

    with pytest.raises(RunError, match=OVERWRITTEN):
        run()
    assert embedded.result(embedded.submit(abs, -1)) == 1


@pytest.mark.parametrize("block_bytes", [100, 2**24])
def test_an_open_graph_survives_all_but_an_overwrite(graphs, graph, monkeypatch, block_bytes):
    monkeypatch.setattr(mapping, "_BLOCK_BYTES", block_bytes)
    opened = distpair.Graph(graph)
    expected = opened.predict(0, methods="pa")
    (graph / "indices.npy").chmod(0o600)
    os.replace(shutil.copy(graphs / "other/indptr.npy", graph / "new"), graph / "indptr.npy")
    assert opened.predict(0, methods="pa") == expected
    copy_over(graphs / "other", graph)
    with pytest.raises(RunError, match=OVERWRITTEN):
        opened.predict(0, methods="pa")
    assert distpair.predict(graph, 0, methods="pa") != expected


def test_a_damaged_download_is_fetched_again(graphs, cache):
    stored = Folder(f"memory://{uuid.uuid4().hex}")
    for path, data in contents(Folder(graphs / "old")).items():
        stored.put(path, data)

    def indices():
        return open_stored(stored.url, InputOptions(), "ignore").to_csr().indices.tolist()

    expected = indices()
    [copy] = cache.glob("*.copy")
    flip_a_bit(Folder(cache), copy.name)
    assert indices() == expected
    flip_a_bit(Folder(cache), copy.name)
    flip_a_bit(stored, "indices.npy")
    with pytest.raises(InputError, match=r"memory://.*indices\.npy is missing or damaged"):
        indices()


def read_graph(folder):
    graph = open_stored(folder, InputOptions(), "optional")
    if graph is None:
        return distpair.Graph(folder)
    csr, found = graph.to_csr(), graph.annotations
    times, occurrences, table = found.times, found.occurrences, found.node_table
    arrays = [csr.indptr, csr.indices, csr.weights, csr.components, times, *(occurrences or ())]
    counts = graph.facts | {"notes": None}
    return (
        [None if array is None else array.tobytes() for array in arrays],
        (graph.ids.values, graph.models(), graph.fingerprints, counts),
        (table and table.fingerprint(), labels_for_tables(graph, False) is None),
    )


def read_run(folder):
    run = distpair.open_run(folder)
    labels = run.table("_labels") if (folder / "_labels.parquet").exists() else run._labels
    models = (folder / "models").exists() and pretrained_models(Folder(folder))
    return run.predictions(), run.best(), labels, models, run.manifest["options"]


def assert_no_damage_is_silent(folder, read):
    """Flip the lowest bit of one byte in each word and number of the two files, in turn."""
    expected = read(folder)
    for file in (folder / "_SUCCESS", folder / "manifest.json"):
        whole = file.read_bytes()
        for word in re.finditer(rb"[A-Za-z]+|\d+", re.sub(rb"(?<=\w{12})\w", b" ", whole)):
            damaged = bytearray(whole)
            damaged[word.end() - 1] ^= 1
            file.write_bytes(damaged)
            try:
                found = read(folder)
            except InputError:
                continue
            assert found == expected, (file.name, whole[max(word.start() - 30, 0) : word.end()])
        file.write_bytes(whole)


def test_no_damaged_byte_changes_a_graph_or_a_run(embedded, tmp_path):
    edges = {"source": [1, 2, 3, 1], "target": [2, 3, 4, 2], "time": [1, 2, 3, 4]}
    nodes = {"id": [1, 2], "name": ["Ann", "Bob"]}
    graph, run = tmp_path / "graph", tmp_path / "run"
    distpair.prepare(pa.table(edges), graph, nodes=nodes, count_repeats=True, client=embedded)
    distpair.score(graph, run, methods=["pa", "aa"], client=embedded)
    assert_no_damage_is_silent(graph, read_graph)
    assert_no_damage_is_silent(run, read_run)


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("0.2.0/graph-annotated", read_graph),
        ("0.2.0/blend", read_run),
        ("0.1.0/score-nodes", read_run),
    ],
)
def test_no_damaged_byte_changes_a_folder_of_an_early_release(tmp_path, name, read):
    assert_no_damage_is_silent(shutil.copytree(RELEASES / name, tmp_path / "copy"), read)
