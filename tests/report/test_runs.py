"""What the page of a run says, against the run's own results."""

import subprocess
import sys

import matplotlib
import networkx as nx
import pytest

from distpair import diagnose, evaluate, score
from distpair.report import figures
from distpair.report.page import write_report
from distpair.storage.folder import Folder
from tests.recurring.nightly import growing_edges
from tests.report.pages import text_of

pytestmark = pytest.mark.charts

GRAPH = nx.Graph(growing_edges(450))


def test_a_score_page_shows_every_methods_first_predictions(tmp_path):
    run = score(GRAPH, tmp_path, methods="all", top_k=7)
    text, rows = text_of(run.report), run.predictions().to_pylist()
    assert f"{len(rows):,} predictions for 450 seeds." in text
    seed = min((row["u"], row["v"]) for row in rows)
    example = text.partition(f"Seed {seed[0]} and {seed[1]}")[2].partition("Seed")[0]
    for method in run.manifest["options"]["methods"]:
        own = [row for row in rows if (row["method"], row["u"], row["v"]) == (method, *seed)]
        cells = [f"{row['node']} {row['score']:.4g}" for row in own[:5]]
        assert " ".join(["", method, *cells]) in example


def test_a_score_page_accounts_for_the_input(tmp_path):
    edges = tmp_path / "edges.csv"
    edges.write_text("source,target\n1,2\n2,1\n2,3\n3,1\n3,3\n4,4\n")
    text = text_of(score(edges, tmp_path / "out", alpha=0.5).report)
    for part in ("No predictions for the 3 seeds", "Self loops: 2", "Repeats: 1", "alpha 0.5"):
        assert part in text
    assert "Nodes 4 Edges 3 Triangles 1 Components 2" in text


def test_a_score_page_needs_no_heavy_library(tmp_path):
    score(GRAPH, tmp_path)
    script = """if True:
        import sys
        from distpair.storage.folder import Folder
        from distpair.report.page import write_report
        write_report(Folder(sys.argv[1]))
        print(*{"matplotlib", "pandas", "dask"} & set(sys.modules))
    """
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path]).split() == []


def test_the_page_says_when_blend_falls_back(tmp_path):
    run = score(nx.path_graph(6), tmp_path, methods="blend")
    (notice,) = run.manifest["notices"]
    assert "blend" in notice
    assert notice in text_of(run.report)


def test_the_page_gives_the_overlap_of_an_approximate_run(tmp_path):
    run = score(GRAPH, tmp_path, epsilon=0.01, sample=40)
    overlap = run.manifest["approximation"]["pairseed"]["overlap"]
    assert overlap < 0.999
    assert f"Checked on 40 seeds, its top 25 held {overlap:.1%}" in text_of(run.report)


def test_an_evaluation_page_leads_with_the_best_method_and_holds_every_figure(tmp_path):
    run = evaluate(GRAPH, tmp_path, protocol="loeto", methods=["pa", "aa"], top_k=5, trials=200)
    text, rows = text_of(run.report), run.metrics().to_pylist()
    (best,) = [row for row in rows if (row["method"], row["metric"]) == ("aa", "success")]
    assert (
        f"aa did best, with a correct node in its top 5 in {best['value']:.1%} of trials. "
        "The task: given an edge, name the nodes that will form a triangle with it. "
        f"The 95% interval for aa is {best['low']:.1%} to {best['high']:.1%}, from 200 trials. "
        "Its lead over every other method is more than chance would explain."
    ) in text
    for row in rows:
        form = ".3f" if row["metric"] == "mrr" else ".1%"
        assert f"{row['value']:{form}} {row['low']:{form}} to {row['high']:{form}}" in text

    first = (tmp_path / "report.html").read_bytes()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "svg.fonttype": "path"}):
        write_report(Folder(tmp_path))
    assert (tmp_path / "report.html").read_bytes() == first


def test_a_links_page_plots_each_method_against_the_baseline(tmp_path):
    run = evaluate(GRAPH, tmp_path, protocol="links", methods=["single", "aa"], trials=20)
    text = text_of(run.report)
    assert "AUC of single" in text
    assert "AUC of aa" in text


def test_a_few_trials_crown_no_winner(tmp_path):
    methods = ["pa", "aa", "js"]
    run = evaluate(GRAPH, tmp_path, protocol="holdout", methods=methods, top_k=5, trials=3)
    text = text_of(run.report)
    assert "No method stood out" in text
    assert "Too few trials to judge by: 3." in text
    assert "A random 30% of the edges were hidden." in text


@pytest.mark.parametrize(("iterations", "verdict"), [(1, "still moving"), (25, "all but settled")])
def test_a_diagnosis_page_says_whether_the_ranking_has_settled(tmp_path, iterations, verdict):
    run = diagnose(GRAPH, tmp_path, sample=2, iterations=iterations, max_iterations=30)
    assert verdict in text_of(run.report)


def test_text_in_a_figure_is_neither_markup_nor_mathematics():
    name = r"<b>&$\frac{a$"
    row = {"method": name, "value": 0.5, "low": 0.4, "high": 0.6, "leads": True}
    assert name in text_of(figures.intervals([row], "Success", share=True).encode())


@pytest.mark.parametrize(
    "graph", [nx.complete_graph(3), nx.path_graph(2)], ids=["triangle", "edge"]
)
def test_a_diagnosis_of_a_graph_without_an_order_shows_no_nan(tmp_path, graph):
    text = text_of(diagnose(graph, tmp_path, max_iterations=12).report)
    assert "Iteration 10 against iteration 12" in text
    assert "nan" not in text.split()
