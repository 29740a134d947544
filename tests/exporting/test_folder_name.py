"""An output that is named like a file or a database points to `export`."""

import shlex

import pytest

from tests.commands import run_cli
from tests.exporting.targets import File


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("1 2\n2 3\n3 4\n")
    (tmp_path / "job.toml").write_text('edges = "edges.txt"\n[score]\nmethods = "pa"')


@pytest.mark.parametrize("command", ["score edges.txt --method pa", "run job.toml"])
def test_the_folder_is_still_made_and_the_advice_works(command, tmp_path):
    status, _, said = run_cli(*command.split(), "--out", "my results.csv")
    assert (status, (tmp_path / "my results.csv").is_dir()) == (0, True)
    (warning,) = (line for line in said.splitlines() if "is a folder" in line)
    assert run_cli(*shlex.split(warning.partition(": distpair ")[2])).status == 0
    assert len(File(tmp_path / "predictions.csv").rows()) == 2


def test_an_ordinary_name_gets_no_warning():
    assert "export" not in run_cli("score", "edges.txt", "--method=pa", "--out=v1.2").err


@pytest.mark.parametrize("command", ["score edges.txt", "run job.toml", "run job.toml --dry-run"])
def test_a_database_is_refused_without_its_password(command):
    status, _, said = run_cli(*command.split(), "--out", "postgresql://ada:foxglove@/shop")
    assert (status, "distpair export" in said, "foxglove" in said) == (2, True, False)
