"""What a start does: run, skip, resume, fail or stand aside."""

import errno
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from distpair import InputError, RunError, open_run
from tests.commands import run_cli
from tests.recurring.nightly import EVALUATE, SCORE, Nightly, growing_edges, upon
from tests.report.pages import text_of

TWO_STEPS = SCORE + '[score_nodes]\nmethods = ["single"]\ntop_k = 3\n'


def interrupt():
    raise KeyboardInterrupt


def interrupted(job, edges):
    """Stop a run between its two steps; return its folder."""
    with upon("Step 2 of 2", interrupt), pytest.raises(KeyboardInterrupt):
        job.run(edges)
    return job.out / job.history["unfinished"]["name"]


def written(folder):
    return {part: part.stat().st_mtime_ns for part in folder.glob("*/predictions/*")}


def test_each_run_gets_a_dated_folder_and_latest_follows(tmp_path):
    job = Nightly(tmp_path)
    for runs, edges in enumerate((250, 300), start=1):
        result = job.run(edges)
        assert (result.outcome, result.report) == ("done", str(job.out / "report.html"))
        assert len(job.folders) == runs
        assert job.latest == job.folders[-1]
        assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d{6}Z(-2)?", job.latest)
        assert open_run(job.out / "latest" / "score").manifest["graph"]["edges"] == edges


def test_the_same_graph_is_skipped_however_it_is_written(tmp_path):
    job = Nightly(tmp_path)
    job.run(edges := growing_edges(250))
    result = job.run([(v, u) for u, v in reversed(edges + edges[:5])])
    assert result.outcome == "unchanged"
    assert result.runs["score"].predictions().num_rows
    assert len(job.folders) == 1
    assert "had not changed, so nothing was run" in job.page
    assert "nothing was run" not in text_of(job.out / "latest" / "report.html")


@pytest.mark.parametrize("change", ["option", "seeds", "targets", "lost part", "overwrite"])
def test_the_same_graph_is_run_again_if_anything_else_differs(tmp_path, change):
    job = Nightly(tmp_path, SCORE + 'seeds = "seeds.txt"\ntargets = "targets.txt"\n')
    (tmp_path / "seeds.txt").write_text("0 5\n4 6\n")
    (tmp_path / "targets.txt").write_text("10\n11\n12\n13\n14\n")
    job.run(450)
    assert job.run().outcome == "unchanged"
    if change == "lost part":
        next(job.out.glob("latest/score/predictions/*.parquet")).unlink()
    elif change in ("seeds", "targets"):
        with (tmp_path / f"{change}.txt").open("a") as file:
            file.write("8 9\n" if change == "seeds" else "15\n")
    overrides = {"option": {"top_k": 3}, "overwrite": {"overwrite": True}}.get(change, {})
    assert job.run(**overrides).outcome == "done"
    assert len(job.folders) == 2


def test_a_breach_stands_until_the_floor_or_the_input_changes(tmp_path):
    floor = 'floors = [{ method = "pa", k = 5, at_least = %s }]\n'
    job = Nightly(tmp_path, EVALUATE + floor % 0.99)
    job.feed(450)
    for _ in ("run", "skipped"):
        result = run_cli("run", job.file)
        assert result.status == 3
        assert "below its floor of 0.99" in result.out + result.err
        assert "below its floor of 0.99" in job.page
        assert job.folders == [job.latest]
    assert "1 breached" in text_of(job.out / "index.html")

    job.describe(EVALUATE + floor % 0.0)
    assert run_cli("run", job.file).status == 0
    assert "floor" not in job.page
    assert len(job.folders) == 1


def test_a_failure_leaves_latest_alone_and_heads_the_page(tmp_path):
    job = Nightly(tmp_path)
    job.run(250)
    first = job.latest
    job.edges.unlink()
    assert run_cli("run", job.file).status == 2
    assert job.folders == [job.latest] == [first]
    assert re.search(
        r"failed: .*edges\.tsv.* The latest results are those of .* predictions", job.page
    )

    job.run(300)
    assert "failed" not in job.page


@pytest.mark.slow
def test_a_killed_run_is_resumed(tmp_path):
    job = Nightly(tmp_path, TWO_STEPS)
    job.run(250)
    first = job.latest
    job.feed(450)
    script = """if True:
        import signal, sys
        from distpair import run_job
        from tests.recurring.nightly import upon
        with upon("Step 2 of 2", lambda: signal.raise_signal(signal.SIGKILL)):
            run_job(sys.argv[1], workers=1)
    """
    killed = subprocess.run([sys.executable, "-c", script, job.file], cwd=Path(__file__).parents[2])
    assert killed.returncode == -signal.SIGKILL
    assert job.latest == first
    assert "has not finished" in job.page
    _, second = job.folders
    finished = written(job.out / second)

    assert job.run().outcome == "done"
    assert job.folders == [first, second]
    assert job.latest == second
    assert finished
    assert finished.items() < written(job.out / second).items()
    assert "have come true" in job.page


def test_resuming_redoes_only_the_steps_that_were_edited(tmp_path):
    job = Nightly(tmp_path, TWO_STEPS)
    folder = interrupted(job, 250)
    finished = written(folder)
    job.describe(TWO_STEPS.replace("top_k = 3", "top_k = 2"))
    job.run()
    assert finished.items() < written(folder).items()

    folder = interrupted(job, 300)
    job.describe(TWO_STEPS.replace("top_k = 5", "top_k = 1"))
    assert set(job.run().runs["score"].predictions()["rank"].to_pylist()) == {1}
    assert job.latest == folder.name


@pytest.mark.parametrize(("edges", "outcome", "runs"), [(450, "done", 2), (250, "unchanged", 1)])
def test_an_unfinished_run_is_dropped_once_its_input_is_gone(tmp_path, edges, outcome, runs):
    job = Nightly(tmp_path, TWO_STEPS)
    job.run(250)
    folder = interrupted(job, 300)
    result = job.run(edges)
    assert result.outcome == outcome
    assert result.runs["score"].manifest["graph"]["edges"] == edges
    assert not folder.exists()
    assert len(job.folders) == runs


@pytest.mark.parametrize(
    ("name", "spared"),
    [("edges.parquet", 0), ("history.json", 2), ("latest.json", 0), ("index.html", 1)],
)
def test_a_full_disk_at_any_stage_is_made_good_by_the_next_start(
    tmp_path, monkeypatch, name, spared
):
    job = Nightly(tmp_path, keep=1)
    job.run(250)
    replace, seen = os.replace, []

    def replace_until_full(source, target):
        seen.append(Path(target).name)
        if seen.count(name) > spared:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace_until_full)
        with pytest.raises(RunError, match="No space left"):
            job.run(450)
    assert open_run(job.out / job.latest / "score").predictions().num_rows

    job.run()
    assert job.folders == [job.latest]
    assert [run["graph"]["edges"] for run in job.history["runs"]] == [250, 450]
    assert "have come true" in job.page


def test_an_overlapping_start_exits_cleanly(tmp_path):
    job, overlaps = Nightly(tmp_path), []

    def start_again():
        history = job.history
        overlaps.append(run_cli("run", job.file))
        assert job.history == history

    with upon("Step 1 of 1", start_again):
        assert job.run(250).outcome == "done"
    assert overlaps[0].status == 0
    assert "Another start of this job is still at work" in overlaps[0].err
    assert job.folders == [job.latest]


def test_a_failed_first_start_has_a_page_and_no_latest(tmp_path):
    job = Nightly(tmp_path, EVALUATE)
    with pytest.raises(InputError):
        job.run([(1, 2), (2, 3), (3, 4)])  # no triangle, so nothing to predict
    assert "failed:" in job.page
    assert not list(job.out.glob("latest*"))
