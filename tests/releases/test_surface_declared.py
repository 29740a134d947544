"""Every parameter, flag and job-file key of 0.2.0 still exists, and reaches its own option.

No test here scores a graph, so this file is the quick check after a change to how options are
declared. `test_surface_0_2.py` and the two files of 0.1.0 check what the options do.
"""

import inspect
import re
from functools import partial
from operator import attrgetter

import pytest

import distpair
from tests.commands import run_cli
from tests.releases.common import EDGES, INPUTS_0_2, succeed
from tests.releases.surface import CLUSTER_KEYS, INPUT_KEYS, WAYS, flags, run_batch, write_job

_FILTERS = "targets=None, seed_types=None, target_type=None"
_RESULT = "best=None, best_per_node=None, horizon=None, model=None"
_BATCH = "client=None, overwrite=False, **keywords"
_PREDICT = (
    f"u, v=None, *, methods=None, top_k=10, {_FILTERS}, explain=False, model=None, **keywords"
)
_SCORE = (
    f"edges, out, *, methods=None, top_k=25, seeds=None, sample=None, {_FILTERS}, {_RESULT}, "
    f"{_BATCH}"
)
# As docs/python.md of 0.2.0 gives them.
SIGNATURES = {
    "predict": f"edges, {_PREDICT}",
    "Graph": "edges, **keywords",
    "Graph.predict": f"self, {_PREDICT}",
    "Graph.predict_edges": f"self, node, *, methods=None, top_k=10, {_FILTERS}, **keywords",
    "Graph.scores": "self, u, v=None, *, methods=None, **keywords",
    "stats": "edges, *, client=None, **keywords",
    "prepare": f"edges, out, *, learn=False, {_BATCH}",
    "score": _SCORE,
    "score_nodes": _SCORE,
    "score_list": f"edges, out, *, list, methods=None, {_RESULT}, {_BATCH}",
    "estimate_score": "edges, *, client=None, **keywords",
    "Estimate.lines": "self",
    "evaluate": "edges, out, *, protocol=None, methods=None, top_k=(5, 25), trials=None, "
    f"repeats=1, train_share=None, {_FILTERS}, test=None, best=None, {_BATCH}",
    "diagnose": "edges, out, *, methods=None, seeds=None, sample=None, seed_types=None, "
    f"max_iterations=200, {_BATCH}",
    "run_job": "file, *, client=None, **overrides",
    "open_run": "path, *, allow_incomplete=False, storage_options=None",
    "Run.predictions": "self, method=None, *, methods=None, seed=None, where=None",
    "Run.best": "self, method=None, *, methods=None",
    "Run.with_labels": "self, table",
    "Run.metrics": "self",
    "Run.table": "self, name",
    "generate_gpa": "out=None, *, nodes, edge_probability=0.5, component_probability=0.0, "
    "random_seed=0, overwrite=False, storage_options=None",
}

# The options of each command, by their keywords.
DIAGNOSED = ("alpha", "iterations", "precision", "random_seed")
EXACT = (*DIAGNOSED, "candidates", "neighbourhood")
APPROXIMATE = (*EXACT, "overlap", "epsilon")
FILTERS = ("targets", "seed_types", "target_type")
RESULT = ("best", "best_per_node", "horizon", "model")
SCORING = ("methods", "top_k", "seeds", "sample", *FILTERS, *RESULT)
STEPS = {
    "score": (*SCORING, *APPROXIMATE),
    "score-nodes": (*SCORING, *EXACT),
    "score-list": ("list", "methods", *RESULT, *EXACT),
    "evaluate": (
        *("protocol", "methods", "top_k", "trials", "repeats", "train_share", "test", "best"),
        *FILTERS,
        *APPROXIMATE,
    ),
    "diagnose": ("methods", "seeds", "sample", "seed_types", "max_iterations", *DIAGNOSED),
}
READING = (*INPUT_KEYS, *CLUSTER_KEYS)
OVERRIDES = ("methods", "top_k", "seeds", "sample", "trials", "repeats", *FILTERS, *APPROXIMATE)
REPRODUCE = ("only", "trials", "repeats", "sample", "random_seed")
GENERATE = ("nodes", "edge_probability", "component_probability", "random_seed")
OPTIONS = {
    **{name: (*keys, *READING, "out", "overwrite", "dry_run") for name, keys in STEPS.items()},
    "stats": (*READING, "json"),
    "prepare": (*READING, "out", "overwrite", "learn"),
    "predict": (
        *("methods", "top_k", "explain", "edges", "model"),
        *(*FILTERS, *APPROXIMATE, *INPUT_KEYS),
    ),
    "show": ("methods", "top_k", "storage_options"),
    "run": (*OVERRIDES, *READING, "edges", "out", "overwrite", "dry_run"),
    "reproduce": (*REPRODUCE, *CLUSTER_KEYS, "out", "overwrite"),
    "generate gpa": (*GENERATE, "out", "overwrite"),
    "compile": (),
}
NEGATABLE = ("header", "bipartite", "comments")
SWITCHES = (*NEGATABLE, "count_repeats", "overwrite", "dry_run", "json", "learn", "explain")

# Values that each option refuses, with an error that quotes the value.
INVALID = {
    **dict.fromkeys(("alpha", "overlap", "epsilon", "train_share"), 7.25),
    **dict.fromkeys(("edge_probability", "component_probability"), 7.25),
    **dict.fromkeys(("horizon", "worker_timeout"), -7.25),
    **dict.fromkeys(("iterations", "random_seed", "top_k", "sample", "trials", "repeats"), -777),
    **dict.fromkeys(("best", "best_per_node", "max_iterations", "workers"), -777),
    **dict.fromkeys(("methods", "precision", "candidates", "neighbourhood", "only"), "nonsense"),
    **dict.fromkeys(("protocol", "format", "separator", "encoding", "unknown"), "nonsense"),
}
RIVALS = (
    {"weight_column": 3, "count_repeats": True},
    {"overlap": 0.9, "epsilon": 0.01},
    {"seeds": EDGES, "sample": 2},
    {"workers": 1, "scheduler": "absent.json"},
)
REQUIRED = {"score-list": {"list": INPUTS_0_2 / "links.csv"}, "evaluate": {"protocol": "holdout"}}


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_function_keeps_its_parameters_their_order_and_their_defaults(name):
    promised = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    actual = inspect.signature(attrgetter(name)(distpair)).parameters
    assert name.partition(".")[0] in distpair.__all__
    for place, (key, parameter) in enumerate(promised.items()):
        if parameter.kind is parameter.VAR_KEYWORD:
            continue  # The tests below pass these keywords.
        if parameter.default is not parameter.empty:  # One that was required may become optional.
            assert actual[key].default == parameter.default, key
        assert actual[key].kind in (parameter.kind, parameter.POSITIONAL_OR_KEYWORD), key
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            assert list(actual)[place] == key
    for parameter in (actual[key] for key in actual.keys() - promised.keys()):
        assert parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD


def listed_flags(command):
    """Return each flag that `--help` lists, with whether it takes a value."""
    text = succeed(*command.split(), "--help").out
    heads = re.findall(r"^  (-\S+(?: \S+)*)", text, re.MULTILINE)
    return {
        flag: not head.split()[-1].startswith("-")
        for head in heads
        for flag in re.findall(r"(?<!\S)--?[\w-]+", head)
    }


@pytest.mark.parametrize("command", OPTIONS)
def test_a_command_lists_its_flags(command):
    expected = {"-h": False, "--help": False}
    for key in OPTIONS[command]:
        (flag,) = flags({key: True})
        expected[flag] = key not in SWITCHES and (command, key) != ("predict", "edges")
        if key in NEGATABLE or (command, key) == ("run", "overwrite"):
            expected[flag.replace("--", "--no-")] = False
    listed = listed_flags(command)
    assert {flag: listed.get(flag) for flag in expected} == expected
    assert succeed(*command.split(), "-h") == succeed(*command.split(), "--help")


def test_the_commands_are_listed():
    text = succeed("-h").out
    for command in OPTIONS:
        assert re.search(rf"^  {command.split()[0]} ", text, re.MULTILINE), command


def assert_refuses_each_invalid_value(call, keys):
    """An option that was dropped on its way to the request could not refuse its value."""
    for key in (key for key in keys if key in INVALID):
        with pytest.raises(distpair.InputError, match=re.escape(str(INVALID[key]))):
            call(**{key: INVALID[key]})
    for pair in (pair for pair in RIVALS if pair.keys() <= set(keys)):
        with pytest.raises(distpair.InputError, match="not both"):
            call(**pair)


def call_cli(*arguments, **options):
    outcome = run_cli(*arguments, *flags(options))
    if outcome.status == 2:
        raise distpair.InputError(outcome.err)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("command", STEPS)
def test_each_option_of_a_batch_command_is_checked(command, way, tmp_path):
    call = partial(run_batch, way, command, EDGES, tmp_path, **REQUIRED.get(command, {}))
    assert_refuses_each_invalid_value(call, OPTIONS[command])


@pytest.mark.parametrize("command", ["stats", "prepare", "predict", "reproduce", "generate gpa"])
def test_each_flag_of_the_other_commands_is_checked(command, tmp_path):
    arguments = {
        "stats": [EDGES],
        "prepare": [EDGES, "--out", tmp_path],
        "predict": [EDGES, "basil", "tomato"],
        "reproduce": [tmp_path, "--out", tmp_path],
        "generate gpa": ["--nodes", 9, "--out", tmp_path / "gpa.csv"],
    }[command]
    # A reproduction checks its random seed only once it has found its graphs.
    keys = [key for key in OPTIONS[command] if (command, key) != ("reproduce", "random_seed")]
    assert_refuses_each_invalid_value(partial(call_cli, *command.split(), *arguments), keys)


def test_each_keyword_of_the_other_functions_is_checked(tmp_path):
    graph = distpair.Graph(EDGES)
    for call, keys in [
        (partial(distpair.stats, EDGES), READING),
        (partial(distpair.prepare, EDGES, tmp_path), READING),
        (partial(distpair.estimate_score, EDGES), OPTIONS["score"]),
        (partial(distpair.predict, EDGES, "basil", "tomato"), OPTIONS["predict"]),
        (partial(distpair.Graph, EDGES), INPUT_KEYS),
        (partial(graph.predict, "basil", "tomato"), ("methods", "top_k", *APPROXIMATE)),
        (partial(graph.predict_edges, "basil"), ("methods", "top_k", *EXACT)),
        (partial(graph.scores, "basil", "tomato"), ("methods", *APPROXIMATE)),
        (partial(distpair.generate_gpa, nodes=9), GENERATE),
    ]:
        assert_refuses_each_invalid_value(call, keys)
        if "methods" in keys:
            with pytest.raises(distpair.InputError, match="nonsense"):
                call(method="nonsense")
            with pytest.raises(distpair.InputError, match="not both"):
                call(method="pa", methods="pa")
        if keys is not GENERATE:
            with pytest.raises(distpair.InputError, match="no_such_keyword"):
                call(no_such_keyword=1)


def test_each_override_of_a_job_is_checked(tmp_path):
    steps = {"score": {}, "evaluate": [{"protocol": "holdout"}], "diagnose": {}}
    job = write_job(tmp_path / "job.toml", edges=EDGES, out="out", **steps)
    assert_refuses_each_invalid_value(partial(call_cli, "run", job), OPTIONS["run"])
    # From Python, the keys that `distpair run` has no flag for can be overridden too.
    keys = {*OPTIONS["run"], *STEPS["score"], *STEPS["evaluate"], *STEPS["diagnose"]}
    assert_refuses_each_invalid_value(partial(distpair.run_job, job), keys)


def test_each_key_of_the_other_tables_is_checked(tmp_path):
    def run(**document):
        distpair.run_job(write_job(tmp_path / "job.toml", out="out", **document))

    assert_refuses_each_invalid_value(
        lambda **keys: run(edges=EDGES, score={}, defaults=keys), APPROXIMATE
    )
    assert_refuses_each_invalid_value(
        lambda **keys: run(reproduce={"graphs": ".", **keys}), REPRODUCE[:-1]
    )
    for key in ("keep", "max_shrink"):
        with pytest.raises(distpair.InputError, match="-777"):
            run(edges=EDGES, score={}, recurring={key: -777})


@pytest.mark.parametrize("command", ["score", "score-nodes", "evaluate", "predict", "run"])
@pytest.mark.parametrize("flag", ["--seed-types", "--target-type"])
def test_a_flag_of_types_cannot_be_repeated(command, flag, tmp_path):
    outcome = run_cli(command, EDGES, f"{flag}=herb", f"{flag}=nut")
    assert (outcome.status, "only once" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("command", "key", "values"),
    [
        *((command, "methods", ["nonsense", "trpr"]) for command in (*STEPS, "predict", "run")),
        ("evaluate", "top_k", [-777, 5]),
        ("run", "top_k", [-777, 5]),
        ("run", "edges", ["nonsense.csv", EDGES]),
        ("reproduce", "only", ["nonsense", "Penn94"]),
    ],
)
def test_a_repeated_flag_keeps_its_first_value(command, key, values, tmp_path):
    job = write_job(tmp_path / "job.toml", edges=EDGES, evaluate=[{"protocol": "holdout"}])
    arguments = {
        "predict": [EDGES, "basil", "tomato"],
        "run": [job, "--out", tmp_path / "out"],
        "reproduce": [tmp_path, "--out", tmp_path / "out"],
    }.get(command, [EDGES, "--out", tmp_path / "out", *flags(REQUIRED.get(command, {}))])
    with pytest.raises(distpair.InputError, match=str(values[0])):
        call_cli(command, *arguments, **{key: values})


@pytest.mark.parametrize("command", ["score-nodes", "score-list"])
@pytest.mark.parametrize("key", ["overlap", "epsilon"])
def test_a_command_that_cannot_approximate_says_why(command, key, tmp_path):
    with pytest.raises(distpair.InputError, match=f"{key} (does not apply|applies)"):
        run_batch("flags", command, EDGES, tmp_path, **{key: 0.5}, **REQUIRED.get(command, {}))


@pytest.mark.parametrize(
    "name",
    [
        *("text", "csv", "tsv", "parquet", "matrix-market", "mtx", "sif", "mat", "graphml", "gexf"),
        *("gml", "pajek", "net", "node-link", "json", "json-lines", "jsonl", "xlsx", "ods"),
        *("dimacs", "metis", "adjacency-list", "adjlist"),
    ],
)
def test_a_format_keeps_its_name(name, tmp_path):
    """The options are checked before the input is opened, so only its absence is reported."""
    with pytest.raises(distpair.InputError, match="absent"):
        distpair.Graph(tmp_path / "absent", format=name)
