"""A user's own method, as a function or as module:function."""

import pickle
import subprocess
import sys
import threading
import uuid
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import distpair
from distpair.methods.scorer import Scorer
from distpair.methods.user.loading import method_of
from distpair.options.scoring import MethodOptions
from tests.cluster.processes import ProcessCluster
from tests.commands import run_cli
from tests.graphs import clustered
from tests.report.pages import text_of

EDGES = clustered(120).edges().astype(int)
ONE = {"workers": 1}

# It refers to a helper module, a class, a cached function, a set and a constant.
MODULE = """
import functools
import numpy as np
import {name}_helper as helper

SKIPPED = {{"a", "b", "c"}}

class Scale:
    factor = {factor}
    @property
    def value(self):
        return self.factor * len(SKIPPED)

@functools.cache
def scale():
    return Scale().value

def two_steps(adjacency, seeds):
    return scale() * np.array([helper.walk(adjacency, seed) for seed in seeds])
"""
HELPER = "def walk(adjacency, seed):\n    return adjacency @ adjacency[seed].sum(axis=0){change}\n"


def popularity(adjacency, seeds):
    """It ranks exactly as `pa` does."""
    return np.tile(adjacency.sum(axis=0), (len(seeds), 1))


def common(adjacency, seeds):
    """For single nodes this is `cn`, as a sparse array."""
    return sparse.vstack([adjacency[seed[:1]] @ adjacency for seed in seeds])


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    name = f"mine_{uuid.uuid4().hex}"

    def write(factor=1, change="", comment=""):
        (tmp_path / f"{name}.py").write_text(comment + MODULE.format(name=name, factor=factor))
        (tmp_path / f"{name}_helper.py").write_text(HELPER.format(change=change))
        for module in (name, f"{name}_helper"):
            sys.modules.pop(module, None)
        return f"{name}:two_steps"

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return write


def test_it_scores_through_every_command_as_its_built_in_twin_does(tmp_path):
    def rows(table, method):
        return (
            table.to_pandas().query("method == @method").drop(columns="method").to_numpy().tolist()
        )

    both = {"methods": [common, "cn"], "exclude": [(0, 50), (3, 60)]}
    nodes = distpair.score_nodes(EDGES, tmp_path / "nodes", **both, **ONE)
    listed = distpair.score_list(EDGES, tmp_path / "list", list=[(0, 9), (5, 119)], **both, **ONE)
    graph = distpair.Graph(EDGES)
    tables = nodes.predictions(), listed.predictions(), graph.predict(3, **both)
    for table in (*tables, graph.predict_edges(3, **both)):
        table = table.drop_columns("v")
        assert rows(table, "common") == rows(table, "cn") != []
    pairs = distpair.score(EDGES, tmp_path / "pairs", methods=[popularity, "pa"], top_k=3, **ONE)
    assert pairs.predictions("popularity")["node"].equals(pairs.predictions("pa")["node"])
    assert "supplied as a Python function" in text_of(tmp_path / "pairs/report.html")
    assert distpair.estimate_score(EDGES, method=popularity, **ONE).seconds > 0


@pytest.mark.parametrize("protocol", ["holdout", "temporal", "loeto", "links"])
def test_it_is_compared_with_the_others_under_every_protocol(tmp_path, protocol):
    times = np.random.default_rng(0).permutation(len(EDGES))
    edges = {"source": EDGES[:, 0], "target": EDGES[:, 1], "time": times}
    run = distpair.evaluate(
        edges, tmp_path, protocol=protocol, methods=["pa", popularity], trials=40, **ONE
    )
    metrics = run.metrics().to_pandas().set_index("method")
    assert metrics.loc["popularity"]["value"].tolist() == metrics.loc["pa"]["value"].tolist()
    assert metrics["value"].max() > 0
    assert set(run.table("comparison")["method"].to_pylist()) == {"pa", "popularity"}


def test_an_evaluation_shows_it_only_the_training_edges_in_the_whole_graphs_numbering(tmp_path):
    edges = np.vstack([[[0, 1]], EDGES + 2])  # The split drops the first component.
    whole = set(map(tuple, edges.tolist()))

    def spy(adjacency, seeds):
        seen = set(zip(*sparse.triu(adjacency).nonzero(), strict=True))
        assert adjacency.shape == (122, 122)
        assert seen < whole
        assert len(seen) <= 0.7 * len(whole) + 1
        assert {tuple(seed) for seed in seeds} <= seen
        return np.tile(np.arange(122), (len(seeds), 1))

    run = distpair.evaluate(edges, tmp_path, protocol="holdout", method=spy, **ONE)
    examples = run.table("examples")
    assert examples["score"].to_pylist() == examples["node"].to_pylist() != []


def test_it_gets_weights_and_bounded_batches(tmp_path, monkeypatch):
    monkeypatch.setattr("distpair.methods.user.family._SCORES_PER_BATCH", 1200)
    edges = {"source": EDGES[:, 0], "target": EDGES[:, 1], "weight": np.full(len(EDGES), 2.5)}

    def sizes(adjacency, seeds):
        return np.full((len(seeds), 120), len(seeds) * adjacency.max())

    run = distpair.score(edges, tmp_path, method=sizes, weight_column="weight", top_k=1, **ONE)
    assert run.predictions()["score"].to_numpy().max() == 10 * 2.5


def changes_the_graph(adjacency, seeds):
    adjacency.data[:] = 0


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda A, seeds: np.ones(120), r"returned shape \(120,\).*\(1, 120\)"),
        (lambda A, seeds: sparse.csr_array((1, 7)), r"returned shape \(1, 7\)"),
        (lambda A, seeds: np.full((1, 120), np.nan), "returned NaN"),
        (lambda A, seeds: np.full((1, 120), np.inf), "returned an infinite score"),
        (lambda A, seeds: np.ma.masked_all((1, 120)), "returned a masked array"),
        (lambda A, seeds: None, "returned None"),
        (lambda A, seeds: [["a"] * 120], "returned a list of <U1"),
        (lambda A, seeds: {}["key"], r"raised KeyError at line \d\d\d: 'key'"),
        (lambda A, seeds: sys.exit(3), "raised SystemExit"),
        (changes_the_graph, "raised ValueError.*change only a copy"),
    ],
)
def test_a_fault_names_the_function(body, message):
    def faulty(adjacency, seeds):
        return body(adjacency, seeds)

    with pytest.raises(distpair.InputError, match=f"the function faulty {message}"):
        distpair.predict(EDGES, 0, 1, method=faulty)


def test_a_faulty_function_does_not_cost_the_old_run(tmp_path):
    old = distpair.score(EDGES, tmp_path, method="pa", **ONE).predictions()
    with pytest.raises(distpair.InputError, match="<lambda> returned None"):
        distpair.score(EDGES, tmp_path, method=lambda *_: None, overwrite=True, **ONE)
    assert distpair.open_run(tmp_path).predictions().equals(old)


def test_what_cannot_be_a_method_is_refused(tmp_path):
    def pa(adjacency, seeds):
        return popularity(adjacency, seeds)

    lock = threading.Lock()
    for methods, message in [
        (["all", pa], "two of the methods are named pa"),
        ([partial(pa), partial(pa, extra=1)], "two of the methods are named pa"),
        (lambda *_: lock, "<lambda> cannot be sent to the workers"),
        ("nowhere:f", "cannot import nowhere:f: ModuleNotFoundError"),
        ("mine.py:f", "Write module:function"),
        ("math:pi", "not a function"),
        (3, "a name or a function"),
    ]:
        with pytest.raises(distpair.InputError, match=message):
            distpair.predict(EDGES, 0, 1, methods=methods)
    with pytest.raises(distpair.InputError, match="iterative method"):
        distpair.diagnose(EDGES, tmp_path, method=pa)
    assert distpair.predict(EDGES, 0, 1, method=pa)["score"][0].as_py() < 120  # The name is free.


def test_a_run_resumes_only_with_the_same_code(kitchen, write_module):
    def score(method):
        return run_cli("score", kitchen, "--out", "run", "--method", method, "--workers", 1)

    assert score(write_module()).status == 0
    assert "keeping 1 of 1 shards" in score(write_module(comment="# A remark.\n")).err
    for change in ({"factor": 2}, {"change": " + 1"}):
        outcome = score(write_module(**change))
        assert (outcome.status, "its method definitions differ" in outcome.err) == (2, True)


def test_the_fingerprint_is_the_same_in_every_process(write_module):
    script = "import sys; from distpair.methods.user.loading import method_of as m;"
    script += f"print(m({write_module()!r}).fingerprint)"
    prints = {
        subprocess.check_output(["env", f"PYTHONHASHSEED={seed}", sys.executable, "-c", script])
        for seed in (1, 2)
    }
    assert len(prints) == 1


def test_a_job_file_finds_the_module_beside_it(kitchen, tmp_path, write_module, monkeypatch):
    job = f'edges = "kitchen.csv"\nout = "out"\n[score]\nmethods = ["{write_module()}", "pa"]\n'
    (tmp_path / "job.toml").write_text(job)
    monkeypatch.chdir(tmp_path.parent)
    run = distpair.run_job(tmp_path / "job.toml", **ONE).runs["score"]
    assert run.manifest["options"]["methods"] == ["two_steps", "pa"]
    assert len(run.predictions("two_steps")) > 0


def test_it_runs_on_real_workers_that_cannot_import_it(kitchen, tmp_path, write_module):
    method = write_module()
    options = {"methods": [method, "aa"], "exclude": [("salt", "tomato")]}
    expected = distpair.score(kitchen, "embedded", **options, **ONE).predictions()
    with ProcessCluster(tmp_path / "elsewhere") as cluster, cluster.client() as client:
        with pytest.raises(ModuleNotFoundError):
            client.run(__import__, method.partition(":")[0])
        assert (
            distpair.score(kitchen, "run", client=client, **options).predictions().equals(expected)
        )
        run = distpair.evaluate(EDGES, "trials", protocol="loeto", method=method, client=client)
    assert run.metrics()["value"][0].as_py() > 0


class Memory:
    """It keeps the first graph that it sees, in its class."""

    def __call__(self, adjacency, seeds):
        if not hasattr(Memory, "seen"):
            Memory.seen = adjacency
        return common(Memory.seen, seeds)


SEEN = []


def remembers(adjacency, seeds):
    SEEN.append(adjacency)
    return common(SEEN[0], seeds)


@pytest.mark.parametrize("protocol", ["holdout", "loeto"])
def test_what_it_caches_never_reaches_another_training_graph(tmp_path, protocol):
    options = {"protocol": protocol, "repeats": 2, "trials": 16, **ONE}
    run = distpair.evaluate(EDGES, tmp_path, methods=[common, remembers, Memory()], **options)
    values = run.metrics().to_pandas().groupby("method")["value"].apply(list)
    assert values["common"] == values["remembers"] == values["Memory"]


def test_an_edge_whose_ends_score_below_zero_is_not_ranked():
    def centred(adjacency, seeds):
        return popularity(adjacency, seeds) - 8

    rows = distpair.Graph(EDGES).predict_edges(119, method=centred, top_k=1000)
    degrees = np.bincount(EDGES.ravel())
    assert min(degrees[rows["u"]].min(), degrees[rows["v"]].min()) > 8


def test_the_order_of_a_dictionary_is_part_of_the_fingerprint():
    first, second = (partial(popularity, **order) for order in ({"a": 1, "b": 2}, {"b": 2, "a": 1}))
    assert method_of(first).fingerprint != method_of(second).fingerprint


def test_a_scorer_that_has_been_used_can_still_move_to_another_worker(write_module):
    scorer = Scorer(clustered(120), [method_of(write_module())], MethodOptions())
    expected = scorer.top(EDGES[:3], 5)["two_steps"].scores
    assert (
        pickle.loads(pickle.dumps(scorer)).top(EDGES[:3], 5)["two_steps"].scores == expected
    ).all()
