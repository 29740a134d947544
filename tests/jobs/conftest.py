import shutil
from pathlib import Path
from textwrap import dedent

import pytest

JOBS = Path(__file__).parents[2] / "jobs"
TOP = 'edges = "ingredients.csv"\nout = "out"\n'


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    """A copy of jobs/, with the folder above it as the working directory."""
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(JOBS, tmp_path / "jobs"))


@pytest.fixture
def write_job(jobs):
    def write(tables, top=TOP):
        (jobs / "job.toml").write_text(top + dedent(tables), encoding="utf-8")
        return jobs / "job.toml"

    return write
