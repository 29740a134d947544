import json

import dask.dataframe as dd
import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distpair
from distpair.execution import memory
from distpair.paper.published import NODE_METHODS
from tests import reference
from tests.commands import run_cli
from tests.reference import PAPER_METHODS
from tests.scoring.rows import check_rows, rows_of


def test_every_edge_with_every_method(graph, edges, tmp_path):
    outcome = run_cli("score", edges, "--out", tmp_path, "--method", "all", "--top-k", 5)
    assert outcome.status == 0
    assert outcome.out.splitlines()[-1] == f"Report: {tmp_path}/report.html"
    assert "one solve for each candidate" in outcome.err

    frame = rows_of(tmp_path).to_pandas()
    assert list(frame) == ["method", "u", "v", "rank", "node", "score"]
    seeds = frame[frame["method"] == "pairseed"][["u", "v"]].drop_duplicates()
    assert seeds.to_numpy().tolist() == (graph.edges().astype(int) * 10 - 50).tolist()
    check_rows(frame, graph, 5, every=199)

    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest["status"] == "complete"
    assert manifest["options"]["methods"] == list(PAPER_METHODS)
    assert manifest["counts"]["rows_by_method"] == frame["method"].value_counts().to_dict()
    A = reference.adjacency(graph)
    assert manifest["graph"]["triangles"] == np.trace(A @ A @ A) / 6

    folder = tmp_path / "predictions"
    assert len(pd.read_parquet(folder)) == len(dd.read_parquet(folder)) == len(frame)
    assert duckdb.read_parquet(f"{folder}/*.parquet").count("*").fetchall() == [(len(frame),)]


def test_seeds_come_out_as_written_and_targets_restrict_the_rows(graph, edges, tmp_path):
    (tmp_path / "seeds.csv").write_text("u,v\n2000,-50\n10,20\n")
    (tmp_path / "targets.txt").write_text(
        "\n".join(str(10 * node - 50) for node in range(0, 300, 7))
    )
    flags = "--seeds", tmp_path / "seeds.csv", "--targets", tmp_path / "targets.txt"
    more = "--method", "all", "--candidates", "not-both"
    assert run_cli("score", edges, "--out", tmp_path / "run", *flags, *more).status == 0
    frame = rows_of(tmp_path / "run").to_pandas()
    assert set(zip(frame["u"], frame["v"], strict=True)) == {(2000, -50), (10, 20)}
    check_rows(frame, graph, 25, rule="not-both", targets=np.arange(0, 300, 7))


def test_a_sample_follows_the_random_seed(edges, tmp_path):
    def seeds(name, **options):
        run = distpair.score(edges, tmp_path / name, methods="pa", top_k=1, sample=40, **options)
        return {(row["u"], row["v"]) for row in run.predictions().to_pylist()}

    first = seeds("a")
    assert len(first) == 40
    assert first == seeds("b") != seeds("c", random_seed=1)


def test_a_graph_with_no_candidate_gives_an_empty_table(tmp_path):
    run = distpair.score(nx.complete_graph(50), tmp_path, methods="all")
    assert run.predictions().num_rows == pq.read_table(tmp_path / "predictions").num_rows == 0
    assert run.manifest["counts"]["seeds_without_rows"]["mul"] == 1225


def test_every_node_as_a_seed(kitchen, tmp_path):
    assert run_cli("score-nodes", kitchen, "--out", tmp_path / "run", "--method", "all").status == 0
    rows, graph = rows_of(tmp_path / "run").to_pylist(), distpair.Graph(kitchen)
    singly = [graph.predict(node, methods="all").to_pylist() for node in graph.ids.to_pylist()]
    assert {row["method"] for row in rows} == set(NODE_METHODS)
    assert sorted(map(str, rows)) == sorted(str(row) for table in singly for row in table)


def test_a_dry_run_writes_nothing(edges, tmp_path):
    outcome = run_cli("score", edges, "--out", tmp_path / "run", "--method", "all", "--dry-run")
    assert outcome.status == 0
    assert "pairseed, max, mul: one solve for each candidate" in outcome.out
    assert "Time: about" in outcome.out
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "trrp"], "Did you mean 'trpr'?"),
        (["--alpha", "1"], "alpha must lie strictly between 0 and 1"),
        (["--alpha", "nan"], "alpha must lie strictly between 0 and 1"),
        (["--top-k", "0"], "top-k must lie between 1 and"),
        (["--sample", "3", "--seeds", "x.csv"], "either seeds or a sample"),
        (["--method", "aa", "--epsilon", "0.01"], "epsilon applies only to"),
    ],
)
def test_bad_options_are_refused_before_the_input_is_read(flags, message, tmp_path):
    outcome = run_cli("score", tmp_path / "absent.csv", "--out", tmp_path / "run", *flags)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert not (tmp_path / "run").exists()


def test_triangles_that_cannot_fit_are_refused(tmp_path, monkeypatch):
    u, v = np.triu_indices(1500, 1)
    monkeypatch.setattr(memory, "_cgroup_limits", lambda: [2 * 10**9])
    clique = pa.table({"source": u, "target": v})
    refusal = r"trpr needs about \d\.\d GB .* allows 2.0 GB.*leave out trpr"
    with pytest.raises(distpair.InputError, match=refusal):
        distpair.score(clique, tmp_path, methods="trpr")
    with pytest.raises(distpair.InputError, match=refusal):
        distpair.predict(clique, 0, 1, methods="trpr")


def test_a_run_without_rows_says_why(tmp_path):
    run = distpair.score(nx.star_graph(30), tmp_path, methods="aa")
    assert run.manifest["counts"]["rows"] == 0
    [notice] = run.manifest["notices"]
    assert "no rows for aa" in notice
    assert "--candidates not-both" in notice
