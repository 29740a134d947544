"""Arrow's threads must hold nothing of Python's, or a process can abort as it exits.

The abort itself comes once in hundreds of exits, so these test for its causes.
"""

import io
import subprocess
import sys
import threading

import pyarrow as pa
import pyarrow.parquet as pq

import distpair
from distpair.storage.folder import Folder
from distpair.storage.parquet import from_parquet, to_bytes


def test_parquet_is_decoded_from_a_copy(monkeypatch):
    table = pa.table({"u": [1, 2], "v": ["a", "b"]})
    data, addresses, real = bytes(to_bytes(table)), [], pq.ParquetFile

    def watched(source):
        addresses.append(source.read_buffer().address)
        return real(source)

    monkeypatch.setattr(pq, "ParquetFile", watched)
    assert from_parquet(data) == table
    [address] = addresses
    assert address != pa.py_buffer(data).address


def test_a_filter_starts_no_thread():
    program = """
import numpy, psutil, pyarrow.acero, pyarrow.compute as pc
from distpair.arrays import rows_where
table = pyarrow.table({"u": numpy.arange(200_000)})
before = psutil.Process().num_threads()
kept = rows_where(table, pc.field("u") > 2)
assert psutil.Process().num_threads() == before
assert kept == table.slice(3)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_report_reads_its_files_on_pythons_threads(tmp_path, monkeypatch):
    readers = []

    class Watched(io.BytesIO):
        def read(self, *size):
            readers.append(threading.get_ident() == self.opener)
            return super().read(*size)

    def opened(folder, path):
        file = Watched(folder.read_bytes(path))
        file.opener = threading.get_ident()
        return file

    monkeypatch.setattr(Folder, "open", opened)
    distpair.score([(0, 1), (1, 2), (2, 3), (0, 2)], out=tmp_path / "run", method="js", workers=1)
    assert readers
    assert all(readers)
