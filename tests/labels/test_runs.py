"""Labels in a run's tables, pages and printed rows, and node tables and weights in jobs."""

import csv
import shutil

import networkx as nx
import pyarrow.csv
import pytest

import distpair
from distpair.report.page import write_report
from distpair.storage.folder import Folder
from tests.commands import run_cli
from tests.recurring.nightly import Nightly, growing_edges
from tests.report.pages import text_of

LABELS = ["u_label", "v_label", "node_label"]


def assert_labelled(table, labels):
    rows = table.to_pylist()
    assert table.column_names[-3:] == LABELS
    assert any(row["node_label"] for row in rows)
    for row in rows:
        assert [row[name] for name in LABELS] == [
            labels.get(row[end]) for end in ("u", "v", "node")
        ]


@pytest.fixture(scope="module")
def scored(typed, cluster, tmp_path_factory):
    out = tmp_path_factory.mktemp("scored")
    return distpair.score(typed.edges, out, nodes=typed.nodes, methods="aa", client=cluster)


def test_the_best_rows_have_labels_and_predictions_may(typed, scored):
    assert_labelled(scored.best(), typed.column("label"))
    assert scored.predictions().column_names == ["method", "u", "v", "rank", "node", "score"]
    assert_labelled(scored.with_labels(scored.predictions()), typed.column("label"))
    assert scored.with_labels(scored.best()) == scored.best()


def test_show_speaks_in_labels(typed, scored):
    labels = typed.column("label")
    u, v = typed.between("gene", "drug")[0]
    printed = run_cli("show", scored.path, labels[u], labels[v]).out
    assert printed == run_cli("show", scored.path, u, v).out
    assert f"{labels[u]}  {labels[v]}" in printed


def test_a_page_is_made_from_its_folder_alone(scored, tmp_path):
    copy = shutil.copytree(scored.path, tmp_path / "copy")
    (copy / "report.html").unlink()
    write_report(Folder(copy))
    best = scored.best().to_pylist()[0]
    node, u, v = (best[f"{end}_label"] or best[end] for end in ("node", "u", "v"))
    assert f"1. {node} for {u} and {v}" in text_of(copy / "report.html")
    assert "no." in f"{node}{u}{v}"


def test_lists_and_evaluations(typed, cluster, tmp_path):
    common = {"nodes": typed.nodes, "methods": "aa", "client": cluster}
    listed = distpair.score_list(
        typed.edges, tmp_path / "a", list=[(0, 1490), (10, 1480)], **common
    )
    assert_labelled(listed.best(), typed.column("label"))
    measured = distpair.evaluate(typed.edges, tmp_path / "b", protocol="loeto", trials=3, **common)
    assert_labelled(measured.table("examples"), typed.column("label"))
    for run in (listed, measured):
        assert " no. " in text_of(run.report)


def test_nodes_that_share_a_label_are_told_apart(tmp_path):
    (tmp_path / "edges.csv").write_text("u,v\n1,2\n2,3\n3,4\n")
    (tmp_path / "nodes.csv").write_text("id,name\n1,Ann\n2,Bo\n4,Ann\n")
    flags = "--nodes", tmp_path / "nodes.csv", "--method", "aa", "--workers", 1
    printed = run_cli("score", tmp_path / "edges.csv", "--out", tmp_path / "run", *flags).out
    for text in (printed, run_cli("show", tmp_path / "run").out):
        assert "Ann (1) Bo Ann (4)" in " ".join(text.split())
    assert "Ann (4) for Ann (1) and Bo" in text_of(tmp_path / "run/report.html")


def test_a_second_target_type_is_refused():
    twice = "--target-type", "herb", "--target-type", "spice"
    status, _, err = run_cli("predict", "edges.csv", "lamb", *twice)
    assert (status, "only once" in err) == (2, True)


def test_a_label_is_no_formula(cluster, tmp_path):
    nodes = pyarrow.table({"id": range(4), "label": ["=1+1", "@b", "-c", "+d"]})
    run = distpair.score(nx.path_graph(4), tmp_path, nodes=nodes, methods="aa", client=cluster)
    with open(f"{run.path}/strongest.csv", encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert [row[name] for name in (*LABELS, "via_v_labels")] == ["'=1+1", "'@b", "'+d", "'-c"]


def test_labels_that_a_graph_brings_reach_the_page_but_no_table(cluster, tmp_path):
    graph = nx.path_graph(4)
    nx.set_node_attributes(graph, dict(enumerate(["Ash", "Birch", "Cedar", "Elm"])), "name")
    run = distpair.score(graph, tmp_path, methods="aa", client=cluster)
    assert run.best().column_names[-1] == "score"
    assert "label" not in (tmp_path / "strongest.csv").read_text(encoding="utf-8")
    assert "Elm for Ash and Birch" in text_of(run.report)
    with pytest.raises(distpair.InputError, match="its labels differ"):
        distpair.score(graph, tmp_path, methods="aa", node_label_column="name", client=cluster)


def test_a_run_without_labels_says_so(cluster, tmp_path):
    run = distpair.score(nx.path_graph(4), tmp_path, methods="aa", client=cluster)
    assert "no weight here" in text_of(run.report)
    with pytest.raises(distpair.InputError, match="has no labels"):
        run.with_labels(run.best())


def test_a_recurring_job_notices_new_labels(cluster, tmp_path):
    steps = '[input]\nnodes = "nodes.csv"\n[score]\nmethods = "aa"\n'
    job, edges = Nightly(tmp_path, steps + 'target_type = "odd"\n'), growing_edges(450)

    def start(edges, prefix, order=1):
        rows = [f"{id},{prefix} {id},{('even', 'odd')[id % 2]}" for id in range(120)]
        (tmp_path / "nodes.csv").write_text("\n".join(["id,label,type", *rows[::order]]))
        job.feed(edges)
        return distpair.run_job(job.file, client=cluster)

    first = start(edges[:300], "Old").runs["score"]
    assert {node % 2 for node in first.predictions()["node"].to_pylist()} == {1}
    assert start(edges[:300], "Old", order=-1).outcome == "unchanged"
    assert start(edges[:300], "New").outcome == "done"
    start(edges, "New")
    assert "Some that have just come true New " in job.page
    assert "Suggestions are of the type 'odd'." in job.page


def test_a_dry_run_says_when_the_folder_holds_another_run(tmp_path):
    job, nodes = tmp_path / "job.toml", tmp_path / "nodes.csv"
    (tmp_path / "edges.txt").write_text("1 2\n2 3\n3 4")
    job.write_text(
        'edges = "edges.txt"\nout = "out"\ninput.nodes = "nodes.csv"\nscore.methods = "pa"'
    )
    nodes.write_text("id,type\n1,a\n2,b")
    assert run_cli("run", job, "--workers", 1).status == 0
    assert "refused" not in run_cli("run", job, "--workers", 1, "--dry-run").err
    nodes.write_text("id,type\n1,b\n2,a")
    outcome = run_cli("run", job, "--workers", 1, "--dry-run")
    assert (outcome.status, "different run: its nodes differ" in outcome.err) == (0, True)


def test_a_recurring_job_notices_new_weights(cluster, tmp_path):
    job = Nightly(tmp_path, '[input]\nweight_column = "w"\n[score]\nmethods = "aa"\n')

    def start(*rows):
        job.edges.write_text("\n".join(["source\ttarget\tw", "2\t3\t1", "3\t4\t1", *rows]))
        return distpair.run_job(job.file, client=cluster).outcome

    assert start("1\t2\t3") == "done"
    assert "Edges are weighted" in job.page
    assert start("1\t2\t1", "2\t1\t2") == "unchanged"
    assert start("1\t2\t4") == "done"
