"""`--epsilon` from the command line to the manifest and the report."""

import numpy as np
import pytest

import distpair
from tests.commands import run_cli
from tests.graphs import clustered


@pytest.fixture
def edges(tmp_path):
    np.savetxt(tmp_path / "edges.txt", clustered(400).edges(), "%d")
    return tmp_path / "edges.txt"


def listed(run, method):
    table = run.predictions(method)
    return set(zip(*(table[column].to_pylist() for column in ("u", "v", "node")), strict=True))


def test_a_run_records_its_true_overlap_with_the_exact_method(edges, tmp_path):
    methods = ["pairseed", "trprw", "aa"]
    outcome = run_cli(
        *("score", edges, "--out", tmp_path / "local", "--sample", 50, "--top-k", 10),
        *(f"--method={method}" for method in methods),
        *("--epsilon", 0.003, "--workers", 1),
    )
    assert outcome.status == 0, outcome.err
    assert "shortlists of 19 nodes" in outcome.err
    local = distpair.open_run(tmp_path / "local")
    exact = distpair.score(edges, tmp_path / "exact", methods=methods, sample=50, top_k=10)

    assert not exact.manifest["approximation"]
    assert listed(local, "aa") == listed(exact, "aa")
    assert set(local.manifest["approximation"]) == {"pairseed", "trprw"}
    page = (tmp_path / "local" / "report.html").read_text()
    for method, check in local.manifest["approximation"].items():
        overlap = len(listed(local, method) & listed(exact, method)) / 500
        assert 0.5 < overlap < 1
        assert check == {"epsilon": 0.003, "seeds": 50, "k": 10, "overlap": pytest.approx(overlap)}
        assert f"{overlap:.0%}" in page or f"{overlap:.1%}" in page


def test_an_epsilon_that_changes_no_method_is_refused(edges, tmp_path):
    outcome = run_cli("score", edges, "--out", tmp_path / "run", "--method=aa", "--epsilon=1e-5")
    assert outcome.status == 2
    assert "epsilon applies only to pairseed, max, mul, trpr, trprw" in outcome.err
