"""The commands in the deployment files, run as plain processes on loopback."""

import os
import subprocess
import urllib.request

import pytest

import distpair
from distpair.commands import compile as compiling
from tests.cluster.processes import PATIENCE, wait_until
from tests.commands import run_cli
from tests.deploy.files import (
    DEPLOY,
    compose_services,
    final_stage,
    kubernetes_pods,
    systemd_command,
    volume_owner_pod,
)

LOOPBACK = "127.0.0.1"
ON_LOOPBACK = ["--host", LOOPBACK]


def at(port, command):
    """`command` with the scheduler's name and port changed to ones on this machine."""
    names = {"//scheduler:": f"//{LOOPBACK}:", "'scheduler'": f"'{LOOPBACK}'", "8786": str(port)}
    for old, new in names.items():
        command = [word.replace(old, new) for word in command]
    return command


def assert_finished(output, folder):
    assert output.splitlines()[-1] == str(folder / "report.html")
    assert (folder / "report.html").exists()
    (scored,) = folder.glob("[0-9]*/score") if (folder / "latest").exists() else [folder / "score"]
    assert distpair.open_run(scored).manifest["counts"]["rows"] > 0


@pytest.mark.slow
def test_compose(host, ports):
    services, port = compose_services(), ports[0]
    host.start(at(port, services["scheduler"]["command"]) + ON_LOOPBACK)
    host.start(at(port, services["worker"]["command"]) + ON_LOOPBACK)
    host.wait_for(port)
    host.run(at(port, services["scheduler"]["healthcheck"]["test"][1:]))

    output = host.run(at(port, services["job"]["command"]))

    assert_finished(output, host.home / "runs/quickstart")
    assert "Receive client connection" in host.logs()
    assert {address.ip for address in host.listening()} == {LOOPBACK}


@pytest.mark.slow
def test_kubernetes(host, ports):
    containers = {key: pod["containers"][0] for key, pod in kubernetes_pods().items()}
    scheduler, worker = containers["DaskJob", "scheduler"], containers["DaskJob", "worker"]
    # The standing cluster is the same, so one serves both jobs here.
    assert containers["DaskCluster", "scheduler"] == scheduler
    assert containers["DaskCluster", "worker"] == worker
    port, http = ports
    operator = {"DASK_SCHEDULER_ADDRESS": f"tcp://{LOOPBACK}:{port}"}
    host.start(
        [*at(port, scheduler["args"]), *ON_LOOPBACK, f"--dashboard-address={LOOPBACK}:{http}"]
    )
    named = [word.replace("$(DASK_WORKER_NAME)", "worker-0") for word in worker["args"]]
    host.start([*named, *ON_LOOPBACK, f"--dashboard-address={LOOPBACK}:0"], **operator)
    distpair.generate_gpa(nodes=300, out=host.home / "runs/graph.parquet", edge_probability=0.8)
    host.wait_for(http)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    probe = scheduler["readinessProbe"]["httpGet"]["path"]
    with direct.open(f"http://{LOOPBACK}:{http}{probe}", timeout=60) as answer:
        assert answer.status == 200

    for jobs_run, (kind, out) in enumerate([("DaskJob", "all-edges"), ("CronJob", "nightly")], 1):
        job = containers[kind, "job"]
        settings = {setting["name"]: setting["value"] for setting in job["env"]}
        assert_finished(host.run(job["args"], **settings | operator), host.home / "runs" / out)
        assert host.logs().count("Receive client connection") == jobs_run


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a folder away")
def test_the_images_user_can_write_to_the_volume_once_it_is_given(host):
    volume, (container,) = host.home / "runs", volume_owner_pod()["containers"]
    user, group = map(int, dict(final_stage())["USER"].split(":"))
    volume.chmod(0o755)

    def can_write():
        as_user = {"user": user, "group": group, "extra_groups": [], "capture_output": True}
        return subprocess.run(["mkdir", "run"], cwd=volume, **as_user).returncode == 0

    assert not can_write()
    mount = container["volumeMounts"][0]["mountPath"]
    host.run([word.replace(mount, str(volume)) for word in container["args"]])
    assert can_write()


def nightly(host):
    """The unit's command, with `distpair` taken from the PATH."""
    words = [word.removeprefix("/opt/distpair/bin/") for word in systemd_command()]
    return [word.replace("/srv/distpair", str(host.home)) for word in words]


@pytest.mark.slow
def test_systemd(host):
    assert_finished(host.run(nightly(host)), host.home / "runs/nightly")


@pytest.mark.parametrize("statuses", [[0], [2], [3], [1, 0], [137, 2], [1, 1, 1]])
def test_systemd_retries_only_what_a_retry_can_repair(host, statuses):
    """distpair is a stand-in that exits with each status in turn, and sleep one that notes it."""
    scripts = {
        "sleep": 'echo "$1" >>pauses',
        "distpair": 'exit "$(sed -n "$(wc -l <pauses)p" statuses)"',
    }
    for name, script in scripts.items():
        (host.home / name).write_text(f"#!/bin/sh\n{script}\n")
        (host.home / name).chmod(0o755)
    (host.home / "statuses").write_text("".join(f"{status}\n" for status in statuses))
    host.run(nightly(host), statuses[-1], PATH=f"{host.home}:{host.environment['PATH']}")
    assert (host.home / "pauses").read_text().split() == ["0", "600", "600"][: len(statuses)]


def test_the_image_compiles_its_kernels(monkeypatch):
    """Only one of its tasks runs here. A slow test in tests/kernels checks the whole result."""
    name, task = compiling._tasks().popitem()
    monkeypatch.setattr(compiling, "_tasks", lambda: {name: task})
    program, *arguments = dict(final_stage())["RUN"].split()
    status, out, err = run_cli(*arguments)
    assert (program, status, out) == ("distpair", 0, "Every kernel is compiled.\n"), err
    assert err == f"Compiled 1 of 1: {name}.\n"


SBATCH = """#!/bin/bash
set -m
cp "$1" submitted.sh
bash submitted.sh >worker.log 2>&1 &
echo "Submitted batch job $!"
"""
SCANCEL = """#!/bin/bash
kill -KILL -- "-$1" 2>/dev/null
echo "$1" >>cancelled
"""


SLURM_SCRIPT = DEPLOY / "slurm/run_on_slurm.py"


def slurm_site(host, sbatch):
    """Install stand-ins for sbatch and scancel, and return the environment that uses them."""
    pytest.importorskip("dask_jobqueue")
    for name, script in {"sbatch": sbatch, "scancel": SCANCEL}.items():
        (host.home / name).write_text(script)
        (host.home / name).chmod(0o755)
    return {
        "PATH": f"{host.home}:{host.environment['PATH']}",
        "DASK_CONFIG": str(DEPLOY / "slurm/jobqueue.yaml"),
        "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
        "DASK_JOBQUEUE__SLURM__SHARED_TEMP_DIRECTORY": str(host.home),
    }


@pytest.mark.slow
def test_sigterm_cancels_the_slurm_jobs(host):
    site = slurm_site(host, '#!/bin/sh\necho "Submitted batch job 7"\ntouch queued\n')
    (host.home / "scancel").write_text('#!/bin/sh\necho "$1" >>cancelled\n')
    host.start(["python", SLURM_SCRIPT, "jobs/quickstart.toml", "--slurm-jobs=1"], **site)
    wait_until((host.home / "queued").exists)
    host.services[0].terminate()
    assert host.services[0].wait(PATIENCE) == 143, host.logs()
    assert set((host.home / "cancelled").read_text().split()) == {"7"}


@pytest.mark.slow
def test_slurm(host):
    """The stand-ins run and end the job script on this machine."""
    site, script = slurm_site(host, SBATCH), SLURM_SCRIPT

    host.run(["python", script, "jobs/ingredients.csv"], status=2, **site)
    assert not (host.home / "submitted.sh").exists(), "a bad job file must not wait in the queue"

    output = host.run(["python", script, "jobs/quickstart.toml", "--slurm-jobs=1"], **site)
    assert_finished(output, host.home / "runs/quickstart")
    submitted = (host.home / "submitted.sh").read_text()
    for expected in ("--cpus-per-task=16", "--mem=32G", "--nthreads 16", f"tls://{LOOPBACK}:"):
        assert expected in submitted
    assert (host.home / "cancelled").exists()
    assert not list(host.home.glob(".dask-jobqueue*")), "the workers' keys must not outlive the job"
