"""The options, defaults and results that 0.2.0's docs add to those of 0.1.0 still take effect."""

import json
from collections import Counter

import pyarrow as pa
import pytest

import distpair
from tests.releases.common import (
    COLUMNS,
    EDGES,
    INPUTS_0_2,
    STORED_0_2,
    assert_columns,
    assert_holds,
    read_json,
    succeed,
    tuples,
    typed,
)
from tests.releases.surface import WAYS, flags, printed_rows, run_batch, write_job

ORDERS, LINKS = INPUTS_0_2 / "orders.csv", INPUTS_0_2 / "links.csv"
GRAPH = STORED_0_2 / "graph-annotated"
NODES = [line.split(",") for line in (INPUTS_0_2 / "pantry.csv").read_text().splitlines()[1:]]
TYPES = {node: kind for node, _, kind, _ in NODES}
LABELS = {node: label for node, label, _, _ in NODES}
LABEL_COLUMNS = typed("u_label:string v_label:string node_label:string")

ITERATING = {"alpha": 0.85, "iterations": 10, "random_seed": 0}
PARAMETERS = ITERATING | {
    "precision": "float32",
    "candidates": "neither",
    "neighbourhood": "union",
    "epsilon": None,
}
# For each command: the least that it needs, and all that the manifest's options then hold.
RECORDED = {
    "score": ({}, PARAMETERS | {"methods": ["pairseed"], "top_k": 25, "sample": None}),
    "score-nodes": ({}, PARAMETERS | {"methods": ["single"], "top_k": 25, "sample": None}),
    "score-list": ({"list": LINKS}, PARAMETERS | {"methods": []}),
    "evaluate": (
        {"protocol": "holdout", "methods": ["pa"]},
        PARAMETERS
        | {"protocol": "holdout", "methods": ["pa"], "top_k": [5, 25], "trials": 500}
        | {"repeats": 1, "train_share": 0.7},
    ),
    "diagnose": (
        {"methods": ["trpr"]},
        ITERATING
        | {"methods": ["trpr"], "sample": 8, "precision": "float64", "max_iterations": 200},
    ),
}
BEST = {"best": 6, "best_per_node": 2, "horizon": 0.25}
PAIR_TYPES = {"seed_types": "herb,vegetable", "target_type": "spice"}
ADDED = {
    "score": {"methods": ["blend", "mul"], "sample": 4, "overlap": 0.9} | BEST | PAIR_TYPES,
    "score-nodes": {"methods": ["blend"], "seed_types": "herb", "target_type": "spice"} | BEST,
    "score-list": {"methods": ["blend", "cn"], "alpha": 0.6, "iterations": 3, "random_seed": 7}
    | {"precision": "float64", "candidates": "not-both", "neighbourhood": "intersection"}
    | BEST,
    "evaluate": {"methods": ["mul"], "trials": 2, "best": 6, "overlap": 0.9}
    | {"seed_types": "vegetable,staple", "target_type": "vegetable"},
    "diagnose": {"sample": 2, "iterations": 1, "max_iterations": 2, "seed_types": "herb,vegetable"},
}


@pytest.fixture(scope="module")
def reading(tmp_path_factory):
    """Input options that give the graph in GRAPH, and that could not be found from the files."""
    nodes = tmp_path_factory.mktemp("nodes") / "nodes.csv"
    rows = [f"{label},{kind},{node},{price}" for node, label, kind, price in NODES]
    nodes.write_text("\n".join(["shown,aisle,code,price", *rows]))
    columns = {"node_id_column": "code", "node_label_column": 1, "node_type_column": "aisle"}
    return {"format": "csv", "weight_column": "amount", "nodes": nodes, **columns}


@pytest.fixture(scope="module")
def graph():
    return distpair.Graph(GRAPH)


def assert_reads_the_annotated_graph(manifest):
    stored = read_json(STORED_0_2 / "stored-model/manifest.json")["input"]
    keys = ("weighted", "nodes_fingerprint", "labels_fingerprint")
    assert_holds(manifest["input"], {key: stored[key] for key in keys})


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("command", RECORDED)
def test_the_options_that_a_run_records_by_default(command, way, tmp_path):
    """A recurring job compares them with the previous run's, so not one key may be added."""
    given, recorded = RECORDED[command]
    run = run_batch(way, command, EDGES, tmp_path, **given)
    assert run.manifest["options"] == recorded
    assert run.manifest["command"] == command.replace("-", "_")
    assert run.manifest["input"].keys() >= {"names", "fingerprint"}
    assert "weighted" not in run.manifest["input"]
    assert "epsilons" not in run.manifest
    if command == "score":
        assert run.best().num_rows == 1000
    if command == "score-list":
        assert_columns(run.predictions(), COLUMNS["listed"])
        assert tuples(run.predictions(), "method", "row", "u", "v", "node")[0] == (
            ("single", 0, "basil", None, "lemon")
        )
    if command == "evaluate":
        assert_columns(run.table("precision"), COLUMNS["precision"])
        assert run.table("precision")["metric"].to_pylist() == ["first_choice", "best"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("command", ADDED)
def test_the_added_options_of_a_batch_command(command, way, reading, tmp_path):
    (given, recorded), added = RECORDED[command], ADDED[command]
    model = {"model": GRAPH} if "horizon" in added else {}
    run = run_batch(way, command, ORDERS, tmp_path, **given | added, **model, **reading)
    if types := added.get("seed_types"):
        added = added | {"seed_types": sorted(types.split(","))}
    assert run.manifest["options"] == recorded | added
    assert_reads_the_annotated_graph(run.manifest)
    assert ("epsilons" in run.manifest) == ("overlap" in added)

    name = {"evaluate": "examples", "diagnose": "agreement"}.get(command, "predictions")
    rows = run.table(name).to_pylist()
    assert rows
    for row in rows if types else ():
        assert sorted(TYPES[row[end]] for end in "uv" if row[end]) == added["seed_types"]
        assert command == "diagnose" or TYPES[row["node"]] == added["target_type"]
    if command == "evaluate":
        assert "typed_edges" in run.manifest["counts"]
    if model:
        used = read_json(f"{run.path}/models/blend.json")
        assert_holds(used, read_json(GRAPH / "models/blend.json"))
        assert run.predictions("blend")["probability"].null_count == 0
        best = run.best(methods="blend")
        nodes = Counter(node for row in tuples(best, "u", "v", "node") for node in row if node)
        assert 0 < best.num_rows <= 6
        assert max(nodes.values()) <= 2


@pytest.mark.parametrize("way", WAYS)
def test_format_count_repeats_and_unknown(way, tmp_path):
    edges, rows = tmp_path / "edges.txt", tmp_path / "rows.csv"
    edges.write_text("a b c\nb c d e\na b\n")
    rows.write_text("b,absent\nc,d\n")
    options = {"format": "adjacency-list", "count_repeats": True, "methods": "pa", "list": rows}
    with pytest.raises(distpair.InputError, match="absent"):
        run_batch(way, "score-list", edges, tmp_path, **options)
    run = run_batch(way, "score-list", edges, tmp_path, unknown="skip", **options)
    assert_holds(run.manifest["graph"], {"edges": 5, "weighted": True})
    assert tuples(run.predictions(), "row", "u", "node") == [(1, "c", "d")]


@pytest.mark.parametrize("way", WAYS)
def test_a_test_file_is_the_split(way, tmp_path):
    test = tmp_path / "test.csv"
    test.write_text("u,v\nbasil,lemon\ntomato,lemon\n")
    run = run_batch(way, "evaluate", EDGES, tmp_path, test=test, methods="pa")
    assert_holds(run.manifest["options"], {"protocol": "holdout", "train_share": None})
    assert set(tuples(run.table("trials"), "u", "v", "true_nodes")) == {("basil", "tomato", 1)}


def test_the_added_flags_of_run_override_the_file(reading, tmp_path):
    job = write_job(
        tmp_path / "job.toml",
        edges=ORDERS,
        out="out",
        input={"count_repeats": True},
        defaults={"epsilon": 0.01},
        score={"methods": "mul", "sample": 2, "seed_types": ["nut", "fruit"]},
        score_list={"list": LINKS},
    )
    succeed("run", job, *flags(reading | PAIR_TYPES | {"overlap": 0.9, "unknown": "skip"}))
    score, listed = (distpair.open_run(tmp_path / "out" / step) for step in ("score", "score-list"))
    expected = {"seed_types": ["herb", "vegetable"], "target_type": "spice"}
    assert_holds(score.manifest["options"], expected | {"overlap": 0.9, "epsilon": None})
    assert listed.manifest["options"] == RECORDED["score-list"][1]
    assert_reads_the_annotated_graph(score.manifest)
    assert_reads_the_annotated_graph(listed.manifest)


def test_a_horizon_may_be_a_fraction_and_a_list_has_a_dry_run(tmp_path):
    options = ("--list", LINKS, "--method", "blend", "--horizon", "3/7", "--out", tmp_path / "out")
    assert "Time:" in succeed("score-list", GRAPH, *options, "--dry-run").out
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("way", ["keywords", "flags"])
def test_prepare(way, reading, tmp_path):
    def prepare(edges, **options):
        if way == "keywords":
            return distpair.prepare(edges=edges, out=tmp_path, **options)
        succeed("prepare", edges, "--out", tmp_path, *flags(options))
        return read_json(tmp_path / "manifest.json")["graph"]

    assert prepare(ORDERS, workers=1, **reading)["weighted"]
    new, old = (read_json(folder / "manifest.json") for folder in (tmp_path, GRAPH))
    assert_holds(new["stored_graph"]["fingerprints"], old["stored_graph"]["fingerprints"])
    given = {key: str(value) for key, value in reading.items() if key != "nodes"}
    recorded = {key: value and str(value) for key, value in new["options"].items()}
    assert recorded == old["options"] | given | {"format": "text"}
    assert not (tmp_path / "models").exists()

    # This graph has too few triangles for a full model, so learning is quick.
    assert prepare(LINKS, overwrite=True, learn=True)["edges"] == 7
    assert read_json(tmp_path / "models/blend.json")["fallback"] == "mul"


def test_the_added_input_options_of_stats_and_predict(graph, reading):
    facts = distpair.stats(ORDERS, **reading)
    assert_holds(facts, {"nodes": 66, "weighted": True})
    assert json.loads(succeed("stats", ORDERS, "--json", *flags(reading)).out) == facts
    assert "weighted" not in distpair.stats(ORDERS)

    seed = ("Sweet basil", "tomato")
    table = graph.predict(*seed, **PAIR_TYPES)
    assert {TYPES[node] for node in table["node"].to_pylist()} == {"spice"}
    assert distpair.predict(ORDERS, *seed, **PAIR_TYPES, **reading) == table
    assert distpair.Graph(ORDERS, **reading).predict(*seed, **PAIR_TYPES) == table
    header, *rows = printed_rows(ORDERS, *seed, *flags(PAIR_TYPES | reading))
    assert header == ["rank", "node", "node_label", "score"]
    assert [tuple(row[1:3]) for row in rows] == tuples(table, "node", "node_label")
    with pytest.raises(distpair.InputError, match="nut"):
        graph.predict(*seed, seed_types=("nut", "nut"))


def test_the_label_columns_of_predict(graph):
    table = graph.predict("basil", "tomato", explain=True)
    assert set(table.column_names) >= {name for name, _ in LABEL_COLUMNS}
    for row in table.to_pylist():
        assert all(row[f"{end}_label"] == LABELS[row[end]] for end in ("u", "v", "node"))
        for route in ("via_u", "via_v", "via_both"):
            assert row[f"{route}_labels"] == [LABELS[node] for node in row[route]]
    edges = graph.predict_edges("basil", seed_types=["spice", "vegetable"])
    assert {frozenset(map(TYPES.get, pair)) for pair in tuples(edges, "u", "v")} == {
        frozenset(("spice", "vegetable"))
    }


def test_predict_takes_a_model(reading):
    options = {"methods": "blend", "model": GRAPH, "top_k": 3} | reading
    table = distpair.predict(ORDERS, "basil", "tomato", **options)
    assert table == distpair.predict(GRAPH, "basil", "tomato", method="blend", top_k=3)
    _, *rows = printed_rows(ORDERS, "basil", "tomato", *flags(options))
    assert [float(row[-1]) for row in rows] == pytest.approx(table["score"].to_pylist(), rel=1e-5)


def test_lists_and_node_tables_in_memory(tmp_path):
    nodes = pa.table({"id": [0, 1, 2, 3], "label": list("abcd")})
    path = [(0, 1), (1, 2), (2, 3)]
    run = distpair.score_list(path, tmp_path, list=[(0, 1, 3)], method="pa", nodes=nodes)
    labelled = run.with_labels(table=run.predictions(seed=("a", "b")))
    assert tuples(labelled, "row", "u_label", "node_label", "score") == [(0, "a", "d", 1.0)]


def test_show():
    def shown(*arguments):
        return [line.split() for line in succeed("show", *arguments).out.splitlines()[1:]]

    run = distpair.open_run(STORED_0_2 / "score-nodes")
    assert len(shown(STORED_0_2 / "stored-model")) == 20
    rows = shown(run.path, "--method", "cn", "--method", "star", "--top-k", 2)
    assert Counter(row[0] for row in rows) == {"cn": 2, "star": 2}
    seed = run.predictions()["u"][0].as_py()
    assert len(shown(run.path, seed)) == run.predictions(seed=seed).num_rows == 30
    assert run.best(method="cn") == run.best(methods=["cn"])


def test_an_estimate_has_details_and_lines():
    estimate = distpair.estimate_score(GRAPH, method="pa", sample=2, **PAIR_TYPES)
    assert estimate.details
    assert all(detail in "\n".join(estimate.lines()) for detail in estimate.details)


def test_max_shrink_refuses_an_export_that_lost_its_edges(tmp_path):
    steps = {"recurring": {"max_shrink": 0.5}, "score": {"methods": "pa", "sample": 1}}
    job = write_job(tmp_path / "job.toml", edges=EDGES, out="out", **steps)
    distpair.run_job(job)
    with pytest.raises(distpair.InputError, match="max_shrink"):
        distpair.run_job(job, edges=LINKS)
    assert distpair.run_job(job, edges=LINKS, max_shrink=1).outcome == "done"
