"""The commands in the deployment files, run as plain processes on loopback."""

import shlex
import urllib.request

import pytest

import distpair
from tests.deploy.files import (
    DEPLOY,
    compose_services,
    final_stage,
    kubernetes_pods,
    systemd_service,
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


def test_systemd(host):
    command = systemd_service()["ExecStart"].replace("/opt/distpair/bin/", "")
    output = host.run(shlex.split(command.replace("/srv/distpair", shlex.quote(str(host.home)))))
    assert_finished(output, host.home / "runs/nightly")


def test_the_images_warm_up(host):
    command = dict(final_stage())["RUN"].replace("/tmp/", "./")
    output = host.run(["sh", "-c", command])
    assert output.splitlines()[-1] == str(host.home / "warm-up/report.html")
    assert not (host.home / "warm-up").exists()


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


def test_slurm(host):
    """sbatch and scancel are stand-ins, which run and end the job script on this machine."""
    pytest.importorskip("dask_jobqueue")
    for name, script in {"sbatch": SBATCH, "scancel": SCANCEL}.items():
        (host.home / name).write_text(script)
        (host.home / name).chmod(0o755)
    site = {
        "PATH": f"{host.home}:{host.environment['PATH']}",
        "DASK_CONFIG": str(DEPLOY / "slurm/jobqueue.yaml"),
        "DASK_JOBQUEUE__SLURM__INTERFACE": "lo",
        "DASK_JOBQUEUE__SLURM__SHARED_TEMP_DIRECTORY": str(host.home),
    }
    script = DEPLOY / "slurm/run_on_slurm.py"

    host.run(["python", script, "jobs/ingredients.csv"], status=2, **site)
    assert not (host.home / "submitted.sh").exists(), "a bad job file must not wait in the queue"

    output = host.run(["python", script, "jobs/quickstart.toml", "--slurm-jobs=1"], **site)
    assert_finished(output, host.home / "runs/quickstart")
    submitted = (host.home / "submitted.sh").read_text()
    for expected in ("--cpus-per-task=16", "--mem=32G", "--nthreads 16", f"tls://{LOOPBACK}:"):
        assert expected in submitted
    assert (host.home / "cancelled").exists()
    assert not list(host.home.glob(".dask-jobqueue*")), "the workers' keys must not outlive the job"
