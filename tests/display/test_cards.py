"""What IPython and notebooks show for each public object."""

import shutil
from html.parser import HTMLParser
from pathlib import Path

import pytest
from IPython.core.formatters import DisplayFormatter

import distpair
from distpair.runs import reader

RELEASES = Path(__file__).parents[1] / "releases"
MARKUP = "<img src=x onerror=alert(1)>\x1b[2J"
SPELLED = "<img src=x onerror=alert(1)>\\x1b[2J"
TAGS = {"div", "b", "bdi", "br", "table", "thead", "tbody", "tr", "th", "td"}


class Page(HTMLParser):
    """The tags and the pieces of text in an object's HTML."""

    def __init__(self, shown):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(shown._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def pretty(shown) -> str:
    return DisplayFormatter().format(shown)[0]["text/plain"]


def table_of(run) -> list[list[str]]:
    return [line.split() for line in pretty(run).splitlines() if line.startswith("  ")]


@pytest.mark.parametrize(
    "manifest",
    sorted(RELEASES.glob("0.*/*/manifest.json")),
    ids=lambda path: "-".join(path.parts[-3:-1]),
)
def test_every_stored_run_shows_its_folder_and_graph(manifest):
    run = distpair.open_run(manifest.parent, allow_incomplete=True)
    text, is_complete = pretty(run), run.manifest["status"] == "complete"
    assert run.path in Page(run).texts
    assert ("incomplete" in text) != is_complete
    assert "cannot be read" not in text
    assert not is_complete or f"{run.manifest['graph']['edges']:,} edges" in text


def test_an_evaluation_ranks_its_methods():
    run = distpair.open_run(RELEASES / "0.1.0/evaluate")
    header, *rows = table_of(run)
    metric, k = header[1].split("@")
    wanted = [r for r in run.metrics().to_pylist() if (r["metric"], r["k"]) == (metric, int(k))]
    assert metric == "success"
    assert [row[:4] for row in rows] == [
        [r["method"], f"{r['value']:.3f}", f"[{r['low']:.3f},", f"{r['high']:.3f}]"]
        for r in sorted(wanted, key=lambda r: -r["value"])
    ]


def test_a_diagnosis_gives_the_median_agreement():
    run = distpair.open_run(RELEASES / "0.1.0/diagnose")
    medians = run.table("agreement").to_pandas().groupby("method")["spearman_top"].median()
    assert table_of(run)[1:] == [[method, f"{value:.3f}"] for method, value in medians.items()]


def test_predictions_are_shown_by_label():
    run = distpair.open_run(RELEASES / "0.2.0/score")
    best, texts = run.best().to_pylist()[0], Page(run).texts
    first = texts.index("score") + 1
    assert texts[first : first + 4] == [
        best[n] for n in ("method", "u_label", "v_label", "node_label")
    ]


def test_a_large_table_is_not_read_and_a_lost_one_is_reported(tmp_path, monkeypatch):
    run = distpair.open_run(shutil.copytree(RELEASES / "0.2.0/score", tmp_path / "run"))
    (tmp_path / "run/best.parquet").unlink()
    assert "best.parquet is missing or damaged" in pretty(run)
    monkeypatch.setattr(reader, "_QUICK_BYTES", 100)
    assert "best.parquet" not in pretty(run)


def test_objects_in_a_container_take_one_line_each():
    run = distpair.open_run(RELEASES / "0.1.0/score")
    assert pretty([run]) == f"[{run!r}]"
    assert repr(run).startswith("<Run: score, complete, 108 rows, ")


def test_a_graph_shows_its_size_and_what_was_dropped():
    lines = pretty(distpair.Graph([(1, 2), (2, 3), (3, 3)])).splitlines()
    assert lines[:4] == ["Graph", "Size: 3 nodes, 2 edges", "Ids: 1, 2, 3", "Dropped: self loops 1"]


def test_users_text_stays_text(tmp_path):
    log = [[MARKUP, "egg", "ham"], ["egg", "ham"], ["egg", "cress"]]
    run = distpair.score_groups(log, tmp_path / "<i>", format="groups", methods="popular")
    assert "egg, ham" in Page(run).texts  # These are the members of a group.
    for shown in (
        run,
        distpair.Graph(log, format="groups"),
        distpair.Estimate(1, 2, 3, (MARKUP,)),
        distpair.JobResult(MARKUP, {MARKUP: run}, (MARKUP,)),
    ):
        page = Page(shown)
        assert page.tags <= TAGS
        for text in ("".join(page.texts), pretty(shown)):
            assert SPELLED in text
            assert "\x1b" not in text
