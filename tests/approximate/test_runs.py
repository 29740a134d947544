"""`--epsilon` and `--overlap`, from the command line to the manifest and the report."""

import networkx as nx
import numpy as np
import pytest

import distpair
from distpair.methods.approximate import choice
from distpair.methods.trpr.family import Trpr
from distpair.pipeline import approximation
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


def test_a_poor_epsilon_gets_a_warning_that_names_overlap(edges, tmp_path):
    poor, good = (
        run_cli("score", edges, "--out", tmp_path / name, "--sample=50", "--epsilon", epsilon).err
        for name, epsilon in (("poor", 0.01), ("good", 1e-7))
    )
    assert "--overlap 0.95" in poor
    assert "--overlap" not in good


@pytest.fixture
def dear_exact_methods(monkeypatch):
    """On a graph that a test can afford, the exact methods are otherwise the cheaper."""
    monkeypatch.setattr(approximation, "_estimate_exact_seconds", lambda scorer, count: (1e6, 1.0))


@pytest.mark.usefixtures("dear_exact_methods")
@pytest.mark.slow
def test_overlap_chooses_an_epsilon_for_each_family_and_delivers_it(tmp_path):
    graph, methods = nx.powerlaw_cluster_graph(1500, 3, 0.6, seed=0), ["pairseed", "trprw", "aa"]
    exact = distpair.score(graph, tmp_path / "exact", methods=methods)
    loose, tight = (
        distpair.score(graph, tmp_path / str(overlap), methods=methods, overlap=overlap)
        for overlap in (0.7, 0.95)
    )
    assert listed(tight, "aa") == listed(exact, "aa")
    for method in methods[:2]:
        assert loose.manifest["epsilons"][method] > tight.manifest["epsilons"][method]
        true = listed(exact, method)
        for run, wanted in ((loose, 0.7), (tight, 0.95)):
            assert run.manifest["approximation"][method]["overlap"] >= wanted
            assert wanted - 0.02 <= len(listed(run, method) & true) / len(true) < 1

    epsilon = tight.manifest["epsilons"]["trprw"]
    by_hand = distpair.score(graph, tmp_path / "by hand", methods="trprw", epsilon=epsilon)
    assert by_hand.predictions().equals(tight.predictions("trprw"))


def test_overlap_takes_the_exact_method_where_that_is_cheaper(edges, tmp_path):
    outcome = run_cli("score", edges, "--out", tmp_path / "run", "--overlap", 0.95)
    assert "pairseed: the exact method is used" in outcome.err
    run, exact = distpair.open_run(tmp_path / "run"), distpair.score(edges, tmp_path / "exact")
    assert run.manifest["epsilons"] == {"pairseed": None}
    assert run.predictions().equals(exact.predictions())
    assert distpair.predict(edges, 0, 5, overlap=0.5).equals(distpair.predict(edges, 0, 5))


@pytest.mark.usefixtures("dear_exact_methods")
def test_overlap_takes_the_exact_method_where_it_is_out_of_reach(edges, tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "_EPSILONS", [1e-3, 5e-4])
    run = distpair.evaluate(edges, tmp_path / "run", protocol="holdout", method="mul", overlap=0.99)
    assert run.manifest["epsilons"] == {"mul": None}
    assert any("no epsilon reaches an overlap of 0.99" in text for text in run.manifest["notices"])


@pytest.mark.parametrize("asked", [{"overlap": 0.95}, {"epsilon": 1e-5}])
def test_the_exact_method_is_counted_and_skipped_where_it_cannot_fit(
    edges, tmp_path, monkeypatch, asked
):
    job = {"methods": "trprw", "sample": 20, **asked}
    monkeypatch.setattr(Trpr, "memory", lambda _: (10**9, 0))
    assert distpair.estimate_score(edges, **job).memory_bytes > 10**9

    monkeypatch.setattr(Trpr, "memory", lambda _: (10**15, 0))
    manifest = distpair.score(edges, tmp_path / "run", **job).manifest
    assert (manifest["epsilons"], manifest["approximation"]) == ({"trprw": 1e-5}, {})
    assert any("does not fit in memory" in notice for notice in manifest["notices"])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--overlap=95"], "such as 0.95"),
        (["--overlap=0.9", "--epsilon=1e-5"], "not both"),
        (["--overlap=0.9", "--method=aa"], "overlap applies only to"),
    ],
)
def test_a_wrong_overlap_is_refused(edges, tmp_path, flags, cause):
    outcome = run_cli("score", edges, "--out", tmp_path / "run", *flags)
    assert outcome.status == 2
    assert cause in outcome.err


def test_a_steps_overlap_replaces_the_default_epsilon(edges, tmp_path):
    (job := tmp_path / "job.toml").write_text(
        'out = "out"\nedges = "edges.txt"\n[defaults]\nepsilon = 1e-4\n'
        "[score]\nsample = 5\noverlap = 0.9\n"
    )
    outcome = run_cli("run", job)
    assert outcome.status == 0, outcome.err
    options = distpair.open_run(tmp_path / "out/score").manifest["options"]
    assert (options["epsilon"], options["overlap"]) == (None, 0.9)
