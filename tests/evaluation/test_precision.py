"""A user's own split, and what `evaluate` says that a full run would give."""

import networkx as nx
import numpy as np
import pytest

import distpair
from distpair.errors import InputError
from tests.commands import run_cli
from tests.graphs import clustered
from tests.learning import learn_briefly
from tests.report.pages import text_of

pytestmark = pytest.mark.charts

WHOLE = nx.Graph(clustered(250, 8).edges().tolist())
EDGES = np.random.default_rng(0).permutation(WHOLE.edges).tolist()
TRAINING, TEST = EDGES[:1400], EDGES[1400:]
HORIZON = len(TEST) / len(TRAINING)


def are_true(table):
    return [
        all(WHOLE.has_edge(end, row["node"]) for end in (row["u"], row["v"]) if end is not None)
        for row in table.to_pylist()
    ]


@pytest.mark.parametrize(
    ("protocol", "score"), [("holdout", distpair.score), ("links", distpair.score_nodes)]
)
def test_the_promise_is_what_scoring_delivers(protocol, score, tmp_path, monkeypatch):
    learn_briefly(monkeypatch)
    common = {"methods": ["aa", "blend"], "top_k": 5, "best": 200, "workers": 2}
    design = {"protocol": protocol, "test": TEST, "trials": "all"}
    promised = distpair.evaluate(TRAINING, tmp_path / "evaluate", **design, **common)
    run = score(TRAINING, tmp_path / "score", horizon=HORIZON, **common)

    shares = {
        (r["method"], r["metric"]): r["value"] for r in promised.table("precision").to_pylist()
    }
    for method in common["methods"]:
        rows = run.predictions(method)
        firsts = np.array(are_true(rows))[rows["rank"].to_numpy() == 1]
        assert shares[method, "first_choice"] == firsts.mean() > 0
        assert shares[method, "best"] == np.mean(are_true(run.best(method)))

    tenths, rows = promised.table("reliability").to_pandas(), run.predictions("blend")
    assert tenths.true_rows.sum() == sum(are_true(rows))
    assert (tenths.probability * tenths.rows).sum() == pytest.approx(
        sum(rows["probability"].to_pylist())
    )
    assert tenths.probability.is_monotonic_increasing
    assert run.predictions("aa")["probability"].null_count == len(run.predictions("aa"))
    page = text_of(promised.report)
    assert "What a full run would give" in page
    assert "Probability given by blend" in page
    assert "The hidden edges came from a file" in page


def test_success_at_k_for_single_nodes(tmp_path):
    design = {"protocol": "links", "methods": "single", "test": TEST, "trials": "all", "top_k": 3}
    run, graph = distpair.evaluate(TRAINING, tmp_path, **design), distpair.Graph(TRAINING)
    seeds = run.table("trials")["u"].to_pylist()
    hits = [any(are_true(graph.predict(seed, top_k=3))) for seed in seeds]
    auc, success = run.metrics().to_pylist()
    assert (auc["metric"], success["metric"], success["k"]) == ("auc", "success", 3)
    assert success["value"] == pytest.approx(np.mean(hits))


def test_a_sample_is_labelled_and_scaled(tmp_path, monkeypatch):
    monkeypatch.setattr("distpair.pipeline.precision._SAMPLE_SECONDS", 0)
    for name, edges in {"training": TRAINING, "test": TEST}.items():
        np.savetxt(tmp_path / name, edges, "%d")
    flags = "--test", tmp_path / "test", "--out", tmp_path / "run", "--method", "aa"
    outcome = run_cli("evaluate", tmp_path / "training", *flags)
    _, best = distpair.open_run(tmp_path / "run").table("precision").to_pylist()
    assert (best["seeds"], best["rows"], best["n"]) == (128, 100, round(100 * 1400 / 128))
    assert f"about {best['value']:.1%} of the best 1,094" in outcome.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": [*TEST, TRAINING[0][::-1]]}, "1 of the .* test edges are in the training graph"),
        ({"test": [*TEST, [0, 999]]}, "999 is not in the graph"),
        ({"test": TEST, "protocol": "loeto"}, "neither loeto nor a training share"),
        ({}, "name a protocol"),
    ],
)
def test_a_split_that_cannot_be_used_is_refused(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        distpair.evaluate(TRAINING, tmp_path, methods="aa", **options)


def test_a_handful_of_trials_is_no_headline(tmp_path):
    run = distpair.evaluate(TRAINING, tmp_path, test=TEST, methods=["aa", "pa"], trials=6)
    assert "<h1>Too few trials to judge by: 6.</h1>" in (tmp_path / "report.html").read_text()
    assert run.manifest["counts"]["training_edges"] == len(TRAINING)
