"""The groups protocol, against its definition."""

import json
import runpy
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import distpair
from distpair.errors import InputError
from distpair.pipeline import splits
from tests.commands import run_cli
from tests.evaluation import logs
from tests.evaluation.graphs import clustered_edges
from tests.evaluation.logs import COLUMNS, DAY, START, random_groups, reciprocal_rank, table_of
from tests.shared_data import shared_file

GROUPS = random_groups()
CUT = START + 40 * DAY  # 80% of the groups are earlier.
HISTORY = [members for members, time in GROUPS.values() if time < CUT]
KNOWN = frozenset().union(*HISTORY)
JOINED = {frozenset(pair) for members in HISTORY for pair in combinations(members, 2)}
ELIGIBLE = {
    id: members
    for id, (members, time) in GROUPS.items()
    if time >= CUT and 3 <= len(members) <= 25 and members <= KNOWN
}


@pytest.fixture(scope="module")
def evaluate(cluster, tmp_path_factory):
    def run(log=None, **options):
        options = {"protocol": "groups", "methods": "count", **COLUMNS, **options}
        log = table_of(GROUPS) if log is None else log
        return distpair.evaluate(log, tmp_path_factory.mktemp("run"), client=cluster, **options)

    return run


@pytest.fixture(scope="module")
def run(evaluate):
    return evaluate(methods="vote")


def trials_of(run, method="count"):
    rows = run.table("trials").to_pylist()
    return [row for row in rows if row["method"] == method and row["k"] == 5]


def values_of(run):
    return {(row["method"], row["metric"], row["k"]): row for row in run.metrics().to_pylist()}


def test_each_eligible_group_is_one_trial(run):
    trials = trials_of(run)
    assert {row["group"]: {*row["seed"], row["hidden"]} for row in trials} == ELIGIBLE
    assert len(trials) == len(ELIGIBLE) < run.manifest["counts"]["later_groups"] == 80
    assert all(row["hidden"] not in row["seed"] for row in trials)
    novel = [not any(ELIGIBLE[row["group"]] <= past for past in HISTORY) for row in trials]
    assert [row["novel"] for row in trials] == novel
    assert 0 < sum(novel) == run.manifest["counts"]["novel_trials"] < len(trials)


@pytest.mark.parametrize("method", [logs.popular, logs.count])
def test_the_baselines_are_always_there_and_match_their_definitions(run, method):
    trials, found = trials_of(run, method.__name__), values_of(run)
    expected = np.array([
        reciprocal_rank(method(HISTORY, seed), KNOWN - seed, row["hidden"])
        for row in trials
        for seed in [set(row["seed"])]
    ])  # fmt: skip
    assert [row["mrr"] for row in trials] == pytest.approx(expected)
    novel = expected[[row["novel"] for row in trials]]
    for metric, values in (("mrr", expected), ("novel_mrr", novel)):
        row = found[method.__name__, metric, None]
        assert (row["value"], row["trials"]) == pytest.approx((values.mean(), len(values)))
        assert row["low"] < row["value"] < row["high"]


def test_the_defaults_and_the_tables(run):
    options = run.manifest["options"]
    assert options["methods"] == ["vote", "popular", "count"]
    assert (options["candidates"], options["trials"], options["top_k"]) == ("any", 2000, [5, 10])
    key = ["method", "metric", "k"]
    assert run.table("comparison").select(key) == run.metrics().select(key)
    page = open(run.report, encoding="utf-8").read()  # noqa: SIM115
    first = run.table("examples").to_pylist()[0]
    assert f"the missing member was <bdi>{first['hidden']}</bdi>" in page
    assert "Novel groups" in page


@pytest.mark.parametrize(
    "name", [None, pytest.param("data/groups/contact-high-school.parquet", marks=pytest.mark.slow)]
)
def test_the_reference_script_draws_the_same_trials_and_gives_the_same_figures(
    evaluate, cluster, tmp_path, name
):
    reference = runpy.run_path(str(shared_file("tools/group_protocol.py")))
    data = pq.read_table(shared_file(name)) if name else table_of(random_groups(4000))
    history, queries, answers = reference["split"](data)
    run = evaluate(data, methods="vote")

    trials = trials_of(run)
    assert [row["hidden"] for row in trials] == answers["node"].to_pylist()
    assert [row["novel"] for row in trials] == answers["novel"].to_pylist()
    assert [node for row in trials for node in row["seed"]] == queries["node"].to_pylist()

    seeds, methods = queries.rename_columns(["group", "node"]), run.manifest["options"]["methods"]
    scored = distpair.score_groups(
        history, tmp_path, seeds=seeds, methods=methods, top_k=400, client=cluster, **COLUMNS
    )
    found = values_of(run)
    for method in methods:
        rows = scored.predictions(method).rename_columns({"group": "query"})
        judged = reference["judge"](rows, history, queries, answers)
        for subset, prefix in (("all", ""), ("novel", "novel_")):
            ours = found[method, f"{prefix}mrr", None], found[method, f"{prefix}success", 10]
            assert [row["value"] for row in ours] == pytest.approx(
                [judged[subset]["mrr"], judged[subset]["hits@10"]], abs=1e-12
            )
            assert ours[0]["trials"] == judged[subset]["queries"]


def spy(adjacency, seeds):
    return np.tile(adjacency.sum(axis=0), (len(seeds), 1))


def test_the_later_groups_change_no_score_and_no_model(evaluate, monkeypatch):
    scorers = []

    def watched(trials, scorer, *more):
        scorers.append(scorer)
        return measure(trials, scorer, *more)

    measure = splits.measure_trials
    monkeypatch.setattr(splits, "measure_trials", watched)
    groups = random_groups(2000)  # Fewer would be too few for blend to learn from.
    other = {
        id: ({node + id % 9 for node in members}, time + DAY)
        for id, (members, time) in groups.items()
        if time >= CUT
    }
    seen = []
    for log in (groups, groups | other):
        methods = ["vote", "blend", "aa", "pairseed", spy]
        evaluate(table_of(log), methods=methods, count_repeats=True, trials=10)
        scorer, context = scorers[-1], scorers[-1].context
        assert len(context.log) == len(groups) - len(other)
        scores = {name: row.tolist() for name, _, row in scorer.scores(np.array([[3, 4, 6]]))}
        assert scores["blend"] != scores["vote"]
        seen.append((scores, context.learned, context.log.times.tolist()))
    assert seen[0] == seen[1]


def test_repeats_by_time_draw_further_groups(evaluate, run):
    trials = trials_of(evaluate(trials=10, repeats=2))
    assert [(row["repeat"], row["trial"]) for row in trials] == list(np.ndindex(2, 10))
    assert [row["group"] for row in trials] == [row["group"] for row in trials_of(run)[:20]]


def test_without_times_each_repeat_splits_at_random(evaluate):
    run = evaluate(table_of(GROUPS, timed=False), repeats=2, train_share=0.5)
    first, second = ({row["group"] for row in trials_of(run) if row["repeat"] == n} for n in (0, 1))
    assert first != second
    assert any(GROUPS[id][1] < START + 10 * DAY for id in first)
    assert run.manifest["counts"]["training_groups"] == 200
    assert "split at random" in " ".join(run.manifest["notices"])


def test_only_a_member_that_could_be_suggested_is_hidden(evaluate):
    kinds = {node: "even" if node % 2 == 0 else "odd" for node in range(50)}
    nodes = pa.table({"id": list(kinds), "type": list(kinds.values())})
    targets, excluded = range(5, 50), [(node, node + 1) for node in range(0, 50, 4)]

    def may_hide(members):
        return {
            node
            for node in members
            if node in targets and node % 2 == 0
            if not any({node, other} == set(pair) for other in members for pair in excluded)
        }

    run = evaluate(nodes=nodes, target_type="even", targets=list(targets), exclude=excluded)
    trials = trials_of(run)
    assert {row["group"] for row in trials} == {id for id in ELIGIBLE if may_hide(ELIGIBLE[id])}
    for row in trials:
        seed = set(row["seed"])
        assert row["hidden"] in may_hide(ELIGIBLE[row["group"]])
        candidates = {node for node in KNOWN - seed if node in may_hide(seed | {node})}
        expected = reciprocal_rank(logs.count(HISTORY, seed), candidates, row["hidden"])
        assert row["mrr"] == pytest.approx(expected)

    typed = trials_of(evaluate(nodes=nodes, seed_types="odd"))
    at_most_one_even = {id for id in ELIGIBLE if sum(node % 2 == 0 for node in ELIGIBLE[id]) <= 1}
    assert {row["group"] for row in typed} == at_most_one_even
    assert all(node % 2 for row in typed for node in row["seed"])


def test_a_member_that_the_rule_cannot_reach_is_a_miss(evaluate):
    run = evaluate(candidates="not-both")

    def is_reachable(node, others):
        return any({node, other} not in JOINED for other in others)

    for row in trials_of(run, "popular"):
        assert (row["mrr"] > 0) == is_reachable(row["hidden"], row["seed"])
    reach = [is_reachable(node, group - {node}) for group in ELIGIBLE.values() for node in group]
    assert 0 < np.mean(reach) < 0.5
    assert f"{np.mean(reach):.1%} of the members of later groups" in run.manifest["notices"][-1]


@pytest.mark.parametrize("protocol", ["holdout", "temporal"])
def test_a_protocol_of_edges_says_how_little_of_a_log_it_can_reach(evaluate, protocol):
    notice = evaluate(protocol=protocol, methods="pa", trials=5).manifest["notices"][-1]
    assert notice.startswith("With --candidates neither, only 0.")
    assert notice.endswith("use --protocol groups.")


def test_under_temporal_the_methods_see_the_groups_before_the_cut(evaluate):
    # The pairs (0, 3) and (1, 3) come last, and 3 is in more early groups than 4, with fewer edges.
    early = [{0, 1, 2}, {2, 3}, {2, 3}, {2, 3}, {2, 4, 5}]
    groups = {id: (members, id) for id, members in enumerate([*early, {0, 1, 3}])}
    run = evaluate(table_of(groups), protocol="temporal", methods="popular", train_share=0.78)
    first = run.table("examples").to_pylist()[0]
    assert (first["u"], first["v"], first["node"], first["score"]) == (0, 1, 3, 3.0)


@pytest.mark.slow
def test_the_command_line_and_a_job_file(tmp_path):
    pq.write_table(table_of(GROUPS), log := tmp_path / "log.parquet")
    flags = "--group-column group --member-column node --protocol groups --method vote --workers 1"
    command = "evaluate", log, "--out", tmp_path / "run", *flags.split()
    assert f"Trials: {len(ELIGIBLE)} of groups" in run_cli(*command, "--dry-run").out
    printed = run_cli(*command).out
    assert f"Eligible: {len(ELIGIBLE)} of 80 later groups" in printed
    assert "novel_success@10" in printed

    next((tmp_path / "run/trials").iterdir()).unlink()
    assert run_cli(*command).out == printed

    (tmp_path / "job.toml").write_text(
        f"edges = {json.dumps(str(log))}\nout = 'job'\n[input]\ngroup_column = 'group'\n"
        "member_column = 'node'\n[cluster]\nworkers = 1\n"
        "[[evaluate]]\nprotocol = 'groups'\nmethods = ['vote']\n"
        "floors = [{ method = 'count', metric = 'novel_success', k = 10, at_least = 0.01 }]\n"
    )
    assert run_cli("run", tmp_path / "job.toml").status == 0
    ours, jobs = (distpair.open_run(tmp_path / run) for run in ("run", "job/evaluate-groups"))
    assert ours.metrics() == jobs.metrics()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"protocol": "holdout", "candidates": "any"}, "use --protocol groups"),
        ({"test": [(1, 2)]}, "a test file holds edges"),
        ({"best": 5}, "no best rows"),
        (
            {"log": table_of({0: ({1, 2, 3}, 5), 1: ({1, 2, 3}, 5)})},
            "every group has the same time",
        ),
        ({"log": table_of({0: ({1, 2, 3}, 5), 1: ({1, 2}, 6)})}, "no later group has 3 to 25"),
        ({"log": clustered_edges(), **dict.fromkeys(COLUMNS)}, "needs a log of groups"),
    ],
)
def test_refusals(evaluate, options, message):
    with pytest.raises(InputError, match=message):
        evaluate(**options)
