"""Nothing that is held out reaches a score, a model or the check of an approximation."""

import json

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from distpair import evaluate
from distpair.evaluation.drawing import draw_trials
from distpair.methods.blend.family import PairBlend
from distpair.requests.evaluation import EvaluateRequest
from tests.evaluation.graphs import clustered_edges, csr, history
from tests.learning import in_order_of_a_history, learn_briefly
from tests.reference import PAPER_METHODS

NODES = 700  # enough for blend to learn from
EDGES = np.random.default_rng(0).permutation(clustered_edges(NODES)).tolist()
EDGES[:2800] = in_order_of_a_history(EDGES[:2800])


def model(folder):
    stored = (folder / "models/split-0/blend.json").read_bytes()
    assert not json.loads(stored)["fallback"]
    return stored


@pytest.mark.slow
def test_changing_the_held_out_edges_changes_no_score(cluster, tmp_path):
    past, future = EDGES[:2800], EDGES[2800:]
    # One more edge for each node that has none later: degrees change, the trials do not.
    idle = sorted(set(range(NODES)) - set(np.ravel(future)))
    joined = nx.Graph(EDGES).has_edge
    extra = [pair for pair in zip(idle[::2], idle[1::2], strict=False) if not joined(*pair)]
    assert len(extra) > 30

    def run(name, later):
        share = (len(past) + 0.5) / len(past + later)
        design = {"protocol": "temporal", "methods": [*PAPER_METHODS, "blend"], "trials": 32}
        edges = history(past + later)
        return evaluate(edges, tmp_path / name, train_share=share, client=cluster, **design)

    plain, changed = run("plain", future), run("changed", extra + future[::-1])
    assert changed.manifest["graph"]["edges"] == plain.manifest["graph"]["edges"] + len(extra)
    assert changed.table("examples") == plain.table("examples")
    assert changed.table("trials") == plain.table("trials")
    assert model(tmp_path / "changed") == model(tmp_path / "plain")
    assert json.loads(model(tmp_path / "plain"))["timed"]


def weighted_rows(edges, weights):
    return history(edges).append_column("weight", [np.array(weights, float)])


def weighted_run(rows, out, cluster, **design):
    """Its examples hold scores, and its model is compared too."""
    methods = [*PAPER_METHODS, "blend"]
    run = evaluate(
        rows, out, weight_column="weight", methods=methods, trials=16, client=cluster, **design
    )
    return run.table("examples"), run.table("trials"), model(out)


WEIGHTS = np.random.default_rng(0).integers(1, 9, len(EDGES))


@pytest.mark.slow
def test_a_held_out_edge_takes_its_weight_with_it(cluster, tmp_path, monkeypatch):
    learn_briefly(monkeypatch)
    split = draw_trials(csr(EDGES), EvaluateRequest(protocol="holdout")).split
    training = nx.Graph(split.nodes[split.training.edges()].tolist())
    is_seen = np.array([training.has_edge(*edge) for edge in EDGES])
    plain, hidden_changed, seen_changed = (
        weighted_run(weighted_rows(EDGES, weights), tmp_path / str(at), cluster, protocol="holdout")
        for at, weights in enumerate(
            [WEIGHTS, np.where(is_seen, WEIGHTS, 1e9 / 7), WEIGHTS + is_seen]
        )
    )
    assert hidden_changed == plain
    assert seen_changed[0] != plain[0]


@pytest.mark.slow
def test_by_time_only_the_rows_before_the_cut_count(cluster, tmp_path, monkeypatch):
    learn_briefly(monkeypatch)
    design = {"protocol": "temporal", "train_share": 2800.5 / len(EDGES)}

    def run(name, position):
        """With old edges repeated, heavily, at a position among the rows."""
        repeats = EDGES[:900] if position else []
        edges = [*EDGES[:position], *repeats, *EDGES[position:]]
        weights = np.insert(WEIGHTS, position, [50] * len(repeats))
        return weighted_run(weighted_rows(edges, weights), tmp_path / name, cluster, **design)

    plain = run("plain", 0)
    assert run("just after", 2800) == plain
    assert run("just before", 2799)[0] != plain[0]


@pytest.fixture
def lessons(monkeypatch):
    """The edges that each model is learned from."""
    seen, learn = [], PairBlend.learn

    def watched(blend):
        assert blend.context.annotations.times is None
        seen.append(blend.graph.edges().tolist())
        return learn(blend)

    monkeypatch.setattr(PairBlend, "learn", watched)
    return seen


def test_each_split_learns_once_and_from_its_own_training_graph(cluster, tmp_path, lessons):
    edges, design = clustered_edges(), {"protocol": "holdout", "trials": 16, "repeats": 2}
    for _ in ("run", "run again"):
        evaluate(history(edges), tmp_path, methods="blend", client=cluster, **design)
    splits = [draw_trials(csr(edges), EvaluateRequest(**design), repeat=at).split for at in (0, 1)]
    assert lessons == [split.training.edges().tolist() for split in splits]
    assert sorted(path.name for path in (tmp_path / "models").iterdir()) == ["split-0", "split-1"]


def test_an_approximation_runs_on_the_same_trials_and_is_checked(cluster, tmp_path):
    design = {"protocol": "holdout", "methods": ["pairseed", "aa"], "trials": 32, "client": cluster}
    exact = evaluate(EDGES, tmp_path / "exact", **design)
    rough = evaluate(EDGES, tmp_path / "rough", epsilon=0.01, **design)
    assert exact.manifest["approximation"] == {}
    [(method, check)] = rough.manifest["approximation"].items()
    assert (method, check["seeds"], check["k"]) == ("pairseed", 32, 25)
    assert check["overlap"] < 1

    is_aa = pa.compute.field("method") == "aa"
    assert rough.table("trials").filter(is_aa) == exact.table("trials").filter(is_aa)
    assert rough.table("trials") != exact.table("trials")
