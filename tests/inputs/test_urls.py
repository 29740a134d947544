"""Remote inputs, from servers on loopback, and the credentials that reach them."""

import traceback
import zipfile

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distpair.errors import InputError
from distpair.inputs.edges import open_edges
from distpair.inputs.sources import pieces
from distpair.inputs.text import reading
from distpair.options.inputs import InputOptions
from distpair.storage.urls import describe_failure, redact
from tests.cluster.object_store import BUCKET, SECRET
from tests.inputs.reading import notes, pairs, read, write


def failure(source, **options):
    """All that a user or a log would see of the error."""
    with pytest.raises(InputError) as caught:
        read(source, **options)
    return "".join(traceback.format_exception(caught.value, limit=0))


def test_s3_files_folders_and_globs(s3):
    system = fsspec.filesystem("s3", **s3)
    for day, (u, v) in enumerate([(1, 2), (2, 3)]):
        with system.open(f"{BUCKET}/edges/day={day}/part-0.parquet", "wb") as file:
            pq.write_table(pa.table({"u": [u], "v": [v]}), file)
    system.pipe(f"{BUCKET}/edges/_SUCCESS", b"")
    for path in ("edges", "edges/", "edges/*/*.parquet", "edges/day=?"):
        graph = read(f"s3://{BUCKET}/{path}", "required", storage_options=s3)
        assert (pairs(graph), graph.times.tolist()) == ([(1, 2), (2, 3)], [0, 1])
    source = open_edges(f"s3://{BUCKET}/edges", InputOptions(storage_options=s3))
    urls = [piece.file.url for piece in source.pieces]
    assert urls == [f"s3://{BUCKET}/edges/day={day}/part-0.parquet" for day in (0, 1)]
    assert SECRET not in repr(source)
    assert "does not exist" in failure(f"s3://{BUCKET}/absent.csv", storage_options=s3)


def test_s3_text_is_read_by_ranges_and_afresh(s3, monkeypatch):
    for module in ("distpair.inputs.files", pieces.__name__):
        monkeypatch.setattr(f"{module}.SMALL_BYTES", 0)
    monkeypatch.setattr(reading, "PIECE_BYTES", 400)
    url = f"s3://{BUCKET}/path.csv"
    writer = fsspec.filesystem("s3", skip_instance_cache=True, **s3)
    for length in (2, 150):
        writer.pipe(url, "".join(f"{node},{node + 1}\n" for node in range(length)).encode())
        assert len(read(url, storage_options=s3).edges) == length
    assert len(open_edges(url, InputOptions(storage_options=s3)).pieces) > 1


def test_a_secret_in_an_s3_url_is_in_no_error(s3):
    assert "hunter2" not in failure(f"s3://ada:hunter2@{BUCKET}/edges.csv", storage_options=s3)


def test_the_web_and_its_secrets(web, tmp_path):
    write(tmp_path, "1,2\n", "edges.csv")
    write(tmp_path, "1,2\n3\n", "damaged.csv")
    url = f"http://ada:hunter2@{web}/{{}}.csv?token=hunter2hunter2".format
    graph = read(url("edges"))
    assert pairs(graph) == [(1, 2)]
    assert notes(graph).startswith(f"http://{web}/edges.csv: ")
    assert open_edges(url("edges"), InputOptions()).names == [f"http://{web}/edges.csv"]
    for name, cause in (("damaged", "line 2"), ("absent", "404")):
        message = failure(url(name))
        assert cause in message
        assert "hunter2" not in message


def test_a_chained_url(tmp_path):
    with zipfile.ZipFile(tmp_path / "edges.zip", "w") as archive:
        archive.writestr("a.txt", "1 2\n")
        archive.writestr("b.csv", "3 4\n")
    assert pairs(read(f"zip://*.txt::file://{tmp_path}/edges.zip")) == [(1, 2)]
    assert "Protocol not known" in failure("nowhere://a/b")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("ftp://ada:p/a@ss@host/a.csv", "ftp://host/a.csv"),
        ("https://ada:why? not@host/a.csv", "https://host/a.csv"),
        ("https://token@host:8080/a.csv?secret", "https://host:8080/a.csv"),
        ("zip://a.csv::abfs://box/a.zip?sig=secret", "zip://a.csv::abfs://box/a.zip"),
        ("s3://box/day=?/hour=1/part-?.csv", "s3://box/day=?/hour=1/part-?.csv"),
        ("tcp://host:8786 failed for ada@host", "tcp://host:8786 failed for ada@host"),
    ],
)
def test_redaction(text, shown):
    assert redact(text) == shown


def test_secrets_that_a_library_quotes_are_masked():
    error = OSError("one, two, thr ee and four-and-more in eu-west-1")
    options = {"secret": "one", "client": {"auth": ("me!", "two"), "region": "eu-west-1"}}
    shown = describe_failure(error, "sftp://ada:thr%20ee@host/a?sig=four-and-more", options)
    assert shown == "***, ***, *** and *** in eu-west-1"
