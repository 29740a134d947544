"""SIGTERM stops a job as Ctrl-C does."""

import shutil
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

import distpair
from tests.cluster.gate import Gate
from tests.cluster.jobs import parts, rows, score
from tests.cluster.processes import PATIENCE, Processes, wait_until
from tests.commands import run_cli

AS_PROCESS_1 = ("unshare", "--map-root-user", "--pid", "--fork", "--kill-child", "--mount-proc")


def has_namespaces() -> bool:
    return bool(shutil.which("unshare")) and not subprocess.call([*AS_PROCESS_1, "true"])


@pytest.mark.slow
@pytest.mark.parametrize("launcher", [(), AS_PROCESS_1], ids=["plain", "process 1"])
def test_sigterm_keeps_finished_work(launcher, edges, tmp_path, undisturbed, small_shards):
    if launcher and not has_namespaces():
        pytest.skip("cannot create a process namespace")
    out = tmp_path / "run"
    gate = Gate(out).close()
    preload = {"DASK_DISTRIBUTED__WORKER__PRELOAD": "['tests.cluster.gate']"}
    with Processes(tmp_path / "home", preload) as processes:
        processes.launcher = launcher
        started = processes.start("-m", "tests.cluster.jobs", edges, "--out", out, "--workers=1")
        wait_until(lambda: gate.workers("held") or started.poll() is not None)
        job = psutil.Process(started.pid).children()[0] if launcher else started
        assert (gate.workers("held") == [1]) == bool(launcher)
        job.send_signal(signal.SIGTERM)
        wait_until(lambda: not any((out / "_distpair/locks").iterdir()))
        with suppress(psutil.NoSuchProcess):
            job.send_signal(signal.SIGTERM)  # A repeat must not disturb the cleanup.
        assert started.wait(PATIENCE) == 143  # Its worker is still held in the middle of a task.
        assert "Traceback" not in processes.log()
    manifest = distpair.open_run(out, allow_incomplete=True).manifest
    assert (manifest["status"], manifest["error"]) == ("failed", "stopped by SIGTERM")
    finished = parts(out)
    score(edges, out, workers=1)
    assert finished
    assert finished.items() <= parts(out).items()
    assert rows(out) == undisturbed


def test_a_call_leaves_its_callers_handler_alone(edges):
    handler = signal.getsignal(signal.SIGTERM)
    distpair.stats(edges, workers=1)
    assert run_cli("--version").status == 0
    assert signal.getsignal(signal.SIGTERM) is handler
