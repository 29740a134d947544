"""What the morning's page leads with, and a graph that shrinks."""

import json

import networkx as nx
import numpy as np
import pyarrow.parquet as pq
import pytest

from distpair.errors import InputError
from tests.learning import learn_briefly
from tests.recurring.dated import AS_EDGES, DAYS, DatedJob, between, pairs
from tests.recurring.nightly import SCORE, Nightly, growing_edges


def strongest(run_folder):
    rows = json.loads((run_folder / "score/strongest.json").read_text())
    return [{row["u"], row["v"], row["node"]} for row in rows]


def test_it_leads_with_what_is_new_and_holds_the_best_against_what_was_expected(
    tmp_path, monkeypatch
):
    learn_briefly(monkeypatch)
    steps = '[score]\nmethods = "blend"\nbest = 300\nhorizon = "growth"\ncandidates = "not-both"'
    job = Nightly(tmp_path, steps)
    first, second, third = (job.run(count).runs["score"] for count in (340, 391, 450))
    assert "probability" not in first.best().column_names
    assert second.manifest["options"]["horizon"] == 51 / 340

    today, chances = nx.Graph(growing_edges(450)), {}
    for row in second.best().to_pylist():
        chances.setdefault(frozenset([row["u"], row["v"], row["node"]]), row["probability"])
    assert len(chances) < 300  # A wedge is listed from both of its edges.
    true = sum(today.subgraph(nodes).size() == 3 for nodes in chances)
    [best] = job.history["runs"][-1]["reviews"][0]["best"]
    assert (best["rows"], best["came_true"]) == (len(chances), true)
    assert best["expected"] == pytest.approx(sum(chances.values()))
    assert f"{true} of {len(chances)}, {round(best['expected'])} expected" in job.page
    assert third.manifest["options"]["horizon"] == pytest.approx((51 / 340 + 59 / 391) / 2)

    before, now = (strongest(job.out / name) for name in job.folders[-2:])
    new = sum(nodes not in before for nodes in now)
    assert len(job.history["runs"][-1]["new"]["score"]) == new
    assert job.page.index("This job is healthy") < job.page.index("Today’s list Th")
    assert job.run().outcome == "unchanged"


def test_a_graph_that_shrinks_sharply_is_a_warning_or_a_failure(tmp_path, caplog):
    job = Nightly(tmp_path, f"max_shrink = 0.5\n{SCORE}")
    job.run(373)
    good = job.latest
    with pytest.raises(InputError, match="shrunk from 373 edges to 39, by more than max_shrink"):
        job.run(39)
    assert (job.latest, job.folders) == (good, [good])
    assert "This job needs attention: it failed" in job.page
    assert "shrunk from 373 edges to 39" in job.page

    job.run(39, max_shrink=1)
    assert job.latest != good
    assert "shrunk from 373 edges to 39" in caplog.text
    assert "This job needs attention: it read far less data than last time." in job.page
    assert "shrunk from 373" in job.page
    job.run(38)
    assert "shrunk" not in job.page


@pytest.mark.slow
def test_a_night_of_scrambled_groups_is_worse_than_recent_nights(tmp_path, cluster):
    steps = """
        [[evaluate]]
        protocol = "groups"
        methods = "count"
        top_k = [10]
        train_share = 0.5
        alerts = [{ method = "count", k = 10, worse_than_last = 4 }]
    """
    job = DatedJob(tmp_path, cluster, steps)
    job.night(40, replay=4)
    assert not any(run["breaches"] for run in job.history["runs"])
    assert "passed its quality checks" in job.page

    rows = pq.read_table(job.edges)
    scrambled = rows["node"].take(np.random.default_rng(0).permutation(len(rows)))
    pq.write_table(rows.set_column(1, "node", scrambled), job.edges)
    (breach,) = job.night(41).breaches
    assert "of 4 recent runs" in breach
    assert "needs attention: its suggestions tested worse than in recent runs." in job.page


@pytest.mark.slow
def test_a_young_job_takes_its_growth_from_the_edges_times(tmp_path, cluster, monkeypatch):
    learn_briefly(monkeypatch)
    steps = '[score]\nmethods = "blend"\nsample = 5\nhorizon = "growth"\n'
    job = DatedJob(tmp_path, cluster, steps, layout=AS_EDGES)
    job.night(DAYS - 1)
    busy, quiet = (job.night(n).runs["score"].manifest["options"] for n in (DAYS, DAYS + 1))
    now, before = (len(pairs(between(0, until))) for until in (DAYS, DAYS - 14))
    assert busy["horizon"] == pytest.approx((now - before) / now / 14)
    assert 0.5 < quiet["horizon"] / busy["horizon"] < 2  # That night itself brought no edge.
