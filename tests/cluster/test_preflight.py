"""Each way in which a cluster can be unfit has a message of its own, before any work."""

import socket

import dask
import pytest

import distpair
from distpair.cluster.connect import connect
from distpair.errors import InputError, RunError
from distpair.options.cluster import ClusterOptions
from tests.cluster.processes import PATIENCE, Processes, kill, wait_until
from tests.commands import run_cli


@pytest.fixture
def refusal(edges, tmp_path):
    """The exit status and the message of a `score` that must not begin."""

    def run(*flags, edges=edges, out=tmp_path / "run") -> tuple[int, str]:
        result = run_cli("score", str(edges), "--out", str(out), *map(str, flags))
        assert "Traceback" not in result.err
        assert not list((tmp_path / "run").glob("*"))
        return result.status, result.err

    return run


@pytest.mark.parametrize(
    ("scheduler", "message"),
    [
        ("http://127.0.0.1:1", "is not a scheduler's address"),
        ("tcp://127.0.0.1", "is not a scheduler's address"),
        ("tcp://ada:hunter2@127.0.0.1:1", "is not a scheduler's address"),
        ("absent.json", "cannot read the scheduler file 'absent.json': No such file"),
        (__file__, "it holds no address"),
        ("tls://127.0.0.1:1", "needs TLS certificates"),
    ],
)
def test_a_scheduler_that_is_wrongly_named(refusal, scheduler, message):
    status, printed = refusal("--scheduler", scheduler)
    assert status == 2
    assert message in printed
    assert "hunter2" not in printed


@pytest.mark.parametrize("state", ["closed", "silent"])
def test_a_scheduler_that_does_not_answer(refusal, state):
    with socket.socket() as port, dask.config.set({"distributed.comm.timeouts.connect": "300ms"}):
        port.bind(("127.0.0.1", 0))
        if state == "silent":
            port.listen()
        status, printed = refusal("--scheduler", f"tcp://127.0.0.1:{port.getsockname()[1]}")
    assert status == 1
    assert "does not answer" in printed


def test_no_workers_at_the_scheduler_of_dasks_configuration(refusal, shared_cluster):
    shared_cluster.set_workers(0)
    with dask.config.set({"scheduler-address": shared_cluster.address}):
        status, printed = refusal("--worker-timeout", 0.2)
    assert status == 1
    assert f"{shared_cluster.address} has had no workers" in printed


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("__version__ = '0.0.1'", "has distpair version 0.0.1, and this client has"),
        ("raise ModuleNotFoundError('distpair')", "does not have distpair installed"),
    ],
)
def test_a_worker_without_this_distpair(refusal, shared_cluster, tmp_path, code, message):
    (tmp_path / "distpair.py").write_text(code)
    worker = shared_cluster.add_worker(gated=False, PYTHONPATH=str(tmp_path))
    try:
        status, printed = refusal("--scheduler", shared_cluster.scheduler_file)
    finally:
        kill(worker)
    assert status == 2
    assert message in printed


def test_a_worker_that_may_not_compile(refusal, shared_cluster):
    worker = shared_cluster.add_worker(gated=False, NUMBA_DISABLE_JIT="1")
    try:
        status, message = refusal("--scheduler", shared_cluster.address)
    finally:
        kill(worker)
    assert status == 2
    assert "cannot run distpair: NUMBA_DISABLE_JIT is set" in message


def test_a_client_that_may_not_compile(edges, tmp_path):
    with Processes(tmp_path, {"NUMBA_DISABLE_JIT": "1"}) as processes:
        command = processes.start("-m", "distpair", "predict", edges, 1, 2)
        assert command.wait(PATIENCE) == 2
        assert processes.log(command).startswith("Error: NUMBA_DISABLE_JIT is set")
        program = processes.start("-c", f"import distpair; distpair.stats({str(edges)!r})")
        program.wait(PATIENCE)
        assert "InputError: NUMBA_DISABLE_JIT is set" in processes.log(program)


def test_another_server_in_the_schedulers_place(refusal, cluster):
    with cluster.client() as client:
        dashboard = client.scheduler_info()["services"]["dashboard"]
        worker = min(client.nthreads())
    status, printed = refusal("--scheduler", worker)
    assert status == 2
    assert "is a Dask worker" in printed
    with dask.config.set({"distributed.comm.timeouts.connect": "300ms"}):
        status, printed = refusal("--scheduler", f"127.0.0.1:{dashboard}")
    assert status == 1
    assert "does not answer" in printed


def test_a_job_too_big_for_a_workers_memory_limit(cluster):
    with connect(ClusterOptions(scheduler=cluster.address)) as connected:
        connected.require_memory(10**9, 0, "this", "Use less.")
        with pytest.raises(InputError, match=r"about 2\.0 GB.*the worker at .* allows 1\.6 GB"):
            connected.require_memory(10**9, 10**9, "this", "Use less.")


def test_an_unfit_worker_that_joins_late_stops_the_job(cluster, tmp_path):
    (tmp_path / "distpair.py").write_text("__version__ = '0.0.1'")
    with connect(ClusterOptions(scheduler=cluster.address)) as connected:
        worker = cluster.add_worker(gated=False, PYTHONPATH=str(tmp_path))
        try:
            with pytest.raises(RunError, match=r"just joined, has distpair version 0\.0\.1"):
                wait_until(lambda: connected.refresh() and False)
        finally:
            kill(worker)


def test_a_client_that_cannot_be_used(cluster, edges, tmp_path):
    with cluster.client() as client, pytest.raises(InputError, match="only one of them"):
        distpair.score(edges, tmp_path, client=client, workers=2)
    with pytest.raises(InputError, match="closed"):
        distpair.score(edges, tmp_path, client=client)
    with pytest.raises(InputError, match="For an address, use scheduler="):
        distpair.score(edges, tmp_path, client=cluster.address)
