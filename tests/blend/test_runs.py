"""Blend in whole runs: the stored model, the notices, and what `evaluate` lets it see."""

import json

import numpy as np
import pytest

import distpair
from distpair.evaluation.drawing import draw_trials
from distpair.graph.annotations import Annotations
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from distpair.requests.evaluation import EvaluateRequest
from tests.commands import run_cli
from tests.graphs import COUPLE, clustered
from tests.learning import history_of
from tests.shared_data import shared_file

GRAPH = clustered(300)
TIMES = history_of(GRAPH)


def written(folder, rows, header="source,target"):
    path = folder / "edges.csv"
    np.savetxt(path, rows, "%d", ",", header=header, comments="")
    return path


@pytest.fixture
def edges(tmp_path):
    return written(tmp_path, np.column_stack([GRAPH.edges(), TIMES]), "source,target,time")


@pytest.mark.parametrize("protocol", ["holdout", "temporal", "loeto"])
@pytest.mark.slow
def test_evaluate_shows_blend_no_hidden_edge(edges, tmp_path, protocol):
    """Model and scores are those of a blend that was never given more than the trials may see."""
    out = tmp_path / "run"
    run = distpair.evaluate(edges, out, protocol=protocol, methods="blend", trials=30, workers=1)

    trials = draw_trials(
        GRAPH, EvaluateRequest(protocol=protocol, trials=30), annotations=Annotations(TIMES)
    )
    split, seen = trials.split, trials.graph_to_learn_from()
    for u, v in trials.seeds:
        true = trials.truth.nodes(np.array([u, v]))
        assert not np.isin(true, [*seen.neighbours(u), *seen.neighbours(v)]).any()
    model = Scorer(seen, ["blend"], MethodOptions(), annotations=split.annotations).learn()
    assert json.loads(model["blend.json"])["fallback"] is None
    assert (out / "models/split-0/blend.json").read_bytes() == model["blend.json"]

    examples = run.table("examples").to_pylist()
    assert examples
    for example in examples[::5]:
        u, v, node = np.searchsorted(split.nodes, [example[key] for key in ("u", "v", "node")])
        graph = split.training.without_triangles_on(u, v) if protocol == "loeto" else split.training
        blind = Scorer(
            graph, ["blend"], MethodOptions(), annotations=split.annotations, learned=model
        )
        assert next(blind.scores(np.array([[u, v]])))[2][node] == example["score"]


def test_a_resumed_run_uses_the_stored_model(edges, tmp_path, monkeypatch):
    monkeypatch.setattr("distpair.core.plan.SHARD_SECONDS", 0.05)
    out = tmp_path / "run"
    first = distpair.score(edges, out, methods="blend", top_k=3, workers=1).predictions()
    assert json.loads((out / "models/blend.json").read_bytes())["timed"]
    assert len(list(out.glob("predictions/*.parquet"))) > 1  # Work for both workers.
    for lost in [out / "_SUCCESS", *out.glob("predictions/*.parquet")]:
        lost.unlink()

    monkeypatch.delattr("distpair.methods.blend.family.learn")
    resumed = distpair.score(edges, out, methods="blend", top_k=3, workers=2).predictions()
    assert resumed.equals(first)
    assert len(first) == 3 * GRAPH.edge_count


def test_predict_agrees_with_score(edges, tmp_path):
    batch = distpair.score(edges, tmp_path / "run", methods="blend", seeds=[(9, 4)], workers=2)
    alone = distpair.predict(edges, 9, 4, methods="blend", top_k=25)
    assert alone.select(["node", "score"]).equals(batch.predictions().select(["node", "score"]))


def test_the_fallback_is_announced_and_recorded(tmp_path):
    edges, out = written(tmp_path, COUPLE), tmp_path / "run"
    batch = run_cli("score", edges, "--out", out, "--method", "blend", "--workers", 1)
    single = run_cli("predict", edges, 0, 1, "--method", "blend")
    for outcome in (batch, single):
        assert outcome.status == 0
        assert "blend falls back to mul" in outcome.err
    assert any("falls back to mul" in line for line in distpair.open_run(out).manifest["notices"])
    assert json.loads((out / "models/blend.json").read_bytes())["fallback"] == "mul"


@pytest.mark.usefixtures("full_learning")
@pytest.mark.slow
def test_it_beats_the_papers_best_on_drug_interactions(tmp_path):
    edges = shared_file("data/paper/ChCh-Miner_durgbank-chem-chem.tsv.gz")
    run = distpair.evaluate(
        edges, tmp_path, protocol="holdout", methods=["trprw", "blend"], top_k=5, trials=200
    )
    rows = [row for row in run.metrics().to_pylist() if row["metric"] == "success"]
    success = {row["method"]: row["value"] for row in rows}
    assert success["blend"] > success["trprw"] + 0.15


def test_a_run_or_a_stored_graph_supplies_a_pretrained_model(edges, tmp_path, monkeypatch):
    run = distpair.score(edges, tmp_path / "run", methods="blend", seeds=[(9, 4)], top_k=10)
    distpair.prepare(edges, tmp_path / "graph")
    distpair.prepare(edges, tmp_path / "graph", learn=True)
    expected = run.predictions()["score"]

    monkeypatch.delattr("distpair.methods.blend.family.learn")
    for source, model in (
        (edges, tmp_path / "run"),
        (edges, tmp_path / "graph"),
        (tmp_path / "graph", None),
    ):
        options = {"methods": "blend", "top_k": 10, "model": model}
        assert distpair.predict(source, 9, 4, **options)["score"].equals(expected)
        again = distpair.score(
            source, tmp_path / "again", seeds=[(9, 4)], overwrite=True, **options
        )
        assert again.predictions()["score"].equals(expected)
        assert len(distpair.predict(source, 9, **options)) == 10

    with pytest.raises(distpair.InputError, match="learned with times, and this graph has none"):
        distpair.predict(GRAPH.edges(), 9, 4, methods="blend", model=tmp_path / "run")
    with pytest.raises(distpair.InputError, match="has no pretrained model"):
        distpair.predict(edges, 9, 4, methods="blend", model=tmp_path)


def test_evaluate_takes_no_model_that_has_seen_the_answers(edges, tmp_path):
    distpair.prepare(edges, tmp_path / "graph", learn=True)
    design = {"protocol": "temporal", "methods": "blend", "trials": 5}
    for name, source in {"stored": tmp_path / "graph", "plain": edges}.items():
        distpair.evaluate(source, tmp_path / name, **design)
    stored, plain = (tmp_path / name / "models/split-0/blend.json" for name in ("stored", "plain"))
    assert stored.read_bytes() == plain.read_bytes()
    assert stored.read_bytes() != (tmp_path / "graph/models/blend.json").read_bytes()


def test_the_fallback_is_planned_as_mul(tmp_path, caplog):
    caplog.set_level("INFO", "distpair")
    rng = np.random.default_rng(0)
    edges = rng.integers(300, size=(6000, 2)) + np.array([0, 300])
    run = distpair.score(edges, tmp_path / "blend", methods="blend", top_k=3, horizon=0.1)
    assert "blend: with so many seeds, one solve for each candidate" in caplog.text
    mul = distpair.score(edges, tmp_path / "mul", methods="mul", top_k=3).predictions()
    assert run.predictions().select(["node", "score"]).equals(mul.select(["node", "score"]))
    assert "no probabilities" in run.manifest["notices"][-1]
