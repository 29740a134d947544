"""The names, defaults, results and exit statuses that 0.1.0's docs promise."""

import json
import logging
import shutil
from contextlib import contextmanager
from pathlib import Path

import dask.dataframe
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distpair
from tests.commands import run_cli
from tests.releases.common import (
    COLUMNS,
    EDGES,
    INPUTS,
    STORED,
    assert_columns,
    assert_holds,
    columns,
    edge_set,
    read_json,
    succeed,
    tuples,
    typed,
)
from tests.releases.surface import BATCH_COMMANDS, QUICK, flags, printed_rows, run_batch, write_job

NAMES = (
    *("DistpairError", "InputError", "RunError", "Estimate", "Graph", "JobResult", "Run"),
    *("diagnose", "estimate_score", "evaluate", "generate_gpa", "open_run", "predict"),
    *("run_job", "score", "score_nodes", "stats"),
)
PAIR_METHODS = [
    *("pairseed", "max", "mul", "trpr", "trprw", "js", "aa", "pa"),
    *("js-max", "js-mul", "aa-max", "aa-mul"),
]
NODE_METHODS = ["single", "sum", "max", "star", "trpr"]
ITERATING = {"alpha": 0.85, "iterations": 10, "random_seed": 0}
DEFAULTS = ITERATING | {
    "precision": "float32",
    "candidates": "neither",
    "neighbourhood": "union",
    "epsilon": None,
}
PATH = [(0, 1), (1, 2), (2, 3), (3, 4)]


@pytest.fixture(scope="module")
def graph():
    return distpair.Graph(EDGES)


@pytest.fixture(scope="module")
def reference():
    return nx.Graph(map(tuple, edge_set(EDGES)))


@contextmanager
def once_the_graph_is_read(action):
    """Call `action` in the middle of a run, by way of its log."""

    class Hook(logging.Handler):
        def emit(self, record):
            if "373 edges" in record.getMessage():
                logger.removeHandler(self)
                action()

    logger, hook = logging.getLogger("distpair"), Hook()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(hook)
    try:
        yield
    finally:
        logger.removeHandler(hook)
        logger.setLevel(level)


def test_the_public_names():
    assert set(NAMES) <= set(distpair.__all__)
    assert all(callable(getattr(distpair, name)) for name in NAMES)
    assert issubclass(distpair.InputError, distpair.DistpairError)
    assert issubclass(distpair.RunError, distpair.DistpairError)
    assert issubclass(distpair.InputError, ValueError)
    assert issubclass(distpair.RunError, RuntimeError)
    assert distpair.__version__ in succeed("--version").out


@pytest.mark.parametrize(
    "command", [*BATCH_COMMANDS, "stats", "predict", "generate gpa", "reproduce", "run"]
)
def test_every_command_has_help(command):
    assert f"distpair {command}" in succeed(*command.split(), "--help").out


def test_stats(reference):
    outcome = succeed("stats", EDGES, "--json")
    facts = json.loads(outcome.out)
    size = {"nodes": 65, "edges": 373, "triangles": sum(nx.triangles(reference).values()) // 3}
    assert facts == distpair.stats(EDGES)
    assert_holds(facts, size | {"components": 1})
    assert_holds(facts["largest_component"], size)
    none = (
        "self_loops",
        "repeats",
        "empty_rows",
        "comment_lines",
        "title_rows",
        "repeated_headers",
        "zero_entries",
    )
    assert_holds(facts["dropped"], dict.fromkeys(none, 0) | {"ignored_columns": 1})
    assert "separated by commas" in outcome.err
    assert "573" in succeed("stats", EDGES).out


@pytest.mark.parametrize(
    "edges",
    [
        lambda: PATH,
        lambda: np.array(PATH),
        lambda: {"u": [0, 1, 2, 3], "v": [1, 2, 3, 4]},
        lambda: pa.table({"src": [0, 1, 2, 3], "dst": [1, 2, 3, 4]}),
        lambda: pd.DataFrame(PATH, columns=["from", "to"]),
        lambda: dask.dataframe.from_pandas(pd.DataFrame(PATH, columns=["u", "v"]), npartitions=2),
        lambda: nx.Graph(PATH),
        lambda: nx.to_scipy_sparse_array(nx.Graph(PATH)),
    ],
    ids=["list", "numpy", "dict", "pyarrow", "pandas", "dask", "networkx", "scipy"],
)
def test_graphs_in_memory(edges):
    table = distpair.predict(edges(), 0, 1, methods="pa")
    assert tuples(table, "node", "score") == [(3, 2.0), (4, 1.0)]


def test_edges_may_be_several_files_or_a_glob():
    nights = [INPUTS / f"night-{night}.csv" for night in (1, 3)]
    whole = len(edge_set(nights[0]) | edge_set(nights[1]))
    assert json.loads(succeed("stats", *nights, "--json").out)["edges"] == whole
    assert distpair.stats(str(INPUTS / "night-*.csv"))["edges"] == whole


def test_arguments_by_name_and_lists_in_memory(tmp_path):
    lists = {"seeds": [(1, 0)], "targets": pa.table({"node": [4]})}
    run = distpair.score(edges=PATH, out=tmp_path / "score", methods="pa", **lists)
    assert isinstance(run, distpair.Run)
    again = distpair.open_run(path=run.path)
    assert tuples(again.predictions(method="pa"), "u", "v", "node") == [(1, 0, 4)]
    assert again.table(name="predictions") == run.predictions()
    run = distpair.score_nodes(edges=PATH, out=tmp_path / "nodes", seeds=[0], targets=[3])
    assert tuples(run.predictions(), "u", "v", "node") == [(0, None, 3)]
    for name in ("evaluate", "diagnose"):
        run = getattr(distpair, name)(edges=EDGES, out=tmp_path / name, **QUICK[name])
        assert Path(run.report) == tmp_path / name / "report.html"
    assert distpair.predict(edges=PATH, u=0, v=1, targets=[4])["node"].to_pylist() == [4]
    assert distpair.Graph(edges=PATH).scores(u=0, v=1, method="pa")[3] == 2
    assert distpair.stats(edges=PATH)["nodes"] == 5


def test_predict_and_explain(graph, reference):
    table = graph.predict("basil", "tomato", explain=True)
    assert table == distpair.predict(EDGES, "basil", "tomato", explain=True)
    assert_columns(table, COLUMNS["predictions"])
    assert tuples(table, "method", "rank") == [("pairseed", rank) for rank in range(1, 11)]
    of_u, of_v = set(reference["basil"]), set(reference["tomato"])
    for row in table.to_pylist():
        near = set(reference[row["node"]])
        routes = {"via_u": of_u - of_v, "via_v": of_v - of_u, "via_both": of_u & of_v}
        assert_holds(row, {name: sorted(near & steps) for name, steps in routes.items()})
    assert printed_rows(EDGES, "basil", "tomato", "--top-k", 1, "--explain") == [
        ["rank", "node", "score"],
        ["1", "lemon", "0.0205447"],
        ["from basil via chicken"],
        ["from tomato via aubergine, chickpea, cumin, feta, olive, oregano, thyme"],
        ["from both via courgette, garlic, olive oil"],
    ]


def test_predict_for_one_node(graph):
    table = distpair.predict(EDGES, "basil")
    assert table == graph.predict(u="basil")
    assert tuples(table, "method", "u", "v") == [("single", "basil", None)] * 10
    assert [row[1] for row in printed_rows(EDGES, "--", "basil")[1:]] == table["node"].to_pylist()


def test_predict_edges(graph, reference):
    table = graph.predict_edges("basil")
    assert_columns(table, COLUMNS["predictions"])
    assert tuples(table, "method", "node") == [("single", "basil")] * 10
    header, *rows = printed_rows(EDGES, "basil", "--edges")
    assert header == ["rank", "u", "v", "score"]
    assert [tuple(row[1:3]) for row in rows] == tuples(table, "u", "v")

    targets, options = graph.ids.to_pylist()[::2], {"alpha": 0.5, "iterations": 2}
    table = graph.predict_edges(node="basil", methods="trpr", top_k=3, targets=targets, **options)
    scores = dict(
        zip(graph.ids.to_pylist(), graph.scores("basil", method="trpr", **options), strict=True)
    )
    assert table.num_rows == 3
    for u, v, score in tuples(table, "u", "v", "score"):
        assert reference.has_edge(u, v)
        assert {u, v} <= set(targets)
        assert score == pytest.approx(scores[u] * scores[v])


def test_scores_are_in_the_order_of_ids(graph, reference):
    ids = graph.ids.to_pylist()
    assert ids == sorted(reference)
    ends = {"basil": 1, "tomato": 1}
    expected = nx.pagerank(reference, alpha=0.5, personalization=ends, tol=1e-12)
    scores = graph.scores("basil", "tomato", alpha=0.5)
    assert scores.tolist() == pytest.approx([expected[node] for node in ids], abs=1e-5)


@pytest.mark.parametrize("way", ["keywords", "flags", "job file"])
@pytest.mark.parametrize(
    ("command", "options", "counts"),
    [
        (
            "score",
            DEFAULTS | {"methods": ["pairseed"], "top_k": 25, "sample": None},
            {"seeds": 373},
        ),
        (
            "score-nodes",
            DEFAULTS | {"methods": ["single"], "top_k": 25, "sample": None},
            {"seeds": 65},
        ),
        (
            "diagnose",
            ITERATING
            | {"methods": ["trpr", "trprw"], "max_iterations": 200, "precision": "float64"},
            {"seeds": 8},
        ),
    ],
    ids=["score", "score-nodes", "diagnose"],
)
def test_defaults(command, options, counts, way, tmp_path):
    run = run_batch(way, command, EDGES, tmp_path)
    assert_holds(run.manifest["options"], options)
    assert_holds(run.manifest["counts"], counts)
    if command == "score":
        assert all(u < v for u, v in tuples(run.predictions(), "u", "v"))


@pytest.mark.parametrize("protocol", ["holdout", "temporal", "loeto", "links"])
def test_each_protocol_with_its_defaults(protocol, tmp_path):
    run = distpair.evaluate(EDGES, tmp_path, protocol=protocol)
    options, links = run.manifest["options"], protocol == "links"
    assert_holds(options, DEFAULTS | {"protocol": protocol, "repeats": 1})
    assert options["methods"] == (NODE_METHODS if links else PAIR_METHODS)
    assert options["trials"] == (100 if links else 500)
    assert options["train_share"] == {"links": 0.8, "loeto": None}.get(protocol, 0.7)
    assert run.manifest["counts"].keys() >= {
        *("trials", "repeats", "median_true_nodes", "train_share", "training_nodes"),
        *("training_edges", "eligible_nodes" if links else "eligible_edges", "eligible_share"),
    }
    cuts = {(metric, k) for metric in ("success", "recall") for k in (5, 25)}
    measures = {("auc", None)} if links else cuts | {("mrr", None)}
    found = tuples(run.metrics(), "metric", "k")
    assert set(found) - ({("success", 5), ("success", 25)} if links else set()) == measures
    assert found[0] == (("auc", None) if links else ("success", 5))
    for name in ("metrics", "comparison"):
        assert_columns(run.table(name), COLUMNS[name])
    by_node = typed("repeat:int64 trial:int64 method:string u:string true_nodes:int64 auc:double")
    assert_columns(run.table("trials"), by_node if links else COLUMNS["trials"])


def test_an_evaluation_keeps_blends_model(tmp_path):
    run = distpair.evaluate(EDGES, tmp_path, protocol="holdout", methods="blend", trials=2)
    assert set(run.metrics()["method"].to_pylist()) == {"blend"}
    assert read_json(tmp_path / "models/split-0/blend.json").keys() >= {
        *("format_version", "fallback", "notices", "timed", "features", "intercept", "slopes"),
        *("node_features", "node_values"),
    }


def test_estimates():
    estimate = distpair.estimate_score(edges=EDGES, methods="pa", top_k=2, sample=3, workers=1)
    assert isinstance(estimate, distpair.Estimate)
    assert 0 < estimate.seconds == pytest.approx(estimate.core_seconds)
    assert estimate.memory_bytes > 0


@pytest.mark.parametrize("command", [*BATCH_COMMANDS, "run"])
def test_a_dry_run_estimates_and_writes_nothing(command, tmp_path):
    if command == "run":
        arguments = [write_job(tmp_path / "job.toml", edges=EDGES, score=QUICK["score"])]
    else:
        arguments = [EDGES, *flags(QUICK[command])]
    out = succeed(command, *arguments, "--out", tmp_path / "out", "--dry-run").out
    assert "Time:" in out
    assert "Memory:" in out
    assert not (tmp_path / "out").exists()


def test_the_same_seed_generates_the_same_graph(tmp_path):
    file = tmp_path / "gpa.csv"
    succeed("generate", "gpa", "--nodes", 60, "--edge-probability", 0.7, "--out", file)
    assert file.read_text() == (INPUTS / "gpa.csv").read_text()


def test_the_options_of_generate(tmp_path):
    options = {"nodes": 40, "edge_probability": 0.3, "component_probability": 0.2, "random_seed": 7}
    table, file = distpair.generate_gpa(**options), tmp_path / "gpa.parquet"
    assert columns(table) == typed("src:int64 dst:int64")
    for key in ("edge_probability", "component_probability", "random_seed"):
        assert distpair.generate_gpa(**{k: v for k, v in options.items() if k != key}) != table
    distpair.generate_gpa(file, nodes=10)
    assert run_cli("generate", "gpa", "--out", file, *flags(options)).status == 2
    succeed("generate", "gpa", "--out", file, "--overwrite", *flags(options))
    assert pq.read_table(file) == table
    assert distpair.generate_gpa(out=file, nodes=10, overwrite=True) == pq.read_table(file)


@pytest.mark.parametrize("suffix", ["tsv", "txt", "csv.gz"])
def test_generated_text(suffix, tmp_path):
    table = distpair.generate_gpa(tmp_path / f"gpa.{suffix}", nodes=20)
    layout = {"tsv": {"sep": "\t"}, "txt": {"sep": r"\s+", "names": ["src", "dst"]}}.get(suffix, {})
    assert pd.read_csv(tmp_path / f"gpa.{suffix}", **layout).to_dict("list") == table.to_pydict()


@pytest.mark.parametrize("way", ["flags", "job file"])
def test_reproduce(way, tmp_path):
    # A stand-in, under the name of one of the paper's graphs.
    shutil.copy(EDGES, tmp_path / "PP-Pathways_ppi.csv")
    out, sizes = tmp_path / "out", {"trials": 3, "repeats": 2, "random_seed": 7}
    shutil.copytree(STORED / "score-of-a-table", out / "P-P-Pathways/holdout")
    options = sizes | {"only": ["P-P-Pathways"], "sample": 1}
    if way == "flags":
        succeed("reproduce", tmp_path, "--out", out, "--overwrite", *flags(options))
    else:
        table = options | {"graphs": "."}
        job = write_job(tmp_path / "job.toml", out="out", overwrite=True, reproduce=table)
        assert distpair.run_job(job).report == str(out / "reproduction.md")
    assert "P-P-Pathways" in (out / "reproduction.md").read_text()
    assert not (out / "GPA").exists()
    assert_holds(distpair.open_run(out / "P-P-Pathways/holdout").manifest["options"], sizes)
    assert distpair.open_run(out / "P-P-Pathways/diagnose").manifest["counts"]["seeds"] == 1


def test_a_missed_floor_is_a_breach_and_status_3(tmp_path):
    floors = [
        {"method": "pa", "k": 5, "at_least": 0},
        {"method": "pa", "metric": "success", "k": 5, "at_least": 1},
        {"method": "pa", "metric": "recall", "k": 25, "at_least": 1},
        {"method": "pa", "metric": "mrr", "at_least": 1},
    ]
    auc = {"method": "single", "metric": "auc", "at_least": 1}
    steps = [
        {"protocol": "holdout", "methods": "pa", "floors": floors},
        {"protocol": "links", "methods": "single", "floors": [auc]},
    ]
    job = write_job(tmp_path / "job.toml", edges=EDGES, out="out", evaluate=steps)
    result = distpair.run_job(file=job)
    assert isinstance(result, distpair.JobResult)
    assert (result.outcome, list(result.runs)) == ("done", ["evaluate-holdout", "evaluate-links"])
    for breach, metric in zip(result.breaches, ("success", "recall", "mrr", "auc"), strict=True):
        assert metric in breach.lower()
    outcome = run_cli("run", job)
    assert (outcome.status, outcome.out.splitlines()[-1]) == (3, result.report)
    assert all(breach in outcome.err for breach in result.breaches)


def test_a_start_beside_another_is_busy(tmp_path):
    job = write_job(
        tmp_path / "job.toml", edges=EDGES, out="out", recurring={}, score=QUICK["score"]
    )
    others = []
    with once_the_graph_is_read(
        lambda: others.extend([distpair.run_job(job), run_cli("run", job)])
    ):
        assert distpair.run_job(job).outcome == "done"
    assert (others[0].outcome, others[1].status) == ("busy", 0)
    history = read_json(tmp_path / "out/history.json")
    assert history.keys() >= {"format_version", "job", "last_start", "runs"}
    assert history["last_start"].keys() >= {"time", "outcome", "error"}


def test_bad_input_or_usage_is_status_2(tmp_path):
    assert run_cli("stats", tmp_path / "absent.csv").status == 2
    assert run_cli("stats", EDGES, "--no-such-flag").status == 2
    with pytest.raises(distpair.InputError):
        distpair.stats(tmp_path / "absent.csv")


def test_an_interruption_is_status_130_and_leaves_the_folder_usable(tmp_path):
    def press_ctrl_c():
        raise KeyboardInterrupt

    with once_the_graph_is_read(press_ctrl_c):
        assert run_cli("score", EDGES, "--out", tmp_path, *flags(QUICK["score"])).status == 130
    with once_the_graph_is_read(press_ctrl_c), pytest.raises(KeyboardInterrupt):
        distpair.score(EDGES, tmp_path, **QUICK["score"])
    assert distpair.score(EDGES, tmp_path, **QUICK["score"]).manifest["status"] == "complete"
