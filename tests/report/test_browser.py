"""Every kind of page in a real browser, on a graph whose every id and label is awkward."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distpair import run_job
from tests.recurring.nightly import growing_edges
from tests.report.pages import chromium, visit

pytestmark = [pytest.mark.slow, pytest.mark.charts]

# As written, and as a reader should see it.
NAME = (
    "<script>alert(1)</script><img src=x> &amp; {{ 7*7 }} $\\frac{a$ <!--start--> "
    '<a href="./  李 %s\t\x00\u202e' + "W" * 60
)
SHOWN = NAME.replace("\t\x00\u202e", r"\t\x00\u202e")
LABEL = '"><b>label ' + NAME  # of every other node

STEPS = """
    [score]
    methods = ["aa", "js"]
    [score_nodes]
    top_k = 5
    [[evaluate]]
    protocol = "holdout"
    methods = ["aa", "pa"]
    top_k = [5]
    trials = 40
    floors = [{ method = "pa", k = 5, at_least = 1.0 }]
"""
MORE_STEPS = """
    [[evaluate]]
    protocol = "links"
    methods = ["single", "trpr"]
    trials = 60
    [diagnose]
    sample = 2
    max_iterations = 12
"""


@pytest.fixture(scope="module")
def tab():
    with chromium() as tab:
        yield tab


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two runs of a recurring job, and a job that runs once."""
    folder = tmp_path_factory.mktemp("pages #1")
    job, edges = folder / "<b>job&amp;.toml", folder / "<i>edges.parquet"
    nodes = {
        "id": [NAME % n for n in range(0, 120, 2)],
        "label": [LABEL % n for n in range(0, 120, 2)],
    }
    pq.write_table(pa.table(nodes), folder / "nodes.parquet")
    top = f'edges = "{edges.name}"\ninput.nodes = "nodes.parquet"\n'
    for count in (300, 450):
        u, v = ([NAME % node for node in ends] for ends in zip(*growing_edges(count), strict=True))
        pq.write_table(pa.table({"source": u, "target": v, "<u>weight": v}), edges)
        job.write_text(f'{top}out = "nightly"\n[recurring]\n{STEPS}')
        run_job(job, workers=2)
    job.write_text(f'{top}out = "once"\n{MORE_STEPS}')
    run_job(job, workers=2)
    return folder


@pytest.mark.parametrize(
    ("path", "headline", "figures", "has_nodes"),
    [
        ("nightly/report.html", "This job needs attention", 5, True),
        ("nightly/latest/report.html", "This job needs attention", 5, True),
        ("nightly/index.html", "2 complete runs of <b>job&amp;", 0, False),
        ("nightly/latest/score/report.html", "predictions for 450 seeds", 3, True),
        ("nightly/latest/score-nodes/report.html", "600 predictions for 120 seeds", 3, True),
        ("nightly/latest/evaluate-holdout/report.html", "in its top 5", 1, True),
        ("once/report.html", "an AUC of", 3, False),
        ("once/evaluate-links/report.html", "an AUC of", 4, True),
        ("once/diagnose/report.html", "After 10 iterations", 5, False),
    ],
)
def test_a_page_stands_alone_and_names_stay_text(tab, folder, path, headline, figures, has_nodes):
    with visit(tab, folder / path) as page:
        assert headline in page.inner_text("h1")
        assert page.locator("svg").count() == figures
        assert page.locator("b, i, u").count() == 0
        names = [name for name in page.locator("bdi").all_inner_texts() if "alert" in name]
        assert bool(names) == has_nodes
        assert set(names) <= {'"><b>label ' * (1 - node % 2) + SHOWN % node for node in range(120)}
        titles = page.evaluate("[...document.querySelectorAll('.label')].map(one => one.title)")
        assert bool(titles) == has_nodes
        assert set(titles) <= {SHOWN % node for node in range(0, 120, 2)}


def test_a_floor_breach_heads_the_page_in_plain_words(tab, folder):
    with visit(tab, folder / "nightly/report.html") as page:
        alert, headline = page.get_by_role("alert"), page.locator("h1")
        assert "below its floor of 1.0" in alert.inner_text()
        assert "worse than the minimum that was set" in headline.inner_text()
        assert headline.bounding_box()["y"] < page.locator("ol.today").bounding_box()["y"]
