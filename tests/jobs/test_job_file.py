"""Reading a job file. Nothing here loads a graph."""

import re
from pathlib import Path

import pytest

from distpair.cli.main import _distpair
from distpair.errors import InputError
from distpair.jobs.job_file import read_job
from distpair.jobs.keys import KEYS, TOP

EVALUATE = '[[evaluate]]\nprotocol = "holdout"\n'


@pytest.mark.parametrize("table", ["score", "score_nodes", "evaluate", "diagnose", "reproduce"])
def test_every_option_of_a_command_is_a_key(table):
    command = _distpair.get_command(None, table.replace("_", "-"))
    keys = {*KEYS[table], *KEYS[TOP], *KEYS["input"], *KEYS["cluster"]}
    never_apply = {"epsilon", "overlap"} if table == "score_nodes" else set()
    assert {option.name for option in command.params} - keys <= {"dry_run", *never_apply}


def test_steps_keep_their_order_and_inherit_defaults(write_job):
    tables = """
        [defaults]
        alpha = 0.5
        epsilon = 0.01
        [diagnose]
        alpha = 0.6
        [score_nodes]
    """
    diagnosis, nodes = read_job(write_job(tables), {}).steps
    assert (diagnosis.name, nodes.name) == ("diagnose", "score-nodes")
    assert (diagnosis.request.recorded["alpha"], nodes.request.recorded["alpha"]) == (0.6, 0.5)
    assert (diagnosis.request.recorded["precision"], nodes.request.recorded["precision"]) == (
        "float64",
        "float32",
    )
    assert nodes.request.recorded["methods"] == ["single"]
    assert nodes.request.recorded["epsilon"] is None


def test_paths_are_relative_to_the_file_and_overrides_to_the_caller(write_job, jobs):
    top = 'edges = ["a.csv", "/data/b.csv", "s3://bucket/c.csv"]\nout = "../runs/x"\n'
    tables = '[cluster]\nscheduler = "dask.json"\n[score]\nseeds = "s.csv"\ntargets = "t.csv"'
    job = read_job(write_job(tables, top).relative_to(jobs.parent), {"targets": "mine.csv"})
    assert job.edges == (f"{jobs}/a.csv", "/data/b.csv", "s3://bucket/c.csv")
    assert job.out == f"{jobs.parent}/runs/x"
    assert job.cluster.scheduler == f"{jobs}/dask.json"
    assert job.steps[0].request.inputs() == {
        "seeds": f"{jobs}/s.csv",
        "targets": f"{jobs.parent}/mine.csv",
    }


def test_an_override_reaches_every_step_and_displaces_its_rival(write_job):
    file = write_job(f'[cluster]\nworkers = 2\n[score]\nseeds = "s.csv"\nalpha = 0.1\n{EVALUATE}')
    changes = {"alpha": 0.3, "sample": 7, "top_k": 4, "scheduler": "head:8786", "trials": None}
    job = read_job(file, changes)
    scoring, evaluation = (step.request.recorded | step.request.inputs() for step in job.steps)
    assert (scoring["alpha"], scoring["top_k"]) == (0.3, 4)
    assert (evaluation["alpha"], evaluation["top_k"]) == (0.3, [4])
    assert (scoring.get("seeds"), scoring["sample"]) == (None, 7)
    assert (job.cluster.workers, job.cluster.scheduler) == (None, "head:8786")


@pytest.mark.parametrize(("count_repeats", "column"), [(True, None), (False, "amount")])
def test_counting_repeats_displaces_the_weight_column(write_job, count_repeats, column):
    file = write_job('[input]\nweight_column = "amount"\n[score]')
    [step] = read_job(file, {"count_repeats": count_repeats}).steps
    assert step.request.input.weight_column == column


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"trials": 5}, "no part of this job takes 'trials'"),
        ({"alpah": 0.5}, "Did you mean 'alpha'"),
        ({"seeds": "s.csv"}, "one seeds file cannot serve several steps"),
        ({"seeds": [(1, 2)]}, "seeds must be a path or a URL"),
    ],
)
def test_a_bad_override_is_refused(write_job, overrides, message):
    with pytest.raises(InputError, match=message):
        read_job(write_job("[score]\n[score_nodes]"), overrides)


def alert(keys):
    return f'{EVALUATE}methods = ["aa", "pa"]\nalerts = [{{ method = "aa", k = 5, {keys} }}]'


def floor(keys):
    return f'{EVALUATE}methods = ["aa"]\nfloors = [{{ at_least = 0.5, {keys} }}]'


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("[score]\ntopk = 3", "[score]: unknown key 'topk'. Did you mean 'top_k'?"),
        ("[score]\nmethod = 'aa'", "Did you mean 'methods'?"),
        ("[scores]", "unknown key 'scores'. Did you mean 'score'?"),
        ("[score-nodes]", "Did you mean 'score_nodes'?"),
        ("[input]\nHeader = true", "[input]: unknown key 'Header'. Did you mean 'header'?"),
        (f"{EVALUATE}{EVALUATE}trails = 1", "[[evaluate]] 2: unknown key 'trails'. Did you mean"),
        ("[score]\nworkers = 2", "It belongs in [cluster]."),
        ("[score]\noverwrite = true", "'overwrite' belongs at the top of the file"),
        ("[score]\ntop_k = '3'", "[score]: top_k: Expected `int`, got `str`"),
        ("[score]\nmethods = ['trrp']", "Did you mean 'trpr'?"),
        ("[score]\nalpha = nan", "alpha must lie strictly between 0 and 1"),
        ("[score]\nmethods = 'aa'\nepsilon = 0.1", "epsilon applies only to"),
        ("[score]\nseeds = 's.csv'\nsample = 2", "either seeds or a sample size"),
        ("[diagnose]\nmax_iterations = 5", "[diagnose]: max_iterations (5) must exceed"),
        ("[score]\nseeds = ''", "seeds is empty"),
        ('[score]\nseeds = "data\\new.csv"', "Write a Windows path with /"),
        ('[score]\nseeds = "C:\\data.csv"', "Write a Windows path with /"),
        ("[score]\nmethods = aa", "line 4, column 11"),
        ("[score]\n[defaults]\nalpha = 2.0", "[defaults]: alpha must"),
        ("[score]\n[recurring]\nkeep = 0", "[recurring]: keep must be at least 1"),
        ("recurring = true\n[score]", "recurring must be a table"),
        ("recurring = []\n[score]", "recurring must be a table"),
        ("[[score]]", "a job has one [score]"),
        ("[evaluate]\n[evaluate]", "head each with [[evaluate]]"),
        ("[evaluate]", "[evaluate]: name a protocol"),
        ("[evaluate.holdout]", "head each with [[evaluate]]"),
        (EVALUATE * 2, "another step writes to evaluate-holdout too"),
        (f"{EVALUATE}name = '../up'", "name becomes a folder's name"),
        ("", "there is nothing to do"),
        ("[reproduce]\ngraphs = '.'", "Remove edges."),
        (floor("method = 'pa', k = 5"), "floor 1: unknown evaluated method 'pa'"),
        (floor("method = 'aa', k = 7"), "k must be one of the evaluation's top_k, [5, 25]"),
        (floor("method = 'aa', metric = 'auc'"), "holdout does not measure auc"),
        (floor("method = 'aa', metric = 'mrr', k = 5"), "mrr has no k"),
        (floor("method = 'aa', metrik = 'mrr'"), "Did you mean 'metric'?"),
        (floor("k = 5"), "floor 1: the key 'method' is missing."),
        (alert("metric = 'success'"), "alert 1: give exactly one of below"),
        (alert("below = 0.1, worse_than = 'pa'"), "alert 1: give exactly one of below"),
        (alert("below = 38"), "below must lie between 0 and 1"),
        (alert("worse_than = 'aa'"), "worse_than must name another method"),
        (alert("worse_than = 'js'"), "unknown evaluated method 'js'"),
        (alert("worse_than = 'pa'").replace("holdout", "links"), 'Set metric = "auc"'),
        (alert("worse_than_last = 2"), "worse_than_last must be at least 3"),
        (alert("worse_than_last = 7"), "needs a [recurring] job"),
        ("[score]\n[recurring]\nexclude_last = 0", "exclude_last must be at least 1"),
    ],
)
def test_a_mistake_is_named_with_its_place(write_job, tables, message):
    file = write_job(tables)
    with pytest.raises(InputError) as refusal:
        read_job(file, {})
    assert str(refusal.value).startswith(f"{file}: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_editors_encodings_and_line_ends(jobs, encoding, line_end):
    text = line_end.join(['edges = "crème.csv"', 'out = "out"', "[score]", ""])
    (jobs / "job.toml").write_bytes(text.encode(encoding))
    assert read_job(jobs / "job.toml", {}).edges == (f"{jobs}/crème.csv",)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le"])
def test_an_unmarked_encoding_is_not_guessed(jobs, encoding):
    (jobs / "job.toml").write_bytes('edges = "crème.csv"'.encode(encoding))
    with pytest.raises(InputError, match="Save the file as UTF-8"):
        read_job(jobs / "job.toml", {})


def test_the_manual_lists_every_key():
    manual = (Path(__file__).parents[2] / "docs/jobs.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| (?:`\[+(\w+)\]+`|top of the file) \| (.*) \|$", manual)
    listed = {table: set(re.findall(r"`(\w+)`", keys)) for table, keys in rows}
    assert listed.keys() == KEYS.keys()
    for table, keys in KEYS.items():
        assert listed[table] <= set(keys) <= listed[table] | listed["defaults"]
