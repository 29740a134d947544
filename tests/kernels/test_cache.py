"""The cache of kernels never gives stale code."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import distpair, pathlib, sys
folder = pathlib.Path(sys.argv[1])
distpair.__path__.append(str(folder))
from distpair.caller import answer
from distpair.constants import Pair
{between}
pair = Pair(small=1, large=100)
print(answer(1, pair), answer(0.5, pair), sum(answer.stats.cache_hits.values()))
"""
SOURCES = {
    "caller.py": """
from distpair.kernels.compiling import kernel
from distpair.kernels.lanes import lowest_bit
from distpair.constants import OFFSET
from distpair.helper import scaled
@kernel
def answer(x, pair): return scaled(x) + OFFSET + lowest_bit(pair.small)
""",
    "helper.py": """
from distpair.kernels.compiling import inline
from distpair import constants
@inline
def scaled(x): return 2 * x * constants.FACTOR
""",
    "constants.py": """
from collections import namedtuple
OFFSET = 0
FACTOR = 1
Pair = namedtuple("Pair", "small large")
""",
}
FIRST = ["2", "1.0"]


@pytest.fixture
def answers(tmp_path):
    """Two answers and the number of cache hits, from a new process. The cache starts full."""

    def run(between=""):
        environment = os.environ | {
            "PYTHONDONTWRITEBYTECODE": "1",
            "NUMBA_CACHE_DIR": str(tmp_path),
        }
        command = [sys.executable, "-c", SCRIPT.format(between=between), tmp_path]
        return subprocess.check_output(command, env=environment, text=True).split()

    for name, text in SOURCES.items():
        (tmp_path / name).write_text(text)
    assert run() == [*FIRST, "0"]
    return run


def change(file, old, new):
    file.write_text(file.read_text().replace(old, new))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("helper.py", "2 * x", "4 * x", ["4", "2.0", "0"]),
        ("constants.py", "OFFSET = 0", "OFFSET = 7", ["9", "8.0", "0"]),
        ("constants.py", "FACTOR = 1", "FACTOR = 3", ["6", "3.0", "0"]),
        ("constants.py", "small large", "large small", [*FIRST, "0"]),
        ("caller.py", "@kernel", "# A comment.\n@kernel", [*FIRST, "2"]),
    ],
)
def test_code_is_kept_until_what_it_was_made_from_changes(
    answers, tmp_path, file, old, new, expected
):
    change(tmp_path / file, old, new)
    assert answers() == expected


def test_a_file_that_changes_after_its_import_leaves_no_stale_code(answers, tmp_path):
    change(tmp_path / "helper.py", "2 * x", "3 * x")
    edit = 'file = folder / "helper.py"; file.write_text(file.read_text().replace("3 *", "5 *"))'
    assert answers(edit) == ["3", "1.5", "0"]
    assert answers() == ["5", "2.5", "0"]


def test_a_save_that_fails_leaves_no_stale_code(answers, tmp_path):
    change(tmp_path / "helper.py", "2 * x", "3 * x")
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert answers(full_disk) == answers() == ["3", "1.5", "0"]
    assert answers() == ["3", "1.5", "2"]
    assert len([file for file in tmp_path.glob("*/*answer*") if file.suffix != ".lock"]) == 2


def test_damaged_code_is_compiled_again(answers, tmp_path):
    first, _ = tmp_path.glob("*/*answer*.kernel")
    first.write_bytes(first.read_bytes()[:-9] + b"?" * 9)
    assert answers() == [*FIRST, "1"]
