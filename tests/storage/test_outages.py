"""Storage that fails for a while or for good, behind a proxy."""

import gzip
import socket
import threading
import traceback
import uuid
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import fsspec
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from fsspec.implementations.memory import MemoryFileSystem

import distpair
from distpair.core import plan as sharding
from distpair.errors import InputError
from distpair.storage import lock, retries
from distpair.storage.folder import Folder
from distpair.storage.retries import Outage
from tests.cluster.gate import SMALL_SHARDS
from tests.cluster.jobs import in_order, write_graph
from tests.cluster.object_store import BUCKET, KEY, SECRET
from tests.cluster.processes import ProcessCluster, wait_until
from tests.commands import run_cli
from tests.inputs.reading import pairs, read
from tests.storage.proxy import ANSWER_LOST, CUT_SHORT, LOOPBACK, RESET, SILENCE, proxy_to

EDGES = f"s3://{BUCKET}/edges"

pytestmark = pytest.mark.usefixtures("impatient")


@pytest.fixture
def patient(monkeypatch):
    """For an outage that ends, however slow the machine."""
    monkeypatch.setattr(retries, "PATIENCE_SECONDS", 60)


@pytest.fixture(scope="module")
def direct(s3, tmp_path_factory):
    """The options that reach the store with no proxy. It holds `EDGES`."""
    for file in write_graph(tmp_path_factory.mktemp("edges")).iterdir():
        Folder(EDGES, s3).put(file.name, file.read_bytes())
    return s3


@pytest.fixture(scope="module")
def expected(direct, tmp_path_factory):
    out = tmp_path_factory.mktemp("expected")
    return in_order(distpair.score(EDGES, out, method="js", storage_options=direct).predictions())


@pytest.fixture
def proxy(direct, monkeypatch):
    """All that names no endpoint of its own goes through it."""
    with proxy_to(int(direct["endpoint_url"].rpartition(":")[2])) as proxy:
        monkeypatch.setitem(fsspec.config.conf, "s3", direct | {"endpoint_url": proxy.url})
        yield proxy


@pytest.fixture
def out(direct, proxy):
    url = f"s3://{BUCKET}/{uuid.uuid4().hex}"
    yield url
    proxy.repair()
    wait_until(lambda: not Folder(url, direct).list(lock.LOCKS))


def score(out):
    return run_cli("score", EDGES, "--out", out, "--method=js", "--workers=1")


def outage(call, *arguments, **keywords):
    """All that a user or a log would see of the error."""
    with pytest.raises(Outage) as caught:
        call(*arguments, **keywords)
    return "".join(traceback.format_exception(caught.value, limit=0))


@pytest.mark.parametrize("fault", [503, ANSWER_LOST])
def test_a_job_outlasts_a_failure_of_every_request(proxy, out, expected, patient, fault):
    proxy.fail_each_once(fault)
    status, _, message = score(out)
    assert status == 0, message
    assert message.count("HTTP 503 Service Unavailable). Trying again") == 1
    assert in_order(distpair.open_run(out).predictions()) == expected
    assert {request.split()[0] for request in proxy.faults} == {"GET", "HEAD", "PUT", "DELETE"}


@pytest.mark.parametrize(
    "moment",
    ["", "prefix=edges", f"GET /{BUCKET}/edges/part-1", "/locks/"],
    ids=["first look", "listing", "reading", "lock"],
)
def test_a_lasting_outage_is_status_1(proxy, out, moment):
    proxy.fail_from(moment)
    status, _, message = score(out)
    assert status == 1
    assert message.splitlines()[-1].startswith(f"Error: cannot reach s3://{BUCKET}/")
    assert "(HTTP 503 Service Unavailable), and retrying did not help" in message
    assert KEY not in message
    assert SECRET not in message


def test_a_later_run_resumes(proxy, out, direct, expected, monkeypatch):
    monkeypatch.setattr(sharding, "SHARD_SECONDS", SMALL_SHARDS)
    folder = Folder(out, direct)
    proxy.fail_from("/receipts/part-", after=2)
    assert score(out).status == 1
    assert "HTTP 503" in outage(distpair.open_run, out)
    kept = [name for name in folder.list("_distpair/receipts") if name.startswith("part-")]
    assert kept

    requests = []
    proxy.rule = requests.append
    wait_until(lambda: not folder.list(lock.LOCKS))
    assert score(out).status == 0
    assert in_order(distpair.open_run(out).predictions()) == expected
    assert not [request for request in requests if request.startswith("PUT") and kept[0] in request]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (500, "HTTP 500"),
        (429, "HTTP 429"),
        (RESET, "Connection reset|connection broke"),
        (CUT_SHORT, "connection broke"),
        (SILENCE, "no answer in time"),
    ],
)
def test_each_kind_of_outage_is_retried_and_named(proxy, monkeypatch, fault, cause):
    folder = Folder(EDGES, {"config_kwargs": {"read_timeout": 0.2}} if fault == SILENCE else {})
    proxy.fail_from("", fault)
    with pytest.raises(Outage, match=cause):
        folder.read_bytes("part-0.parquet")

    retries._given_up.clear()
    monkeypatch.setattr(retries, "PATIENCE_SECONDS", 60)
    proxy.faults.clear()
    proxy.fail_each_once(fault)
    assert folder.read_bytes("part-0.parquet").endswith(b"PAR1")


def test_a_refused_connection(direct):
    with socket.socket() as unheard:
        unheard.bind((LOOPBACK, 0))
        address = f"{LOOPBACK}:{unheard.getsockname()[1]}"
        options = direct | {"endpoint_url": f"http://{address}"}
        assert "Connection refused" in outage(read, EDGES, storage_options=options)
        assert "Connection refused" in outage(read, f"http://{address}/edges.csv")


def test_storage_that_was_given_up_on_gets_one_attempt(proxy):
    proxy.fail_from("")
    outage(Folder(EDGES).remove, "a")
    outage(Folder(EDGES).remove, "b")
    assert sum("/edges/b" in request for request in proxy.faults) == 1


def test_bad_input_is_status_2_at_once(proxy, tmp_path, patient):
    outcomes = [
        run_cli("predict", f"s3://{BUCKET}/absent.csv", 1, 2),
        run_cli("predict", "s3://absent/edges.csv", 1, 2),
        score("s3://absent/run"),
    ]
    proxy.fail_from("", 403)
    outcomes += [run_cli("predict", EDGES, 1, 2), score(f"s3://{BUCKET}/denied")]
    assert [outcome.status for outcome in outcomes] == [2] * 5
    assert not any("Trying again" in outcome.err for outcome in outcomes)


@pytest.mark.parametrize("name", ["edges.parquet", "edges.csv", "edges.csv.gz"])
def test_a_file_that_is_read_by_ranges(proxy, direct, monkeypatch, name):
    monkeypatch.setattr("distpair.inputs.files.SMALL_BYTES", 0)
    monkeypatch.setattr("distpair.inputs.files._READ_AHEAD_BYTES", 2**12)
    u, v = np.random.default_rng(0).integers(2**40, size=(2, 10_000))
    content = "".join(f"{a},{b}\n" for a, b in zip(u, v, strict=True)).encode()
    if name.endswith(".parquet"):
        pq.write_table(pa.table({"u": u, "v": v}), sink := pa.BufferOutputStream())
        content = sink.getvalue().to_pybytes()
    folder = Folder(f"s3://{BUCKET}/ranges", direct)
    folder.put(name, gzip.compress(content) if name.endswith(".gz") else content)

    requests = []
    proxy.rule = requests.append
    whole = pairs(read(folder.location(name)))
    for after in (1, sum("bytes=" in request for request in requests) - 1):
        proxy.fail_from("bytes=", after=after)
        assert "HTTP 503" in outage(read, folder.location(name))  # and not "damaged"

    retries._given_up.clear()
    monkeypatch.setattr(retries, "PATIENCE_SECONDS", 60)
    proxy.faults.clear()
    proxy.fail_each_once(503)
    assert pairs(read(folder.location(name))) == whole


def test_streamed_writes_and_ranges(proxy, out, patient):
    proxy.fail_each_once(ANSWER_LOST)
    folder = Folder(out)
    folder.write("work/a", lambda: [b"abc", b"def"])
    assert folder.read_ranges([("work/a", 0, 2), ("work/a", 4, 6)]) == [b"ab", b"ef"]
    folder.remove_tree("work")
    assert folder.list() == []


def test_a_rename_whose_answer_was_lost(monkeypatch, patient):
    def rename(system, source, target):
        system.pipe_file(target, system.cat_file(source))
        system.rm_file(source)
        raise ConnectionResetError

    monkeypatch.setattr(MemoryFileSystem, "mv", rename, raising=False)
    folder = Folder(f"memory://{uuid.uuid4().hex}")
    folder.write("a", b"abc")
    assert folder.sizes() == {"a": 3}


def test_the_web(tmp_path, monkeypatch, caplog):
    (tmp_path / "edges.csv").write_text("1,2\n")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer((LOOPBACK, 0), handler) as web, proxy_to(web.server_port) as proxy:
        threading.Thread(target=web.serve_forever, args=(0.01,), daemon=True).start()
        url = f"{proxy.url}/edges.csv?token=hunter2hunter2".replace("//", "//ada:hunter2@")
        for moment in ("HEAD", "GET"):
            proxy.fail_from(moment)
            message = outage(read, url)
            assert "HTTP 503" in message
            assert "hunter2" not in message + caplog.text
        proxy.fail_from("", 403)
        with pytest.raises(InputError, match="403"):
            read(url)

        retries._given_up.clear()
        monkeypatch.setattr(retries, "PATIENCE_SECONDS", 60)
        proxy.faults.clear()
        proxy.fail_each_once(503)
        assert pairs(read(url)) == [(1, 2)]
        web.shutdown()


def test_an_outage_that_only_a_worker_meets(proxy, direct, out, expected, tmp_path, monkeypatch):
    """The worker goes through the proxy, and the client does not."""
    monkeypatch.setitem(fsspec.config.conf, "s3", direct)
    environment = {
        "FSSPEC_S3_KEY": KEY,
        "FSSPEC_S3_SECRET": SECRET,
        "FSSPEC_S3_ENDPOINT_URL": proxy.url,
        "DASK_DISTRIBUTED__WORKER__PRELOAD": "['tests.storage.impatient']",
    }
    with ProcessCluster(tmp_path, workers=0, environment=environment) as cluster:
        cluster.add_worker(gated=False)
        job = "score", EDGES, "--out", out, "--method=js", "--scheduler", cluster.address
        proxy.fail_from("/staging/")  # By now the worker has shown that it can write there.
        status, _, message = run_cli(*job)
        assert status == 1, message
        assert message.splitlines()[-1].startswith("Error: cannot reach s3://"), message
        proxy.fail_from(".distpair-probe")  # It never reaches the store, so the client stands in.
        status, _, message = run_cli(*job)
        assert (status, "goes through this client" in message) == (0, True), message
        assert SECRET not in cluster.log()
    assert in_order(distpair.open_run(out).predictions()) == expected
