"""The work of reading stays in proportion. It is measured in bytes, and never in time."""

import gzip
import io
import json
import tracemalloc
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

from distpair.errors import InputError
from distpair.inputs import files
from distpair.inputs.formats import content
from distpair.inputs.rows import ReadRequest
from distpair.inputs.sources import pieces
from distpair.inputs.text import reading
from distpair.options.inputs import InputOptions
from tests.inputs.reading import pairs, read, write


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("edges", data)
    return buffer.getvalue()


def as_parquet(padding):
    table = pa.table({"u": [0], "v": [1], "padding": [b"\0" * padding]})
    pq.write_table(table, buffer := io.BytesIO(), compression="none", write_statistics=False)
    return buffer.getvalue()


def as_mat(padding):
    scipy.io.savemat(buffer := io.BytesIO(), {"A": np.eye(2, k=1), "rest": np.zeros(padding // 8)})
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
@pytest.mark.parametrize("encode", [as_parquet, as_mat])
def test_a_packed_file_that_needs_seeking_has_a_limit(tmp_path, monkeypatch, encode, pack):
    path = write(tmp_path, pack(encode(2**21)))
    assert pairs(read(path)) == [(0, 1)]
    monkeypatch.setattr(files, "_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match=r"unpacks to more than 1 MiB.*unpack it"):
        read(path)


def test_a_packed_file_is_not_unpacked_into_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "SMALL_BYTES", 2**20)
    path = write(tmp_path, gzip.compress(bytes(2**25), 1))
    tracemalloc.start()
    try:
        with files.File(str(path), path.stat().st_size, {}).open_seekable() as stream:
            assert stream.seek(0, io.SEEK_END) == 2**25
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


LONG_LINES = {
    "json-lines": json.dumps({"u": 1, "v": 2, "note": "x" * 20_000}) + '\n{"u": 2, "v": 3}',
    "adjacency-list": "1" + " 2" * 10_000 + "\n2 3\n",
    "dimacs": "c " + "x" * 20_000 + "\np edge 3 2\ne 1 2\ne 2 3\n",
    "metis": "3 2\n2" + " " * 20_000 + "\n1 3\n2\n",
}


@pytest.mark.parametrize("format", LONG_LINES)
def test_a_long_line_is_scanned_once(tmp_path, monkeypatch, format):
    scanned, split_lines = [], content.split_lines
    monkeypatch.setattr(content, "_BLOCK_BYTES", 100)
    monkeypatch.setattr(
        content, "split_lines", lambda text: scanned.append(len(text)) or split_lines(text)
    )
    assert pairs(read(write(tmp_path, LONG_LINES[format]), format=format)) == [(1, 2), (2, 3)]
    assert sum(scanned) == len(LONG_LINES[format])


@pytest.mark.parametrize("ending", ["", "\n", "\r", "\r\n"])
def test_lines_are_the_same_wherever_the_blocks_end(monkeypatch, ending):
    data = f"\ufeffé long line\r\n\r\nb\rc\n\nlast line{ending}".encode()
    file, request = files.File("a", len(data), {}, content=data), ReadRequest(InputOptions())
    for size in range(1, len(data) + 1):
        monkeypatch.setattr(content, "_BLOCK_BYTES", size)
        blocks = content.line_blocks(file, request)
        found = [line for first, lines in blocks for line in enumerate(lines, first)]
        assert found == list(enumerate(["é long line", "", "b", "c", "", "last line"], 1))


BANNER = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("top", "format", "piece_bytes"),
    [
        (f"{BANNER}9 9 3000\n", None, 2**24),
        (f"{BANNER}9 9 3000\n", None, 4000),  # No single piece has more rows than are declared.
        ("500000 3000\n", "metis", 2**24),
    ],
)
def test_a_file_with_far_more_rows_than_it_declares(
    tmp_path, monkeypatch, top, format, piece_bytes
):
    monkeypatch.setattr(pieces, "SMALL_BYTES", 0)
    monkeypatch.setattr(reading, "PIECE_BYTES", piece_bytes)
    monkeypatch.setattr(reading, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(content, "_BLOCK_BYTES", 1000)
    monkeypatch.setattr("distpair.inputs.sources.versions.DIGESTED_BYTES", 0)
    path, reached = write(tmp_path, top + "1 2\n" * 250_000), []

    class Watched(io.FileIO):
        def close(self):
            reached.extend([] if self.closed else [self.tell()])
            super().close()

    monkeypatch.setattr(files.File, "_raw", lambda *_: Watched(path))
    with pytest.raises(InputError, match=r"declares 3,000 edges.* has at least"):
        read(path, format=format)
    assert 12_000 < max(reached) < path.stat().st_size / 10
