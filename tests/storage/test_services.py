"""Run folders and inputs on storage services whose libraries each have habits of their own."""

import uuid
from contextlib import suppress

import pytest
from fsspec.implementations.memory import MemoryFileSystem

import distpair
from distpair.errors import InputError
from distpair.storage import backends
from distpair.storage.folder import Folder, StorageError
from distpair.storage.retries import Outage
from tests.cluster.jobs import in_order, write_graph
from tests.cluster.processes import ProcessCluster
from tests.cluster.toy_runs import complete, contents
from tests.inputs.reading import pairs, read
from tests.storage.services import SERVICES

pytestmark = pytest.mark.usefixtures("impatient")


@pytest.fixture
def service(request, tmp_path, monkeypatch):
    (home := tmp_path / "server").mkdir()
    with SERVICES[request.param](home, monkeypatch) as service:
        yield service


def on(*names):
    return pytest.mark.parametrize("service", names, indirect=True)


@on(*SERVICES)
def test_files_are_replaced_and_their_names_taken_literally(service):
    folder = service.folder
    for path, data in [("a/x[y]", b"old"), ("a/xy", b"12"), ("a/x[y]", b"new"), ("a/xy", b"12")]:
        folder.write(path, data)
    folder.write("a/b/streamed", lambda: [b"abc", b"def"])
    assert contents(folder) == {"a/x[y]": b"new", "a/xy": b"12", "a/b/streamed": b"abcdef"}
    assert folder.read_ranges([("a/b/streamed", 1, 3)]) == [b"bc"]
    folder.remove("a/x[y]")
    folder.remove("a/x[y]")
    assert (folder.exists("a/x[y]"), folder.exists("a/xy")) == (False, True)
    folder.remove_tree("a")
    folder.remove_tree("a")
    assert folder.list() == []


@on(*SERVICES)
@pytest.mark.slow
def test_overwriting_a_run_keeps_the_users_files(service):
    folder = service.folder
    complete(folder)
    folder.put("predictions/_notes.txt", b"mine")
    folder.put("empty", b"")
    complete(folder, ("0",), top_k=2, overwrite=True)
    for path in ("predictions", "empty", ""):  # This is also how old runs are pruned.
        folder.remove_if_empty(path)
    assert folder.list("predictions") == ["_notes.txt", "part-00000.parquet"]
    assert folder.exists("empty")
    assert complete(folder, ("0",), top_k=2) == []


@on("sftp")
def test_removing_a_tree_follows_no_link(service, tmp_path):
    service.folder.write("kept/file", b"mine")
    (root,) = (tmp_path / "server").iterdir()
    (root / "link").symlink_to(root / "kept")
    with suppress(StorageError):  # fsspec may fail to remove a link to a folder.
        service.folder.remove_tree("link")
    assert service.folder.read_bytes("kept/file") == b"mine"


@on("webhdfs")
def test_a_replacement_that_fails_puts_the_old_file_back(service):
    def answer(request):
        is_new_file = request.query["op"] == "RENAME" and request.path.endswith(".tmp")
        return (200, {"boolean": False}, None) if is_new_file else usual_answer(request)

    service.folder.write("history", b"old")
    usual_answer, service.server.answer = service.server.answer, answer
    with pytest.raises(StorageError, match="did not rename"):
        service.folder.write("history", b"new")
    assert contents(service.folder) == {"history": b"old"}


@on("azure")
@pytest.mark.parametrize("outcome", ["failed", "pending"])
def test_a_copy_that_does_not_finish_is_an_error(service, monkeypatch, outcome):
    monkeypatch.setattr(backends, "AZURE_COPY_SECONDS", 0.05 if outcome == "pending" else 600)
    service.server.outcome = outcome
    with pytest.raises(StorageError, match=f"did not finish copying.*{outcome}"):
        service.folder.write("part", b"rows")


def copy_unless_it_exists(system, source, target):
    system.store.setdefault(target, system.store[source])


@pytest.mark.parametrize(
    ("method", "behaviour", "fault"),
    [
        ("cp_file", lambda *_: None, "does not find a file"),
        ("cp_file", copy_unless_it_exists, "does not return what was last written"),
        ("ls", lambda *_, **__: [], "does not list"),
        ("rm_file", lambda *_: None, "does not remove"),
    ],
)
def test_faulty_storage_is_refused_before_any_work(monkeypatch, method, behaviour, fault):
    monkeypatch.setattr(MemoryFileSystem, method, behaviour)
    folder = Folder(f"memory://{uuid.uuid4().hex}")
    with pytest.raises(InputError, match=fault):
        complete(folder)
    assert not folder.exists("manifest.json")


@pytest.mark.parametrize("cache", ["simplecache", "filecache"])
def test_a_cache_in_the_url_serves_no_old_content(tmp_path, cache):
    folder = Folder(f"{cache}::memory://{uuid.uuid4().hex}", {"cache_storage": str(tmp_path)})
    for content in (b"old", b"new"):
        folder.write("file", content)
        assert folder.read_bytes("file") == content


@on("webhdfs", "dbfs", "gcs", "azure")
def test_a_busy_server_is_an_outage(service):
    folder, server = service
    folder.put("edges.csv", b"1,2\n")
    url, options = folder.child("edges.csv").url, folder.storage_options
    assert pairs(read(url, storage_options=options)) == [(1, 2)]
    for server.fault in (429, 503):
        with pytest.raises(Outage, match=f"HTTP {server.fault}|busy"):
            read(url, storage_options=options)
        with pytest.raises(Outage):
            folder.write("part", b"rows")


@on("webhdfs")
@pytest.mark.parametrize("pattern", ["", "/*/*.csv"])
def test_a_subfolder_that_cannot_be_listed_is_not_left_out(service, pattern):
    def answer(request):
        is_failing = request.query["op"] == "LISTSTATUS" and request.path.endswith("/b")
        return (503, b"", None) if is_failing else usual_answer(request)

    folder = Folder(f"webhdfs://{service.server.address}/edges")
    folder.put("a/part.csv", b"1,2\n")
    folder.put("b/part.csv", b"3,4\n")
    assert pairs(read(folder.url + pattern)) == [(1, 2), (3, 4)]
    usual_answer, service.server.answer = service.server.answer, answer
    with pytest.raises(Outage):
        read(folder.url + pattern)


@on("gcs", "azure")
@pytest.mark.parametrize("status", [401, 403])
def test_a_file_that_may_be_listed_but_not_read_is_not_called_damaged(service, status):
    def answer(request):
        is_download = request.query.get("alt") == "media" or "x-ms-range" in request.headers
        return (status, b"", None) if is_download else usual_answer(request)

    folder, server = service
    folder.put("edges.csv", b"1,2\n")
    usual_answer, server.answer = server.answer, answer
    with pytest.raises(InputError, match=r"^cannot read"):
        read(folder.child("edges.csv").url, storage_options=folder.storage_options)


@pytest.mark.slow
@on("webhdfs")
def test_workers_in_other_processes_adapt_too(service, tmp_path):
    (edges := tmp_path / "edges").mkdir()
    write_graph(edges)
    expected = in_order(distpair.score(edges, tmp_path / "local", method="js").predictions())
    with ProcessCluster(tmp_path / "cluster", workers=0) as cluster:
        cluster.add_worker(gated=False)
        for _ in range(2):  # The second time, a worker must replace the damaged part.
            run = distpair.score(edges, service.folder.url, method="js", scheduler=cluster.address)
            assert in_order(run.predictions()) == expected
            service.folder.put(min(service.folder.sizes("predictions")), b"damaged")
