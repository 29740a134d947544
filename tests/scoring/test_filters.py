"""`--candidates any`, `--exclude` and `--exclude-run`, through every command."""

from collections import defaultdict
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import distpair
from tests import reference
from tests.commands import run_cli
from tests.graphs import clustered
from tests.learning import learn_briefly
from tests.recurring.nightly import SCORE, Nightly
from tests.report.pages import text_of

GRAPH = clustered(150, 8)  # It has enough edges for the sweep.
EDGES, A = GRAPH.edges().astype(int), reference.adjacency(GRAPH)
PAIRS = np.random.default_rng(0).integers(150, size=(1500, 2)).tolist()
EXCLUDED = {frozenset(pair) for pair in PAIRS}
ONE = {"workers": 1}


def lists_of(table):
    """The nodes and scores of each method and seed."""
    lists = defaultdict(list)
    for row in table.to_pylist():
        lists[row["method"], row["u"], row["v"]].append((row["node"], row["score"]))
    return lists


def assert_exact(table, k, rule="neither", pairs=(), rows=(), every=37):
    for (method, u, v), listed in list(lists_of(table).items())[::every]:
        nodes, scores = map(np.array, zip(*listed, strict=True))
        mask = reference.candidates(A, u, v, rule, None, pairs, rows)
        truth = reference.pair_scores(A, u, v, method)
        reference.assert_keeps_contract(nodes, scores, truth, mask, k, 1e-4)


@pytest.mark.parametrize("rule", ["neither", "any"])
def test_every_method_leaves_out_pairs_and_earlier_rows_and_keeps_its_lists_full(tmp_path, rule):
    options = {"top_k": 3, "candidates": rule, **ONE}
    first = distpair.score(EDGES, tmp_path / "first", methods=["pairseed", "pa"], **options)
    earlier = first.predictions().select(["u", "v", "node"]).to_pandas().to_numpy().tolist()
    run = distpair.score(
        EDGES, tmp_path / "next", methods="all", exclude=PAIRS, exclude_run=first.path, **options
    )
    assert "pilot" in run.manifest["stages"]
    assert run.manifest["counts"]["rows_by_method"]["pairseed"] == 3 * len(EDGES)
    assert_exact(run.predictions(), 3, rule, PAIRS, earlier, every=97)


def test_any_suggests_a_node_that_is_joined_to_both_ends_and_shows_it(kitchen, tmp_path):
    flags = "--candidates", "any", "--method", "mul", "--top-k", 2
    assert "oil" in run_cli("predict", kitchen, "basil", "tomato", *flags).out
    assert "oil" not in run_cli("predict", kitchen, "basil", "tomato", *flags[2:]).out
    (seeds := tmp_path / "seeds.csv").write_text("source,target\nbasil,tomato\n")
    flags = *flags[:4], "--seeds", seeds, "--workers", 1
    assert run_cli("score", kitchen, "--out", tmp_path / "run", *flags).status == 0
    page = text_of(tmp_path / "run/report.html")
    assert "Joined to basil already" in page
    assert "Joined to tomato already" in page


def test_any_lets_a_single_node_list_its_neighbours(tmp_path):
    options = {"methods": ["single", "cn", "pa"], "top_k": 149, "candidates": "any"}
    run = distpair.score_nodes(EDGES, tmp_path, seeds=[5], **options, **ONE)
    assert run.predictions().equals(distpair.predict(EDGES, 5, **options))
    assert {node for node, _ in lists_of(run.predictions())["pa", 5, None]} == {*range(150)} - {5}


def test_any_is_refused_where_it_means_nothing(kitchen, tmp_path):
    command, advice = ("evaluate", "--protocol", "holdout"), "groups"
    outcome = run_cli(*command, kitchen, "--out", tmp_path / "run", "--candidates", "any")
    assert outcome.status == 2
    assert advice in outcome.err
    assert not (tmp_path / "run").exists()


def test_predict_excludes_in_either_order_and_counts_unknown_ids(kitchen, tmp_path):
    (file := tmp_path / "no.csv").write_text("source,target\nsalt,tomato\nkale,basil\negg,egg\n")
    outcome = run_cli("predict", kitchen, "basil", "tomato", "--exclude", file, "--top-k", 1)
    assert outcome.out.split()[4] == "NA"
    assert "skipped 1 of the 3 rows" in outcome.err
    twice = run_cli("predict", kitchen, "basil", "tomato", "--exclude", file, "--exclude", file)
    assert "only once" in twice.err


@pytest.mark.parametrize("text", ["source,target\n", "source,target\nkale,leek\n", ""])
def test_an_empty_list_of_exclusions_changes_nothing(kitchen, tmp_path, text):
    (file := tmp_path / "none.csv").write_text(text)
    expected = distpair.predict(kitchen, "basil", "tomato")
    assert distpair.predict(kitchen, "basil", "tomato", exclude=file).equals(expected)
    assert distpair.predict(kitchen, "basil", "tomato", exclude=[]).equals(expected)


def test_ranked_edges_honour_the_rule_and_the_exclusions():
    graph, options = distpair.Graph(EDGES), {"top_k": len(EDGES), "methods": "pa"}

    def edges(**more):
        rows = graph.predict_edges(3, **options, **more).to_pylist()
        return {(row["u"], row["v"]): row["score"] for row in rows}

    everything = edges(candidates="any")
    assert everything.keys() == {(u, v) for u, v in EDGES.tolist() if 3 not in (u, v)}
    kept = {
        edge: score
        for edge, score in everything.items()
        if not {frozenset((3, end)) for end in edge} & EXCLUDED
    }
    assert edges(candidates="any", exclude=PAIRS) == kept != everything


def test_a_list_loses_its_excluded_rows_and_keeps_its_row_numbers(tmp_path):
    links = list(combinations(range(12), 2))
    run = distpair.score_list(EDGES, tmp_path, list=links, methods="cn", exclude=PAIRS, **ONE)
    kept = [row for row, link in enumerate(links) if frozenset(link) not in EXCLUDED]
    assert run.predictions()["row"].to_pylist() == kept
    assert f"Left out {len(links) - len(kept)} of the 66 rows" in run.manifest["notices"][0]


def test_earlier_runs_add_up_whatever_the_order_of_a_seed(tmp_path):
    options, runs = {"methods": "aa", "top_k": 2, **ONE}, []
    for night, seed in enumerate([(0, 1), (1, 0), (0, 1)]):
        paths = [run.path for run in runs]
        out = tmp_path / str(night)
        runs.append(distpair.score(EDGES, out, seeds=[seed], exclude_run=paths, **options))
    listed = [node for run in runs for node in run.predictions()["node"].to_pylist()]
    assert listed == distpair.predict(EDGES, 0, 1, method="aa", top_k=6)["node"].to_pylist()

    with pytest.raises(distpair.InputError, match="its exclusions differ"):
        distpair.score(EDGES, runs[2].path, seeds=[(0, 1)], exclude_run=runs[0].path, **options)
    with pytest.raises(distpair.InputError, match="own input"):
        distpair.score(EDGES, runs[0].path, exclude_run=runs[0].path, overwrite=True, **options)
    with pytest.raises(distpair.InputError, match="has pairs as seeds"):
        distpair.predict(EDGES, 0, exclude_run=runs[0].path)


def test_blend_learns_once_whatever_the_filter_and_keeps_its_scores(monkeypatch):
    from distpair.methods.blend import family

    learn_briefly(monkeypatch)
    calls, learn = [], family.learn
    monkeypatch.setattr(family, "learn", lambda *a, **k: calls.append(a) or learn(*a, **k))
    graph = distpair.Graph(clustered(300).edges().astype(int))
    rows = graph.predict(0, 1, method="blend", top_k=6).to_pylist()
    without = graph.predict(0, 1, method="blend", top_k=5, exclude=[(rows[0]["node"], 1)])
    assert without["score"].to_pylist() == [row["score"] for row in rows[1:]]
    graph.predict(0, 1, method="blend", targets=list(range(100)))
    graph.predict(0, 1, method="blend", candidates="not-both")
    assert len(calls) == 1
    graph.predict(0, 1, method="blend", random_seed=1)
    assert len(calls) == 2


@pytest.mark.parametrize("protocol", ["holdout", "loeto", "links"])
def test_an_evaluation_counts_an_excluded_node_as_neither_candidate_nor_true(tmp_path, protocol):
    """The ids are offset and a component is dropped, so that a split renumbers the nodes."""
    edges, pairs = np.vstack([[[0, 1]], EDGES + 2]), np.add(PAIRS, 2)
    options = {"protocol": protocol, "methods": "pa", "trials": "all", "top_k": 150, **ONE}
    plain = distpair.evaluate(edges, tmp_path / "plain", **options)
    run = distpair.evaluate(edges, tmp_path / "run", exclude=pairs, **options)
    assert (
        0
        < run.table("trials")["true_nodes"].to_numpy().sum()
        < plain.table("trials")["true_nodes"].to_numpy().sum()
    )
    assert run.metrics().to_pandas().query("metric == 'success'")["value"].tolist() == [1.0]
    for row in run.table("examples").to_pylist():
        ends = [end for end in (row["u"], row["v"]) if end is not None]
        assert not {frozenset((end - 2, row["node"] - 2)) for end in ends} & EXCLUDED
    if protocol == "loeto":
        whole, counts = nx.Graph(EDGES.tolist()), {}
        for u, v in EDGES.tolist():
            common = nx.common_neighbors(whole, u, v)
            if true := [w for w in common if not {frozenset((u, w)), frozenset((v, w))} & EXCLUDED]:
                counts[u + 2, v + 2] = len(true)
        trials = run.table("trials").to_pylist()
        assert {(row["u"], row["v"]): row["true_nodes"] for row in trials} == counts


def test_a_job_file_names_exclusions_relative_to_itself(kitchen, tmp_path):
    (tmp_path / "no.csv").write_text("source,target\nsalt,tomato\n")
    steps = '[score]\nmethods = "pa"\ntop_k = 1\nexclude = "no.csv"\n'
    (job := tmp_path / "job.toml").write_text(f'edges = "kitchen.csv"\nout = "a"\n{steps}')
    first = distpair.run_job(job, **ONE).runs["score"].predictions().to_pylist()
    job.write_text(f'edges = "kitchen.csv"\nout = "b"\n{steps}exclude_run = ["a/score"]\n')
    second = distpair.run_job(job, **ONE).runs["score"].predictions().to_pylist()
    rows = [(row["u"], row["v"], row["node"]) for row in first + second]
    assert len(set(rows)) == len(rows) > len(first)
    assert not [row for row in rows if "tomato" in row[:2] and row[2] == "salt"]


def test_exclusions_may_be_sets_but_not_predictions(tmp_path):
    rows = distpair.predict(EDGES, 0, 1, exclude=PAIRS)
    assert (
        distpair.predict(EDGES, 0, 1, exclude={pair for pair in EXCLUDED if len(pair) == 2}) == rows
    )
    rows.to_pandas().to_csv(tmp_path / "rows.csv", index=False)
    for given in (rows, tmp_path / "rows.csv"):
        with pytest.raises(distpair.InputError, match="--exclude-run"):
            distpair.predict(EDGES, 0, 1, exclude=given)


def test_a_recurring_job_can_exclude_its_latest_run_from_the_first_night(tmp_path):
    job = Nightly(tmp_path, SCORE + 'exclude_run = "out/latest/score"\n')
    job.feed(300)
    assert run_cli("run", job.file, "--dry-run", "--workers", 1).status == 0
    nights = [job.run().runs["score"].predictions().select(["u", "v", "node"]) for _ in range(2)]
    first, second = ({tuple(row.values()) for row in night.to_pylist()} for night in nights)
    assert first
    assert second
    assert not first & second
