"""`distpair compile` leaves nothing for any other command to compile."""

import ast
import os
import subprocess
import sys
from itertools import islice
from pathlib import Path

import pytest

import distpair
from distpair.commands import compile as compiling
from distpair.kernels import cache
from tests.commands import run_cli

ROOT = Path(__file__).parents[2]


def declared_kernels():
    package = Path(distpair.__file__).parent
    for file in package.rglob("*.py"):
        module = ".".join(file.relative_to(package.parent).with_suffix("").parts)
        for node in ast.parse(file.read_text()).body:
            decorators = map(ast.unparse, getattr(node, "decorator_list", []))
            if any(name.endswith("kernel") for name in decorators):
                yield f"{module}.{node.name}"


@pytest.mark.slow
def test_no_command_compiles_anything_afterwards(tmp_path):
    def files_after(*arguments):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        subprocess.run([sys.executable, "-m", *arguments], env=environment, cwd=ROOT, check=True)
        return {(file.name, file.stat().st_mtime_ns) for file in tmp_path.glob("cache/*/*.kernel")}

    compiled = files_after("distpair", "compile")
    assert {name.rsplit(".", 2)[0] for name, _ in compiled} == set(declared_kernels())
    assert files_after("tests.kernels.every_command", tmp_path) - compiled == set()


def test_every_task_runs(monkeypatch):
    """On the smallest graph alone, whose kernels other tests need too."""
    graphs = list(islice(compiling._graphs(), 1))
    monkeypatch.setattr(compiling, "_graphs", lambda: iter(graphs))
    for task in compiling._tasks().values():
        task()


def test_it_refuses_to_compile_what_it_cannot_keep(monkeypatch):
    monkeypatch.setattr(cache, "_writable_folder", lambda _: None)
    status, out, err = run_cli("compile")
    assert (status, out) == (2, "")
    assert "NUMBA_CACHE_DIR" in err
