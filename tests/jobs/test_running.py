"""Jobs of the tests' own making, run to the end."""

import re

import pytest

import distpair
from distpair.cluster.embedded import embedded_client
from distpair.loading import remote as loading
from distpair.storage.folder import Folder
from tests.commands import run_cli

HOLDOUT = '[[evaluate]]\nprotocol = "holdout"\nmethods = ["aa"]\n'
SCORE = '[score]\nmethods = ["aa"]\n'


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def every_step(write_job, jobs):
    (jobs / "pairs.csv").write_text("u,v\ngarlic,onion\nlemon,butter\n")
    (jobs / "herbs.txt").write_text("thyme\nmint\nbasil\ndill\noregano\nparsley\ncoriander\n")
    return write_job("""
        [defaults]
        alpha = 0.7
        [score]
        methods = ["js", "mul"]
        seeds = "pairs.csv"
        targets = "herbs.txt"
        candidates = "not-both"
        neighbourhood = "intersection"
        [score_nodes]
        sample = 4
        [[evaluate]]
        protocol = "temporal"
        methods = "pairseed"
        floors = [{ method = "pairseed", metric = "mrr", at_least = 0 }]
        [[evaluate]]
        protocol = "links"
        methods = ["single"]
        floors = [{ method = "single", metric = "auc", at_least = 0 }]
        [diagnose]
        sample = 2
        max_iterations = 12
    """)


def test_steps_share_one_load_and_match_their_commands(every_step, jobs, monkeypatch):
    opened, open_edges = [], loading.open_edges
    monkeypatch.setattr(
        loading, "open_edges", lambda *a, **k: opened.append(a) or open_edges(*a, **k)
    )
    runs = distpair.run_job(every_step).runs
    assert len(opened) == 1

    lists = ["--seeds", jobs / "pairs.csv", "--targets", jobs / "herbs.txt"]
    rules = ["--candidates=not-both", "--neighbourhood=intersection"]
    commands = {
        "score": ("predictions", "score", "--method=js", "--method=mul", *lists, *rules),
        "score-nodes": ("predictions", "score-nodes", "--sample=4"),
        "evaluate-temporal": ("metrics", "evaluate", "--protocol=temporal", "--method=pairseed"),
        "evaluate-links": ("metrics", "evaluate", "--protocol=links", "--method=single"),
        "diagnose": ("convergence", "diagnose", "--sample=2", "--max-iterations=12"),
    }
    assert list(runs) == list(commands)
    for name, (table, *command) in commands.items():
        assert run_cli(*command, jobs / "ingredients.csv", "--alpha=0.7", "--out", name).status == 0
        alone = distpair.open_run(name)
        assert runs[name].manifest["options"] == alone.manifest["options"]
        assert runs[name].manifest["input"] == alone.manifest["input"]
        assert runs[name].table(table).num_rows > 0
        assert runs[name].table(table).equals(alone.table(table))


def test_a_dry_run_estimates_each_step_and_writes_nothing(every_step, tmp_path):
    before = set(tmp_path.rglob("*"))
    done = run_cli("run", every_step, "--dry-run")
    assert done.status == 0, done.err
    assert set(tmp_path.rglob("*")) == before
    _, *sections = done.out.split("\n\n")
    titles = ["score", "score-nodes", "evaluate-temporal", "evaluate-links", "diagnose"]
    assert [section.splitlines()[0] for section in sections[:-1]] == titles
    assert all(re.search(r"Time: about \d.*\n  Memory: about \d", section) for section in sections)
    assert "alpha = 0.7" in sections[0]


def test_a_floor_is_missed_only_below_it_and_gives_status_3(write_job, jobs):
    metrics = distpair.run_job(write_job(HOLDOUT)).runs["evaluate-holdout"].metrics().to_pylist()
    (value,) = (row["value"] for row in metrics if (row["metric"], row["k"]) == ("success", 5))

    def with_floor(at_least):
        floor = f'floors = [{{ method = "aa", k = 5, at_least = {at_least} }}]\n'
        return run_cli("run", write_job(HOLDOUT + floor + SCORE))

    assert with_floor(value).status == 0
    missed = with_floor(value + 1e-6)
    assert missed.status == 3
    sentence = re.search(r"aa's success at 5 is (\S+), below its floor of (\S+)\.", missed.err)
    assert value - 1e-3 < float(sentence[1]) < float(sentence[2])
    assert missed.out.splitlines()[-1] == str(jobs / "out/report.html")
    assert "below its floor" in (jobs / "out/report.html").read_text()


def test_changed_options_need_overwrite(write_job, jobs):
    job = write_job(SCORE)
    assert run_cli("run", job, "--top-k=2").status == 0
    before = files_in(jobs / "out")
    job = write_job(HOLDOUT + SCORE)  # The new step must not run either.
    assert run_cli("run", job, "--top-k=1", "--dry-run").status == 2
    refused = run_cli("run", job, "--top-k=1")
    assert (refused.status, refused.out) == (2, "")
    assert "--overwrite" in refused.err
    assert files_in(jobs / "out") == before

    assert run_cli("run", job, "--top-k=1", "--overwrite").status == 0
    assert set(distpair.open_run(jobs / "out/score").predictions()["rank"].to_pylist()) == {1}


def test_a_failed_overwrite_leaves_no_stale_page(write_job, jobs):
    job = write_job(SCORE + HOLDOUT)
    distpair.run_job(job)
    (jobs / "path.txt").write_text("1 2\n2 3\n3 4\n4 5\n")
    assert run_cli("run", job, "--edges", "jobs/path.txt", "--overwrite").status == 2
    assert distpair.open_run(jobs / "out/score").manifest["graph"]["edges"] == 4
    assert not (jobs / "out/report.html").exists()


def test_a_late_steps_bad_seeds_are_found_before_the_first_step(write_job, jobs):
    (jobs / "pairs.csv").write_text("u,v\ngarlic,granite\n")
    refused = run_cli("run", write_job(HOLDOUT + SCORE + 'seeds = "pairs.csv"'))
    assert refused.status == 2
    assert "granite" in refused.err
    assert not (jobs / "out/evaluate-holdout").exists()


@pytest.mark.parametrize("name", ["report.html", "manifest.json", "history.json"])
def test_anothers_files_are_never_replaced(write_job, jobs, name):
    (jobs / "out").mkdir()
    (jobs / "out" / name).write_text("mine")
    refused = run_cli("run", write_job(SCORE), "--overwrite")
    assert refused.status == 2
    assert f"holds a {name}" in refused.err
    assert files_in(jobs / "out") == {jobs / "out" / name: b"mine"}


def test_a_client_overrides_the_files_cluster(write_job):
    job = write_job(f'[cluster]\nscheduler = "absent.json"\n{SCORE}')
    with embedded_client(1) as client:
        assert distpair.run_job(job, client=client).runs["score"].manifest["counts"]["seeds"] == 373
        assert client.status == "running"


@pytest.mark.parametrize("edges", ["edges.txt", "*.txt", "../[[]2024] é/e*.txt"])
def test_the_job_folders_name_is_not_a_pattern(tmp_path, edges):
    folder = tmp_path / "[2024] é"
    folder.mkdir()
    (folder / "edges.txt").write_text("1 2\n2 3\n3 4\n")
    (folder / "job.toml").write_text(f'edges = "{edges}"\nout = "out"\n{SCORE}', encoding="utf-8")
    assert distpair.run_job(folder / "job.toml").runs["score"].manifest["graph"]["edges"] == 3


def test_output_may_be_a_url(write_job):
    floor = 'floors = [{ method = "aa", k = 5, at_least = 1 }]'
    result = distpair.run_job(write_job(HOLDOUT + floor), out="memory://job")
    assert (result.report, len(result.breaches)) == ("memory://job/report.html", 1)
    assert b"below its floor" in Folder("memory://job").read_bytes("report.html")


@pytest.mark.parametrize(
    ("keys", "keywords"),
    [
        ('methods = "blend"', {"methods": "blend"}),  # It reads the edges' times.
        ("epsilon = 0.001", {"epsilon": 0.001}),
    ],
)
def test_blend_and_epsilon_give_what_score_gives(write_job, jobs, keys, keywords):
    run = distpair.run_job(write_job(f"[score]\nsample = 8\n{keys}\n{HOLDOUT}")).runs["score"]
    alone = distpair.score(jobs / "ingredients.csv", "alone", sample=8, **keywords)
    assert run.manifest["input"] == alone.manifest["input"]
    assert run.predictions().num_rows > 0
    assert run.predictions().equals(alone.predictions())
