"""Workers that share no storage with the client give the same results, through the client."""

import logging
import shutil
import uuid

import distributed.core
import fsspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distpair
from distpair.cluster import probes
from distpair.cluster.connect import connect
from distpair.cluster.embedded import embedded_client
from distpair.errors import InputError, RunError
from distpair.inputs.files import SMALL_BYTES
from distpair.loading import remote
from distpair.options.cluster import ClusterOptions
from distpair.storage.folder import Folder
from tests.cluster.gate import Gate
from tests.cluster.jobs import evaluate, in_background, in_order, parts, rows, score, write_graph
from tests.cluster.processes import PATIENCE, OtherMachines, kill, wait_until
from tests.cluster.test_failures import assert_resumes, hold, start_client_and_hold
from tests.recurring.dated import DatedJob
from tests.scoring.test_sweep import LATTICE

NOTICE = "goes through this client"
slow = pytest.mark.slow


@pytest.fixture
def notices(caplog):
    caplog.set_level(logging.INFO, "distpair")
    return lambda: caplog.text.count(NOTICE)


@pytest.fixture
def in_memory():
    """A URL that only this process can see."""
    return f"memory://{uuid.uuid4().hex}"


def test_a_worker_that_has_not_shown_that_it_sees_the_folder(
    edges, tmp_path, undisturbed, notices, monkeypatch
):
    monkeypatch.setattr(probes, "note_shared", lambda *_: None)
    with embedded_client(2) as client:
        score(edges, tmp_path, client=client)
    assert (rows(tmp_path), notices()) == (undisturbed, 1)


def test_a_run_from_and_to_the_clients_memory(cluster, edges, undisturbed, in_memory, notices):
    for path in edges.iterdir():
        Folder(in_memory).write(f"edges/{path.name}", path.read_bytes())
    run = score(f"{in_memory}/edges", f"{in_memory}/run", scheduler=cluster.address)
    assert in_order(run.predictions()) == undisturbed
    assert notices() == 1


def test_nothing_goes_through_the_client_on_shared_storage(cluster, edges, tmp_path, notices):
    distpair.prepare(edges, tmp_path / "graph", scheduler=cluster.address)
    score(tmp_path / "graph", tmp_path / "run", scheduler=cluster.address)
    steps = '[score]\nmethods = ["js"]\n'
    with cluster.client() as client:
        job = DatedJob(tmp_path, client, steps)
        assert [job.night(day).outcome for day in (30, 31)] == ["done", "done"]
    assert notices() == 0


def test_the_clients_errors_reach_the_task(cluster, in_memory):
    def read(folder):
        try:
            folder.read_bytes("absent")
        except FileNotFoundError as error:
            return str(error)

    def fail():
        raise InputError("too little")

    with connect(ClusterOptions(scheduler=cluster.address)) as connected:
        folder = Folder(in_memory)
        assert connected.call(read, folder) == f"{in_memory}/absent does not exist"
        with pytest.raises(InputError, match="too little"):
            connected.call(folder.write, "file", fail)
        with pytest.raises(RunError, match=r"cannot write .*division by zero"):
            connected.call(folder.write, "file", lambda: 1 / 0)
    assert not fsspec.filesystem("memory").find(in_memory)


def test_a_task_reads_a_large_file_in_any_order(cluster, in_memory):
    def read(folder):
        with folder.open("file") as file:
            file.seek(-3, 2)
            end = file.read(10)
            file.seek(5)
            return end, file.read(2), file.tell(), file.read()

    content = np.random.default_rng(0).bytes(2**24 + 100)
    Folder(in_memory).write("file", content)
    with connect(ClusterOptions(scheduler=cluster.address)) as connected:
        found = connected.call(read, Folder(in_memory))
    assert found == (content[-3:], content[5:7], 7, content[7:])


@pytest.fixture(scope="module")
def other_machines(tmp_path_factory):
    with OtherMachines(tmp_path_factory.mktemp("machines")) as cluster:
        yield cluster


@pytest.fixture
def far(other_machines, monkeypatch):
    """A cluster that cannot see `far.ours`. The client can connect only to its scheduler."""
    other_machines.set_workers(2)
    reach = distributed.core.connect

    def reach_scheduler(address, *arguments, **keywords):
        assert address == other_machines.address or address.startswith("inproc://")
        return reach(address, *arguments, **keywords)

    monkeypatch.setattr(distributed.core, "connect", reach_scheduler)
    yield other_machines
    for folder in (other_machines.ours, other_machines.theirs):
        for path in folder.iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()


@pytest.fixture
def graph(far):
    (far.ours / "edges").mkdir()
    return write_graph(far.ours / "edges")


def tables(run):
    """Each of a run's tables and models. Gated workers cut the same rows into other parts."""
    folder = Folder(run.path)
    names = [name for name in folder.list() if name.endswith((".parquet", "predictions", "trials"))]
    assert names
    models = {path: folder.read_bytes(path) for path in folder.sizes("models")}
    return {name: folder.read_table(name) for name in names} | models


COMMANDS = {
    "blend": (distpair.score, {"methods": "blend", "top_k": 5}),
    "nodes": (distpair.score_nodes, {"methods": "cn"}),
    "a list": (distpair.score_list, {"list": [(1, 2), (3, 4)], "methods": "cn"}),
    "groups": (distpair.score_groups, {"methods": "vote"}),
    "holdout": (distpair.evaluate, {"protocol": "holdout", "methods": "js"}),
    "diagnose": (distpair.diagnose, {"sample": 16}),
}


@slow
@pytest.mark.parametrize("name", COMMANDS)
def test_every_command(far, graph, tmp_path, notices, name):
    command, keywords = COMMANDS[name]
    run = command(graph, far.ours / "run", scheduler=far.address, **keywords)
    assert notices() == 1
    assert not list(far.theirs.iterdir())
    assert tables(run) == tables(command(graph, tmp_path, workers=1, **keywords))


@slow
def test_the_sweep_keeps_its_scratch_files_on_the_client(far, tmp_path, monkeypatch):
    def cut_finely():
        from distpair.methods.pagerank import sweep_plan

        sweep_plan._SECTION_ROWS, sweep_plan._SLAB_BYTES = 10_000, 1

    with far.client() as client:
        client.run(cut_finely)
    written, write = [], Folder._write
    monkeypatch.setattr(Folder, "_write", lambda *call: (written.append(call[1]), write(*call)))
    keywords = {"methods": ["pairseed", "mul"], "top_k": 5}
    run = distpair.score(LATTICE, far.ours / "run", scheduler=far.address, **keywords)
    assert sum(path.startswith("_work/") for path in written) > 1
    distpair.score(LATTICE, tmp_path, workers=1, **keywords)
    assert in_order(run.predictions()) == rows(tmp_path)


@slow
def test_a_graph_is_prepared_replaced_and_scored(far, graph, undisturbed):
    stored = far.ours / "stored"
    distpair.prepare(graph / "part-0.parquet", stored, scheduler=far.address)
    facts = distpair.prepare(graph, stored, overwrite=True, scheduler=far.address)
    assert facts["triangles"] == distpair.stats(graph, workers=1)["triangles"]
    score(stored, far.ours / "run", scheduler=far.address)
    assert rows(far.ours / "run") == undisturbed
    assert not list(far.theirs.iterdir())


@slow
def test_a_large_input_is_read_in_ranges_and_stored(far, tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "LARGE_BYTES", SMALL_BYTES)
    ends = np.random.default_rng(0).integers(2**40, size=20_000)[
        np.random.default_rng(1).integers(20_000, size=(2, 600_000))
    ]
    path = far.ours / "edges.parquet"
    table = pa.table({"source": ends[0], "target": ends[1]})
    pq.write_table(table, path, use_dictionary=False, compression="none", row_group_size=100_000)
    assert path.stat().st_size > SMALL_BYTES
    keywords = {"methods": "js", "sample": 50}
    run = distpair.score(path, far.ours / "run", scheduler=far.address, **keywords)
    assert tables(run) == tables(distpair.score(path, tmp_path, workers=1, **keywords))


@slow
def test_the_workers_own_files_of_the_same_names_are_not_used(far, graph, undisturbed):
    other = write_graph(shutil.copytree(graph, far.theirs / "edges"), nodes=40)
    distpair.prepare(other, far.theirs / "stored", workers=1)
    distpair.prepare(graph, far.ours / "stored", workers=1)
    score(other, far.theirs / "run", workers=1)
    theirs = parts(far.theirs / "run")
    for source in (graph, far.ours / "stored"):
        score(source, far.ours / "run", scheduler=far.address, overwrite=True)
        assert rows(far.ours / "run") == undisturbed
    assert parts(far.theirs / "run") == theirs


@slow
def test_a_window_is_found_in_the_clients_file(far):
    for folder, first in ((far.ours, 10), (far.theirs, 50)):
        lines = [f"{node},{node + 1},{first + node - 10}\n" for node in range(10, 40)]
        (folder / "edges.csv").write_text("".join(["source,target,time\n", *lines]))
    keywords = {"window": 10, "scheduler": far.address}
    found = distpair.stats(far.ours / "edges.csv", **keywords)
    assert found == distpair.stats(far.ours / "edges.csv", window=10, workers=1)


@slow
def test_a_recurring_job(far, tmp_path):
    steps = """[score]\nmethods = ["js"]\n[score_groups]\nsince = "2d"
[[evaluate]]\nprotocol = "groups"\nmethods = ["vote"]\n"""
    histories = []
    with far.client() as client:
        for folder, cluster in ((far.ours, client), (tmp_path, None)):
            job = DatedJob(folder, cluster, steps, recurring="exclude_last = 1")
            for day in (30, 31, 32):
                job.night(day)
            facts = ("graph", "change", "metrics", "outcomes", "reviews", "notices")
            runs = [[run.get(key) for key in facts] for run in job.history["runs"]]
            histories.append((runs, job.listed(32, "score"), job.listed(32, "score-groups")))
    assert histories[0] == histories[1]
    assert not list(far.theirs.iterdir())


@pytest.fixture
def gate(far, small_shards):
    yield Gate(far.gate).close()
    Gate(far.gate).open()
    shutil.rmtree(f"{far.gate}.events")


@slow
def test_a_worker_is_killed(far, graph, gate, tmp_path):
    running = in_background(evaluate, graph, far.ours / "run", scheduler=far.address)
    hold(gate, far, running.done)
    kill(far.workers[0])
    gate.open()
    assert running.result(PATIENCE).metrics() == evaluate(graph, tmp_path, workers=1).metrics()


@slow
def test_the_client_is_killed(far, graph, gate, undisturbed):
    kill(start_client_and_hold(gate, far, graph, far.ours / "run"))
    gate.open()
    wait_until(lambda: len(gate.workers("refused")) == 2)  # Both tasks gave up on their client.
    assert_resumes(graph, far.ours / "run", undisturbed, scheduler=far.address)


@slow
def test_a_worker_that_sees_the_folder_joins_those_that_do_not(far, graph, gate, undisturbed):
    running = in_background(score, graph, far.ours / "run", scheduler=far.address)
    hold(gate, far, running.done)
    near = far.add_worker(is_near=True)
    try:
        hold(gate, far, running.done)
        gate.open()
        running.result(PATIENCE)
    finally:
        kill(near)
    assert near.pid in gate.workers("written")
    assert rows(far.ours / "run") == undisturbed
