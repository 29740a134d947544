import gzip
import re

import numpy as np
import pytest

from distpair import evaluate, open_run
from distpair.paper.claims import claims
from distpair.paper.published import CH_CH_MINER, CH_CH_MINER_TOLERANCE, METHODS
from distpair.paper.results import Results, Standings
from tests.commands import run_cli
from tests.evaluation.graphs import clustered_edges
from tests.shared_data import shared_file


@pytest.mark.slow
def test_the_graphs_at_hand_are_run_and_the_others_named(tmp_path):
    (tmp_path / "data/snap").mkdir(parents=True)
    edges = np.random.default_rng(0).permutation(clustered_edges())
    with gzip.open(tmp_path / "data/snap/CollegeMsg.txt.gz", "wt") as impostor:
        impostor.writelines(f"{u} {v} {10**9 + at}\n" for at, (u, v) in enumerate(edges))

    flags = "--trials", 16, "--repeats", 1, "--sample", 1, "--workers", 1
    status, out, err = run_cli("reproduce", tmp_path / "data", "--out", tmp_path / "out", *flags)
    assert status == 0
    assert "socfb-Caltech36.mtx" in err
    page = (tmp_path / "out/reproduction.md").read_text()
    assert out.startswith(page)
    assert re.search(rf"\n25 claims: .*, {page.count('| not run |')} not run\.\n", page)
    assert "| `trpr` is best on email | not run |" in page
    assert "printed | not reproduced | 0 of 1 | CollegeMsg: 60 nodes against 1,899," in page

    section = page.partition("## Success at 25")[2].replace("**", "")
    for graph, protocol in [("CollegeMsg", "temporal"), ("GPA", "holdout")]:
        metrics = open_run(tmp_path / "out" / graph / protocol).metrics().to_pandas()
        values = metrics.query("metric == 'success' and k == 25").set_index("method").value
        assert f"| {graph} | {' | '.join(f'{values[m]:.2f}' for m in METHODS)} |" in section


@pytest.mark.parametrize(
    ("folder", "flags", "message"),
    [
        ("absent", [], "holds no ChCh-Miner"),
        ("", ["--only", "email"], "holds no ia-email-univ.mtx. Name a folder"),
        ("", ["--only", "caltech36"], "Did you mean 'Caltech36'"),
    ],
)
def test_missing_graphs_are_named(tmp_path, folder, flags, message):
    status, _, err = run_cli("reproduce", tmp_path / folder, "--out", tmp_path / "out", *flags)
    assert status == 2
    assert message in err


@pytest.mark.parametrize(("shift", "holds"), [(0, True), (-0.1, False)])
def test_verdicts_follow_the_results(shift, holds):
    results = Results(
        facts={"Ch-Ch-Miner": {"largest_component": {"nodes": 0, "edges": 0, "triangles": 0}}},
        counts={("Ch-Ch-Miner", "holdout"): {"median_true_nodes": 3}},
    )
    for (protocol, k), theirs in CH_CH_MINER.items():
        values = dict(zip(METHODS, theirs, strict=True))
        values["trprw"] += shift
        results.standings["Ch-Ch-Miner", protocol, k] = Standings("", values, set())
    auc = {"single": 0.8, "sum": 0.8, "star": 0.8, "max": 0.7, "trpr": 0.85 + shift}
    results.standings["Ch-Ch-Miner", "links", None] = Standings("", auc, set())

    found = {claim: {case.holds for case in cases} for claim, cases in claims(results).items()}
    assert found["Ch-Ch-Miner's values are the authors', within 0.08"] == {holds}
    assert found["`trprw` is best on Ch-Ch-Miner"] == {holds}
    assert found["`trprw` is the best diffusion on biological and social graphs"] == {holds}
    assert found["`trpr` has a higher AUC than `single`"] == {holds}
    assert found["`sum` has a higher AUC than `single`"] == {False}
    assert found["`pa` is worst on every other graph"] == {True}
    assert found["`pa` is best on GPA"] == set()


@pytest.mark.slow
def test_ch_ch_miner_is_near_the_authors_figures(cluster, tmp_path):
    edges = shared_file("data/paper/ChCh-Miner_durgbank-chem-chem.tsv.gz")
    run = evaluate(edges, tmp_path, protocol="holdout", repeats=3, client=cluster)
    ours = run.metrics().to_pandas().query("metric == 'success'").set_index(["k", "method"]).value
    for k in (5, 25):
        theirs = pytest.approx(CH_CH_MINER["holdout", k], abs=CH_CH_MINER_TOLERANCE)
        assert [ours[k, method] for method in METHODS] == theirs
