"""A job reads one version of its input, and recognises that version wherever it lies."""

import os
import shutil
from contextlib import contextmanager
from dataclasses import replace

import fsspec
import pytest

import distpair
from distpair.errors import InputError, RunError
from distpair.inputs import edges as edge_reading
from distpair.inputs.edges import content_stamp, join_parts, open_edges, read_piece
from distpair.inputs.files import File
from distpair.inputs.sources import pieces, versions
from distpair.inputs.sources.consistency import read_consistently, require_unchanged
from distpair.inputs.text import reading
from distpair.loading import preparing_tasks
from distpair.options.inputs import InputOptions
from tests.cluster.object_store import BUCKET
from tests.cluster.processes import OtherMachines
from tests.inputs.reading import pairs, read, write


def ring(step):
    """An edge list whose size is the same for every step."""
    return "u,v\n" + "".join(f"{100 + node},{100 + (node + step) % 200}\n" for node in range(200))


OLD, NEW = ring(1), ring(2)


@pytest.fixture(params=["small", "large"])
def size(request, monkeypatch):
    """A large input has no digest at first, and is cut into several pieces."""
    if request.param == "large":
        make_large(monkeypatch)
    return request.param


def make_large(monkeypatch):
    monkeypatch.setattr(versions, "DIGESTED_BYTES", 0)
    monkeypatch.setattr(versions, "SMALL_BYTES", 0)
    monkeypatch.setattr(pieces, "SMALL_BYTES", 0)
    monkeypatch.setattr(reading, "PIECE_BYTES", 500)


def rewrite(path, content, *, later=10):
    """Replace the content, and move the modification time by so many seconds."""
    before = path.stat()
    path.write_text(content)
    while path.stat().st_ctime_ns == before.st_ctime_ns:  # The file system's clock may be coarse.
        path.touch()
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns + later * 10**9))


def opened(location, **options):
    return open_edges(location, InputOptions(**options))


def joined(source):
    return join_parts([read_piece(piece) for piece in source.pieces], source.node_pieces)


def stamp(location, **options):
    return content_stamp(opened(location, **options))


@pytest.mark.usefixtures("size")
@pytest.mark.parametrize(("content", "later"), [(OLD, -10), (OLD, 0), (OLD + "1,2\n", 0)])
def test_every_piece_refuses_another_version(tmp_path, content, later):
    path = write(tmp_path, NEW)
    source = opened(path)
    rewrite(path, content, later=later)
    for piece in source.pieces:
        with pytest.raises(RunError, match=r"edges.txt (is not the version|has another modif)"):
            read_piece(piece)
    with pytest.raises(RunError, match="changed during the run"):
        read_consistently(source, joined)


@pytest.mark.usefixtures("size")
def test_a_node_table_is_checked_too(tmp_path):
    nodes = write(tmp_path, "id,kind\n100,a\n101,b\n", "nodes.csv")
    source = opened(write(tmp_path, NEW), nodes=nodes)
    rewrite(nodes, "id,kind\n100,b\n101,a\n")
    for check in (joined, require_unchanged):
        with pytest.raises(RunError, match=r"nodes\.csv"):
            check(source)


@pytest.mark.usefixtures("size")
@pytest.mark.parametrize("content", [OLD, NEW, NEW.replace(",", ";")[:-4] + "1,2\n"])
def test_a_file_that_is_rewritten_while_a_piece_is_read(tmp_path, monkeypatch, content):
    """Even the same content may have been read half written, and damage is not blamed."""
    path, read_text = write(tmp_path, NEW), reading.read
    last = opened(path).pieces[-1]

    def read_while_rewritten(*arguments):
        rewrite(path, content)
        return read_text(*arguments)

    monkeypatch.setattr(reading, "read", read_while_rewritten)
    with pytest.raises(RunError, match="rewritten while it was being read"):
        read_piece(last)


@pytest.mark.usefixtures("size")
@pytest.mark.parametrize("command", ["read", "stats", "prepare"])
@pytest.mark.parametrize("change", ["added", "removed", "rewritten"])
def test_parts_that_change_after_they_were_read(tmp_path, monkeypatch, command, change):
    first, _ = (write(tmp_path, OLD, f"in/{part}.csv") for part in "ab")
    changes = {
        "added": lambda: write(tmp_path, NEW, "in/c.csv"),
        "removed": first.unlink,
        "rewritten": lambda: rewrite(first, NEW),
    }
    module, step = (
        (preparing_tasks, "settle_nodes") if command == "prepare" else (edge_reading, "join")
    )
    original = getattr(module, step)

    def change_first(*arguments, **keywords):
        changes[change]()
        return original(*arguments, **keywords)

    monkeypatch.setattr(module, step, change_first)
    commands = {
        "read": read,
        "stats": lambda folder: distpair.stats(folder, workers=1),
        "prepare": lambda folder: distpair.prepare(folder, tmp_path / "out", workers=1),
    }
    with pytest.raises(RunError, match=rf"changed during the run: .*\.csv was {change}"):
        commands[command](first.parent)
    assert not (tmp_path / "out" / "_SUCCESS").exists()


def test_a_web_file_is_judged_by_its_content_when_its_time_differs(web, tmp_path):
    path = write(tmp_path, NEW)
    source, expected = opened(f"http://{web}/edges.txt"), pairs(read(path))
    rewrite(path, NEW)
    assert pairs(read_consistently(source, joined)) == expected

    def with_a_stale_mirror(planned):
        rewrite(path, OLD, later=-100)
        try:
            return joined(planned)
        finally:
            rewrite(path, NEW, later=100)

    with pytest.raises(RunError, match="same size, but other content"):
        read_consistently(source, with_a_stale_mirror)


def test_an_object_is_known_by_its_etag(s3):
    system, url = fsspec.filesystem("s3", skip_instance_cache=True, **s3), f"s3://{BUCKET}/a.csv"
    system.pipe(url, NEW.encode())
    source = opened(url, storage_options=s3)
    system.copy(url, f"{BUCKET}/moved/b.csv")
    assert stamp(f"s3://{BUCKET}/moved", storage_options=s3) == content_stamp(source)
    system.pipe(url, OLD.encode())
    assert stamp(url, storage_options=s3) != content_stamp(source)
    with pytest.raises(RunError, match=r"a\.csv was rewritten"):
        read_consistently(source, joined)


def test_a_large_copy_is_digested_once_for_all_its_pieces(tmp_path, monkeypatch):
    make_large(monkeypatch)
    source = opened(write(tmp_path, NEW))
    digested, read_digest = [], versions._read_digest
    monkeypatch.setattr(versions, "_read_digest", lambda f: digested.append(f) or read_digest(f))
    read_consistently(source, joined)
    assert not digested
    file, planned = source.pieces[0].file, source.pieces[0].version
    planned = versions.with_digest(file, planned, is_alone=True)
    rewrite(tmp_path / "edges.txt", NEW)
    assert len([read_piece(replace(piece, version=planned)) for piece in source.pieces]) > 2
    assert len(digested) == 2  # One is the client's, and one is for the copy.


def test_the_client_reads_little_of_a_large_input(tmp_path, monkeypatch):
    """The limit is for the whole input, however its files are named."""
    paths = [write(tmp_path, NEW * 200, f"{part}.csv") for part in range(4)]
    monkeypatch.setattr(versions, "DIGESTED_BYTES", 2 * len(NEW) * 200)
    monkeypatch.setattr(versions, "_SAMPLE_WINDOWS", 8)
    sizes, open_raw = [], File.open_raw

    @contextmanager
    def counted(file, **keywords):
        with open_raw(file, **keywords) as stream:
            read_bytes = stream.read
            stream.read = lambda size=-1: sizes.append(len(data := read_bytes(size))) or data
            yield stream

    source = opened(paths)
    assert not any(piece.version.digest for piece in source.pieces)
    monkeypatch.setattr(File, "open_raw", counted)
    content_stamp(source)
    require_unchanged(source)
    assert 0 < sum(sizes) < source.size_bytes / 5


@pytest.mark.usefixtures("size")
def test_the_stamp_follows_the_content_and_not_the_path(tmp_path):
    path = write(tmp_path, NEW, "a/day=1/part.csv")
    planned = stamp(tmp_path / "a")
    folder = (tmp_path / "a").rename(tmp_path / "b")
    path = (folder / "day=1/part.csv").rename(folder / "day=1/2024.01.csv")
    assert stamp(folder) == planned
    twin = shutil.copytree(folder, tmp_path / "twin")
    rewrite(twin / "day=1" / path.name, OLD, later=0)
    others = [stamp(twin), stamp(folder, nodes=path)]
    for name in ("day=2/part.csv", "day=1/part.sif"):
        (folder / name).parent.mkdir(exist_ok=True)
        path = path.rename(folder / name)
        others.append(stamp(folder))
    assert len({planned, *others}) == 5


def test_prepare_resumes_and_accepts_an_input_that_was_moved(tmp_path, monkeypatch):
    """The rows of a matrix are counted over its pieces, which were read under two names."""
    make_large(monkeypatch)
    banner = "%%MatrixMarket matrix coordinate pattern general\n300 300 200\n"
    path, out = write(tmp_path, banner + NEW[4:].replace(",", " "), "a.mtx"), tmp_path / "out"
    cleaned_batches = preparing_tasks.cleaned_batches

    def fail_at_the_end(piece):
        if piece.stop is None:
            raise OSError("a mishap")
        return cleaned_batches(piece)

    with monkeypatch.context() as patch:
        patch.setattr(preparing_tasks, "cleaned_batches", fail_at_the_end)
        with pytest.raises(RunError, match="a mishap"):
            distpair.prepare(path, out, workers=1)
    for name in ("b.mtx", "c.mtx"):
        path = path.rename(tmp_path / name)
        assert distpair.prepare(path, out, workers=1)["edges"] == 200
    rewrite(path, banner + OLD[4:].replace(",", " "), later=0)
    with pytest.raises(InputError, match="its files differ"):
        distpair.prepare(path, out, workers=1)


@pytest.fixture(scope="module")
def other_machine(tmp_path_factory):
    with OtherMachines(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.add_worker(gated=False)
        yield cluster.ours, cluster.theirs, cluster.address


@pytest.mark.slow
@pytest.mark.usefixtures("size")
@pytest.mark.parametrize("stale", ["edges.csv", "nodes.csv", None])
def test_a_real_worker_with_its_own_copy(other_machine, tmp_path, caplog, stale):
    """The worker reads an identical copy itself, and is given the client's in place of another."""
    ours, theirs, address = other_machine
    contents = {"edges.csv": NEW, "nodes.csv": "id,kind\n100,a\n102,b\n"}
    for name, content in contents.items():
        write(ours, content, name)
        copy = content.replace("102", "999") if name == stale else content
        rewrite(write(theirs, copy, name), copy, later=-1000)
    edges, keywords = ours / "edges.csv", {"nodes": ours / "nodes.csv"}
    expected = distpair.Graph(edges, **keywords).ids
    caplog.set_level("INFO", "distpair")
    assert distpair.stats(edges, scheduler=address, **keywords)["nodes"] == 200
    distpair.prepare(edges, tmp_path / "graph", scheduler=address, **keywords)
    assert distpair.Graph(tmp_path / "graph").ids == expected
    assert ("goes through this client" in caplog.text) == bool(stale)
