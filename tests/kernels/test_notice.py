"""The notice on the client's standard error, wherever the kernels are compiled."""

import pytest

from tests.cluster.processes import PATIENCE, ProcessCluster, Processes
from tests.commands import run_cli

pytestmark = pytest.mark.slow  # Each test compiles into an empty cache.


@pytest.fixture
def edges(tmp_path):
    (tmp_path / "edges.csv").write_text("1,2\n2,3\n3,1\n3,4\n")
    return tmp_path / "edges.csv"


@pytest.mark.parametrize("command", ["predict", "stats"])
def test_in_this_process(edges, tmp_path, command):
    flags = (1, 2, "--method=pa") if command == "predict" else ("--workers=1",)
    with Processes(tmp_path, {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}) as machine:
        process = machine.start("-m", "distpair", command, edges, *flags)
        assert process.wait(PATIENCE) == 0, machine.log()
        assert machine.log().lower().count("compiling kernels") == 1


def test_on_remote_workers(edges, tmp_path):
    cold = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with ProcessCluster(tmp_path, workers=1, environment=cold) as cluster:
        for notices in (1, 0):
            status, _, errors = run_cli("stats", edges, "--scheduler", cluster.address)
            assert status == 0, errors
            assert errors.count("Workers are compiling kernels") == notices
