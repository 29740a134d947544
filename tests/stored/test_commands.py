"""A stored graph as the input of every command."""

import json
import os
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distpair
from distpair.execution import memory
from distpair.loading import preparing_tasks
from distpair.loading import remote as loading
from distpair.loading.local import open_graph
from distpair.options.inputs import InputOptions
from distpair.runs import mapping
from distpair.runs.stored_graph import FORMAT_VERSION, open_stored
from distpair.storage.folder import Folder
from tests.cluster.object_store import BUCKET, SECRET
from tests.cluster.processes import ProcessCluster
from tests.commands import run_cli
from tests.graphs import clustered


@pytest.fixture(scope="module")
def edges(tmp_path_factory):
    folder, pairs = tmp_path_factory.mktemp("edges"), clustered(200, 6).edges().astype(int) * 7 - 90
    pairs = np.random.default_rng(0).permutation(pairs)
    table = pa.table({"src": pairs[:, 1], "dst": pairs[:, 0], "time": np.arange(len(pairs))})
    for part in range(3):
        pq.write_table(table[400 * part : 400 * (part + 1)], folder / f"{part}.parquet")
    return folder


@pytest.fixture(scope="module")
def prepared(edges, tmp_path_factory):
    out = tmp_path_factory.mktemp("prepared")
    outcome = run_cli("prepare", edges, "--out", out)
    assert (outcome.status, outcome.out.split()[4:6]) == (0, ["nodes", "200"])
    return out


@pytest.fixture
def copy(prepared, tmp_path):
    return shutil.copytree(prepared, tmp_path / "copy")


@pytest.mark.parametrize(
    ("command", "keywords", "table"),
    [
        (distpair.score, {"methods": ["all", "blend"], "top_k": 3}, "predictions"),
        (
            distpair.score,
            {"methods": ["mul", "trprw"], "epsilon": 1e-3, "sample": 50},
            "predictions",
        ),
        (
            distpair.score,
            {"seeds": [(-90, -83)], "targets": list(range(-90, 900, 14))},
            "predictions",
        ),
        (distpair.score_nodes, {"methods": "all", "sample": 9}, "predictions"),
        (distpair.evaluate, {"protocol": "temporal", "methods": "aa", "trials": 20}, "trials"),
        (
            distpair.evaluate,
            {"protocol": "loeto", "methods": ["aa", "trpr"], "trials": 9},
            "trials",
        ),
        (distpair.diagnose, {"max_iterations": 11, "sample": 2}, "agreement"),
    ],
)
def test_batch_commands_give_the_same_run(
    embedded, edges, prepared, tmp_path, command, keywords, table
):
    direct, stored = (
        command(source, tmp_path / name, client=embedded, **keywords)
        for name, source in {"direct": edges, "stored": prepared}.items()
    )
    assert stored.table(table) == direct.table(table)
    assert stored.manifest["input"]["fingerprint"] == direct.manifest["input"]["fingerprint"]
    assert stored.manifest["graph"]["triangles"] == direct.manifest["graph"]["triangles"]


@pytest.mark.parametrize(
    "flags", [["-90", "-83", "--method", "all", "--explain"], ["-90", "--edges"]]
)
def test_predict_prints_the_same(edges, prepared, flags):
    assert run_cli("predict", prepared, *flags)[:2] == (0, run_cli("predict", edges, *flags).out)


def test_a_dry_run_and_a_recurring_job(prepared, tmp_path):
    assert (
        "Seeds: 1,1" in run_cli("score", prepared, "--out", "x", "--method", "all", "--dry-run").out
    )
    job = tmp_path / "job.toml"
    job.write_text(f'edges = "{prepared}"\nout = "out"\n[recurring]\n[score]\nmethods = "pa"')
    assert [distpair.run_job(job).outcome for _ in range(2)] == ["done", "unchanged"]
    distpair.run_job(job, overwrite=True)
    last = json.loads((tmp_path / "out/history.json").read_text())["runs"][-1]
    assert set(last["change"].values()) == {0}


def test_tasks_carry_a_handle_and_a_process_maps_a_file_once(prepared):
    graph = open_stored(prepared, InputOptions(), "optional")
    parts = graph.to_csr(), graph.ids, graph.edges
    assert len(parts[2][:]) == parts[0].indices.nbytes / 8
    assert len(pickle.dumps(parts)) < 1000
    assert np.shares_memory(pickle.loads(pickle.dumps(parts))[0].indices, parts[0].indices)


@pytest.mark.parametrize("file", ["indices.npy", "indptr.npy", "ids.arrow"])
def test_damage_is_refused_and_prepare_repairs_it(embedded, edges, copy, monkeypatch, file):
    monkeypatch.setattr(mapping, "_BLOCK_BYTES", 500)  # as if large enough to be noted as checked
    expected = distpair.predict(copy, -90, -83, method="aa")
    data, before = bytearray((copy / file).read_bytes()), (copy / file).stat()
    data[len(data) // 2] ^= 1
    (copy / file).write_bytes(data)
    os.utime(copy / file, ns=(before.st_atime_ns, before.st_mtime_ns))
    outcome = run_cli("predict", copy, -90, -83, "--method", "aa")
    assert (outcome.status, f"{file} is missing or damaged" in outcome.err) == (2, True)
    distpair.prepare(edges, copy, client=embedded)
    assert distpair.predict(copy, -90, -83, method="aa") == expected


def test_what_a_stored_graph_cannot_give_is_refused(embedded, copy, tmp_path):
    with pytest.raises(distpair.InputError, match="--bipartite cannot change how it was read"):
        distpair.predict(copy, -90, bipartite=True)
    with pytest.raises(distpair.InputError, match="prepared already"):
        distpair.prepare(copy, tmp_path / "again")
    with pytest.raises(distpair.InputError, match="one stored graph alone"):
        distpair.predict([copy, copy], -90)
    distpair.prepare([(1, 2), (2, 3)], tmp_path / "untimed", client=embedded)
    with pytest.raises(distpair.InputError, match="prepared without times"):
        distpair.evaluate(
            tmp_path / "untimed", tmp_path / "run", protocol="temporal", client=embedded
        )
    manifest = json.loads((copy / "manifest.json").read_text())
    manifest["stored_graph"]["format_version"] = FORMAT_VERSION + 1
    (copy / "manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(distpair.InputError, match="later distpair"):
        distpair.stats(copy, client=embedded)


def fail(*_):
    raise OSError("a mishap")


def test_preparing_resumes_unless_the_input_has_changed(
    embedded, edges, prepared, tmp_path, monkeypatch
):
    source, out = shutil.copytree(edges, tmp_path / "in"), tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr(preparing_tasks, "merge", fail)
        with pytest.raises(distpair.RunError, match="a mishap"):
            distpair.prepare(source, out, client=embedded)
    with pytest.raises(distpair.InputError, match="not fully prepared"):
        distpair.predict(out, -90)
    with monkeypatch.context() as patch:
        patch.setattr(preparing_tasks, "cleaned_batches", fail)
        for _ in range(2):
            distpair.prepare(source, out, client=embedded)
    assert (out / "indices.npy").read_bytes() == (prepared / "indices.npy").read_bytes()
    assert not (out / "_work").exists()

    pq.write_table(pa.table({"src": [1], "dst": [2], "time": [0]}), source / "1.parquet")
    with pytest.raises(distpair.InputError, match="its files differ"):
        distpair.prepare(source, out, client=embedded)
    changed = distpair.prepare(source, out, client=embedded, overwrite=True)
    assert changed["edges"] == distpair.stats(source, client=embedded)["edges"] < 1000


def test_a_large_input_is_stored_by_itself(embedded, edges, tmp_path, monkeypatch, cache):
    keywords = {"methods": "aa", "top_k": 3, "client": embedded}
    joined = distpair.score(edges, tmp_path / "joined", **keywords)
    monkeypatch.setattr(loading, "LARGE_BYTES", 0)
    monkeypatch.setattr(loading, "join_parts", fail)
    stored = distpair.score(edges, tmp_path / "stored", **keywords)
    assert stored.predictions() == joined.predictions()
    for key in ("input", "graph"):
        assert stored.manifest[key] == joined.manifest[key]
    assert distpair.stats(edges, client=embedded) == joined.manifest["graph"]
    assert not [*(tmp_path / "stored").rglob("*.npy"), *cache.rglob("*.npy")]


def test_a_join_that_cannot_fit_is_refused_before_it_starts(edges, monkeypatch):
    monkeypatch.setattr(memory, "_cgroup_limits", lambda: [memory.PROCESS_BYTES + 1000])
    monkeypatch.setattr(loading, "join_parts", fail)
    with pytest.raises(distpair.InputError, match=r"joining 1,1\d\d edges .* `distpair prepare`"):
        distpair.stats(edges)


def test_workers_prepare_on_an_object_store_and_share_one_local_copy(s3, edges, tmp_path, cache):
    keywords = {"methods": ["mul", "aa"], "top_k": 3}
    expected = distpair.score(edges, tmp_path / "here", **keywords).predictions()
    with ProcessCluster(tmp_path / "cluster") as cluster:
        graph, out = f"s3://{BUCKET}/graph", f"s3://{BUCKET}/run"
        where = {"storage_options": s3, "scheduler": cluster.address}
        distpair.prepare([(1, 2), (2, 3)], graph, **where)
        distpair.score(graph, out, methods="aa", **where)
        where["overwrite"] = True
        distpair.prepare(edges, graph, **where)
        assert distpair.score(graph, out, **keywords, **where).predictions() == expected
        stored = Folder(graph, s3)
        assert SECRET.encode() not in stored.read_bytes("manifest.json")
        copies = [file.read_bytes() for file in cache.glob("*.copy")]
        assert copies.count(stored.read_bytes("indices.npy")) == 1


def test_a_node_table_on_each_way_to_the_workers(embedded, edges, prepared, tmp_path, monkeypatch):
    options = InputOptions(nodes={"id": [-83, 5], "name": ["Ann", "Bob"]})

    def loaded(source):
        with loading.load(embedded, source, options, "ignore") as graph:
            return graph.info, embedded.result(graph.annotations).node_table.labels.drop_null()

    (joined, labels), (stored, stored_labels) = loaded(edges), loaded(prepared)
    assert (joined.nodes, labels.to_pylist()) == (201, ["Ann", "Bob"])
    assert (stored.nodes, stored_labels.to_pylist()) == (200, ["Ann"])
    assert "left out 1 node that the stored graph lacks" in "".join(stored.notes)
    assert open_graph(prepared, options, "ignore").nodes_fingerprint() == stored.nodes_fingerprint
    monkeypatch.setattr(loading, "LARGE_BYTES", 0)
    large, large_labels = loaded(edges)
    assert (replace(large, facts=None, layout=None), large_labels) == (joined, labels)


def test_weights_cannot_be_asked_of_a_graph_without(prepared):
    with pytest.raises(distpair.InputError, match=r"without weights\. Prepare it with --count-rep"):
        open_stored(prepared, InputOptions(count_repeats=True), "ignore")
