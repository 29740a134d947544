"""Jobs that go well on real scheduler and worker processes."""

import gc

import dask
import pyarrow.compute as pc
import pytest
import trustme

import distpair
from distpair.errors import DistpairError
from distpair.storage.folder import Folder
from tests.cluster.gate import Gate
from tests.cluster.jobs import in_background, in_order, rows, score
from tests.cluster.object_store import BUCKET, KEY, SECRET
from tests.cluster.processes import PATIENCE, ProcessCluster, wait_until
from tests.cluster.toy_runs import contents
from tests.reference import PAPER_METHODS

pytestmark = pytest.mark.usefixtures("small_shards")


def test_all_methods_give_the_in_process_rows_bit_for_bit(cluster, edges, tmp_path, monkeypatch):
    gate = Gate(tmp_path / "there").close(after=10**9)
    with monkeypatch.context() as patch:
        patch.setattr("distpair.core.plan.SHARD_SECONDS", 20)
        score(edges, tmp_path / "here", methods="all", workers=1)
    score(edges, tmp_path / "there", methods="all", scheduler=cluster.scheduler_file)
    assert len(set(gate.workers("written"))) == 2
    assert set(rows(tmp_path / "here")["method"].to_pylist()) == set(PAPER_METHODS)
    assert rows(tmp_path / "there") == rows(tmp_path / "here")


def test_two_jobs_share_a_cluster(cluster, edges, tmp_path, undisturbed):
    other_graph = edges / "part-0.parquet"
    gate = Gate(tmp_path / "first").close()
    first = in_background(score, edges, tmp_path / "first", scheduler=cluster.address)
    try:
        wait_until(lambda: gate.workers("held"))
        second = in_background(score, other_graph, tmp_path / "second", scheduler=cluster.address)
        with cluster.client() as observer:
            wait_until(lambda: observer.run_on_scheduler(clients_with_tasks) == 2)
    finally:
        gate.open()
    first.result(PATIENCE)
    second.result(PATIENCE)
    score(other_graph, tmp_path / "alone", workers=1)
    assert rows(tmp_path / "first") == undisturbed
    assert rows(tmp_path / "second") == rows(tmp_path / "alone")


def clients_with_tasks(dask_scheduler) -> int:
    return sum(bool(client.wants_what) for client in dask_scheduler.clients.values())


def held_by_worker(dask_worker) -> list[str]:
    """The results that a worker stores, and the graphs and scorers alive in its process."""
    gc.collect()
    kinds = {type(item).__name__ for item in gc.get_objects()}
    return [*dask_worker.data, *kinds & {"Csr", "EdgeList", "Scorer"}]


def test_a_finished_job_frees_the_workers_and_leaves_the_client_open(cluster, edges, tmp_path):
    gate = Gate(tmp_path / "run").close()
    with cluster.client() as client:
        running = in_background(score, edges, tmp_path / "run", client=client)
        try:
            wait_until(lambda: len(set(gate.workers("held"))) == 2)
            assert all("Scorer" in held for held in client.run(held_by_worker).values())
        finally:
            gate.open()
        running.result(PATIENCE)
        wait_until(lambda: not client.run_on_scheduler(clients_with_tasks))
        wait_until(lambda: not any(client.run(held_by_worker).values()))


def test_workers_read_and_write_s3_and_no_credential_is_kept(
    cluster, s3, edges, undisturbed, caplog
):
    caplog.set_level("DEBUG", "distpair")
    source, out = (Folder(f"s3://{BUCKET}/{name}", s3) for name in ("edges", "scored"))
    for part in edges.iterdir():
        source.put(part.name, part.read_bytes())
    keywords = {"methods": "js", "top_k": 5, "storage_options": s3, "scheduler": cluster.address}
    distpair.score(source.url, out.url, **keywords)
    run = distpair.open_run(out.url, storage_options=s3)
    assert in_order(run.predictions()) == undisturbed.filter(pc.field("method") == "js")
    seen = b"".join(contents(out).values()) + (caplog.text + cluster.log()).encode()
    assert KEY.encode() not in seen
    assert SECRET.encode() not in seen


def tls_settings(authority: trustme.CA, trusted: trustme.CA, home) -> dict[str, str]:
    """Dask's settings for a party whose certificates come from `authority`."""
    home.mkdir()
    trusted.cert_pem.write_to_path(home / "ca.pem")
    settings = {"distributed.comm.tls.ca-file": str(home / "ca.pem")}
    for role in ("scheduler", "worker", "client"):
        authority.issue_cert(role).private_key_and_cert_chain_pem.write_to_path(home / role)
        settings[f"distributed.comm.tls.{role}.cert"] = str(home / role)
    return settings


def test_mutual_tls(edges, tmp_path, undisturbed):
    authority = trustme.CA()
    settings = tls_settings(authority, authority, tmp_path / "ours")
    foreign = tls_settings(trustme.CA(), authority, tmp_path / "foreign")
    environment = {
        "DASK_" + key.upper().replace(".", "__").replace("-", "_"): value
        for key, value in settings.items()
    }
    with ProcessCluster(tmp_path / "tls", 1, protocol="tls", environment=environment) as cluster:
        assert cluster.address.startswith("tls://")
        with dask.config.set(settings):
            score(edges, tmp_path / "run", scheduler=cluster.scheduler_file)
        impatient = {"distributed.comm.timeouts.connect": "1s"}
        with dask.config.set(foreign | impatient), pytest.raises(DistpairError, match="TLS"):
            score(edges, tmp_path / "refused", scheduler=cluster.address)
    assert rows(tmp_path / "run") == undisturbed
