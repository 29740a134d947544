"""The comparison with the previous run, against counts made with plain sets."""

import shutil
from collections import Counter

import networkx as nx
import pyarrow.parquet as pq
import pytest

from distpair.jobs.recurring import comparison as came_true
from tests.recurring.nightly import Nightly, come_true, growing_edges
from tests.report.pages import text_of
from tests.shared_data import shared_file

pytestmark = pytest.mark.charts


def node_sets(rows):
    return {frozenset([row["u"], row["v"], row["node"]]) for row in rows}


def check_last_run(job, before, now, step="score"):
    """Hold the last run's account of what changed against the truth; return the true rows."""
    previous, record = job.history["runs"][-2:]
    true = come_true(job.out / previous["name"] / step, now)
    (review,) = [found for found in record["reviews"] if found["command"] == step.replace("-", "_")]
    counts = Counter(row["method"] for row in true)
    firsts = Counter(row["method"] for row in true if row["rank"] == 1)
    assert Counter({row["method"]: row["came_true"] for row in review["methods"]}) == counts
    assert (
        Counter({row["method"]: row["first_choices_true"] for row in review["methods"]}) == firsts
    )

    best = {}
    for row in sorted(true, key=lambda row: (row["rank"], row["u"], row.get("v"), row["method"])):
        best.setdefault((row["u"], row.get("v"), row["node"]), row["rank"])
    shown = [((row["u"], row["v"], row["node"]), row["rank"]) for row in review["examples"]]
    assert shown == list(best.items())[:10]

    old, new = (nx.Graph((str(u), str(v)) for u, v, *_ in edges) for edges in (before, now))
    assert record["change"] == {
        "nodes_added": len(new.nodes - old.nodes),
        "nodes_removed": len(old.nodes - new.nodes),
        "edges_added": len(new.edges - old.edges),
        "edges_removed": len(old.edges - new.edges),
    }
    return true


@pytest.mark.slow
def test_college_messages_in_growing_slices(tmp_path):
    lines = shared_file("data/paper/CollegeMsg.txt").read_text().splitlines()
    messages = sorted((tuple(map(int, line.split())) for line in lines), key=lambda row: row[2])
    steps = """
        [score]
        methods = ["pairseed", "aa"]
        top_k = 10
        [[evaluate]]
        protocol = "temporal"
        methods = ["pairseed", "aa"]
        top_k = [25]
        trials = 50
    """
    job = Nightly(tmp_path, steps)
    before = messages[:10_000]
    results = [job.run(before)]
    for count in (25_000, len(messages)):
        results.append(job.run(now := messages[:count]))
        true = check_last_run(job, before, now)
        made = results[-2].runs["score"].predictions().num_rows
        assert true
        assert (
            f"{len(true):,} of the previous run’s {made:,} predictions have come true." in job.page
        )
        before = now

    assert job.history["runs"][-1]["graph"] == {"nodes": 1899, "edges": 13838, "triangles": 14319}
    for method in ("pairseed", "aa"):
        successes = [
            f"{row['value']:.1%}"
            for result in results
            for row in result.runs["evaluate-temporal"].metrics().to_pylist()
            if (row["method"], row["metric"]) == (method, "success")
        ]
        assert " ".join([method, *successes]) in job.page
    assert "3 complete runs of nightly" in text_of(job.out / "index.html")


def test_a_prediction_needs_both_of_its_edges(tmp_path):
    job = Nightly(tmp_path, '[score]\nmethods = ["pa"]\n')
    path = [("a", "b"), ("b", "c"), ("c", "d"), ("d", "e")]
    job.run(path)
    job.run([*path, ("d", "a"), ("e", "a")])  # a joins d and e, but neither of them joins b
    assert "1 of the previous run’s 6 predictions has come true." in job.page
    assert "Some that have just come true a for d and e" in job.page
    assert "The graph has gained 2 edges since the previous run." in job.page


def test_pairs_and_single_nodes_in_many_batches_as_edges_come_and_go(tmp_path, monkeypatch):
    monkeypatch.setattr(came_true, "BATCH_ROWS", 97)
    steps = '[score]\nmethods = ["aa", "js"]\n[score_nodes]\nmethods = ["single"]\ntop_k = 5\n'
    job = Nightly(tmp_path, steps)
    before = growing_edges(250)
    now = [edge for edge in growing_edges(450)[40:] if 7 not in edge]
    job.run(before)
    job.run(now)
    assert len(check_last_run(job, before, now)) > 10
    assert len(check_last_run(job, before, now, "score-nodes")) > 10
    assert ", and lost " in job.page


def test_runs_are_joined_by_id_when_the_ids_change_type(tmp_path):
    job = Nightly(tmp_path)
    numbers, text = growing_edges(250), [*growing_edges(350), ("007", 7)]
    job.run(numbers)
    job.run(text)
    assert check_last_run(job, numbers, text)
    job.run(numbers := growing_edges(450))
    assert check_last_run(job, text, numbers)


@pytest.mark.parametrize("damage", ["part lost", "part altered", "folder lost"])
def test_damage_to_the_previous_run_costs_only_the_count(tmp_path, damage):
    job = Nightly(tmp_path)
    job.run(250)
    first = job.out / job.latest
    part = next(first.glob("score/predictions/*.parquet"))
    if damage == "folder lost":
        shutil.rmtree(first)
    elif damage == "part lost":
        part.unlink()
    else:
        data = bytearray(part.read_bytes())
        data[len(data) // 2] ^= 1
        part.write_bytes(data)

    assert job.run(450).outcome == "done"
    assert job.latest != first.name
    assert "could not all be read, so those that came true are not counted" in job.page
    assert "have come true" not in job.page
    assert ("The graph has gained 200 edges" in job.page) == (damage != "folder lost")


def test_a_row_that_was_true_when_it_was_listed_does_not_come_true(tmp_path):
    job = Nightly(tmp_path, '[score]\nmethods = ["aa"]\ntop_k = 5\ncandidates = "any"\n')
    job.run(before := growing_edges(300))
    job.run(now := growing_edges(450))
    previous, record = job.history["runs"]
    step = job.out / previous["name"] / "score"
    already = come_true(step, before)
    newly = [row for row in come_true(step, now) if row not in already]
    assert already
    assert newly
    rows = pq.read_table(step / "predictions").to_pylist()
    assert record["outcomes"][0]["periods"][0]["own"] == {
        "suggestions": len(node_sets(rows) - node_sets(already)),
        "came_true": len(node_sets(newly)),
    }
