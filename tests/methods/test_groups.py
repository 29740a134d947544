"""`popular`, `count` and `vote`, against their definitions."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import product

import numpy as np
import pytest

import distpair
from distpair.core.exclusions import Exclusions
from distpair.core.seeds import Seeds
from distpair.graph.annotations import Annotations
from distpair.graph.csr import Csr
from distpair.graph.group_log import GroupLog
from distpair.graph.indexes import Indexes
from distpair.graph.projection import Projection
from distpair.kernels.selection import Selection, select
from distpair.methods.groups.index import GroupIndex
from distpair.methods.groups.reasons import Reason, Together, reasons
from distpair.methods.rounding import TOLERANCE
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from tests.reference import assert_keeps_contract, divide

METHODS = ["popular", "count", "vote"]
NODES = 600  # The last few are in no group.


def random_groups(count, sizes, rng):
    chances = 1 / np.arange(1, NODES - 4)
    return [
        rng.choice(len(chances), size, replace=False, p=chances / chances.sum())
        for size in rng.choice(sizes, count)
    ]


RNG = np.random.default_rng(0)
GROUPS = random_groups(700, [1, 2, 2, 2, 3, 3, 5, 9], RNG) + random_groups(3, [70, 250], RNG)
GROUPS += GROUPS[:200:3]
LOG = GroupLog.of(NODES, GROUPS, RNG.integers(0, 90, len(GROUPS)))
SEEDS = Seeds.of_lists(
    [
        *random_groups(20, [1, 2, 3, 8], RNG),
        *RNG.choice(NODES, (12, 2), replace=False),
        *GROUPS[:6],
        *([0], [NODES - 1], [NODES - 1, 3], RNG.permutation(NODES)[:200], range(NODES)),
    ]
)


@cache
def incidence(log):
    matrix = np.zeros((len(log), log.node_count))
    matrix[np.repeat(np.arange(len(log)), log.members.sizes), log.members.items] = 1
    return matrix


def defined_scores(log, seed, method):
    """`count` and `vote` give 0 to the seed's own members, which are never candidates."""
    B = incidence(log)
    overlaps = B[:, seed].sum(axis=1)
    if method == "popular":
        return B.sum(axis=0)
    if method == "count":
        return overlaps @ B * outside(seed)
    times = np.zeros(len(log)) if log.times is None else log.times
    decay = 0.5 ** ((times > times[:, None]).mean(axis=1) / 0.2)
    union = len(seed) + (B.sum(axis=1) - 1) - overlaps
    return divide(overlaps, union) ** 3 * decay @ B * outside(seed)


@cache
def truth(log, method):
    return np.array([defined_scores(log, seed, method) for seed in SEEDS])


def outside(seed):
    return ~np.isin(np.arange(NODES), seed)


@cache
def annotations_of(log):
    return Annotations(log=log)


def scorer_of(log, methods=METHODS, rule="any", precision="float32", **context):
    options = MethodOptions(candidates=rule, precision=precision)
    return Scorer(Projection(log), methods, options, annotations=annotations_of(log), **context)


def rows_of(ranking, row):
    count = ranking.counts[row]
    return ranking.nodes[row, :count].tolist(), ranking.scores[row, :count]


@pytest.mark.parametrize("precision", TOLERANCE)
@pytest.mark.parametrize("log", [LOG, LOG.without_times()], ids=["timed", "untimed"])
def test_rankings_keep_the_accuracy_contract(log, precision):
    for k in (1, 25, 256, 300):
        for method, ranking in scorer_of(log, precision=precision).top(SEEDS, k).items():
            for row, seed in enumerate(SEEDS):
                expected = truth(log, method)[row], outside(seed), k, TOLERANCE[precision]
                assert_keeps_contract(*rows_of(ranking, row), *expected)


def test_vectors_and_listed_scores_are_those_of_the_definition_and_of_the_ranking():
    scorer, vectors = scorer_of(LOG), {method: [] for method in METHODS}
    for method, _, vector in scorer.scores(SEEDS):
        vectors[method].append(vector)
    rng = np.random.default_rng(1)
    rows, nodes = rng.integers(len(SEEDS), size=400), rng.integers(NODES, size=400) // 9
    for method, ranking in scorer.top(SEEDS, 25).items():
        found = np.array(vectors[method])
        np.testing.assert_allclose(found, truth(LOG, method), rtol=1e-7)
        is_listed = ranking.scores > 0
        ranked = np.take_along_axis(found, ranking.nodes.astype(int), axis=1)
        np.testing.assert_array_equal(ranked[is_listed], ranking.scores[is_listed])
        listed = scorer.families[method].listed(SEEDS[rows], nodes)[method]
        np.testing.assert_array_equal(listed, found[rows, nodes])


@pytest.mark.parametrize("rule", ["neither", "not-both", "any"])
@pytest.mark.parametrize("k", [10, 300])
def test_the_filter_applies_before_the_top_is_cut(rule, k):
    pairs, targets = np.array([[0, 4], [8, 1], [2, 12]]), np.arange(0, NODES, 4)
    earlier = 4 * (np.arange(len(SEEDS)) % 5)
    excluded = Exclusions.of(NODES, pairs, (SEEDS, earlier))
    rankings = scorer_of(LOG, rule=rule, targets=targets, excluded=excluded).top(SEEDS, k)
    is_joined = incidence(LOG).T @ incidence(LOG) > 0
    for row, seed in enumerate(SEEDS):
        most = {"neither": 0, "not-both": len(seed) - 1, "any": len(seed)}[rule]
        mask = outside(seed) & ~outside(targets) & (is_joined[seed].sum(axis=0) <= most)
        mask[pairs[:, ::-1][np.isin(pairs, seed)]] = False
        mask[earlier[[set(other) == set(seed) for other in SEEDS]]] = False
        for method, ranking in rankings.items():
            assert_keeps_contract(*rows_of(ranking, row), truth(LOG, method)[row], mask, k, 1e-4)


def test_rows_depend_on_neither_the_batch_nor_the_order_of_members_or_groups():
    expected = scorer_of(LOG, precision="float64").top(SEEDS, 25)
    scorer = scorer_of(LOG.take(np.arange(len(LOG))[::-1]), precision="float64")
    for row, seed in enumerate(SEEDS):
        for method, ranking in scorer.top(Seeds.of_lists([seed[::-1]]), 25).items():
            np.testing.assert_array_equal(ranking.nodes[0], expected[method].nodes[row])
            np.testing.assert_array_equal(ranking.scores[0], expected[method].scores[row])


@pytest.mark.parametrize("precision", TOLERANCE)
@pytest.mark.parametrize("node_count", [300, 9000])  # In float64, keys cannot hold 9,000 nodes.
def test_equal_votes_tie_however_they_add_up(node_count, precision):
    """Node 2 gets 27 votes of 1/27, which add up to less than 1 in floating point."""
    last = node_count - 1
    groups = [[0, 1], [0, last], *([0, 2, 3 + 2 * i, 4 + 2 * i] for i in range(27))]
    scorer = scorer_of(GroupLog.of(node_count, groups), ["vote"], precision=precision)
    nodes, scores = rows_of(scorer.top(np.array([[0]]), 5)["vote"], 0)
    assert nodes == [1, 2, last, 3, 4]
    assert scores[:3].tolist() == [1, 1, 1]


def test_the_edges_of_a_plain_graph_are_groups_of_two_whatever_their_weights():
    edges = Projection(LOG.take(LOG.members.sizes < 6)).edges()
    times, log = np.arange(len(edges)) % 7, GroupLog.of(NODES, edges, np.arange(len(edges)) % 7)
    graph, options = Csr.from_edges(NODES, edges, 1.0 + times), MethodOptions(candidates="any")
    scorer = Scorer(graph, METHODS, options, annotations=Annotations(times))
    for method, row, vector in scorer.scores(SEEDS[:8]):
        np.testing.assert_allclose(vector, defined_scores(log, SEEDS.at(row), method), rtol=1e-7)


def test_popular_and_vote_leave_the_graph_unbuilt():
    scorer = scorer_of(LOG, ["popular", "vote"])
    scorer.top(SEEDS, 5), list(scorer.scores(SEEDS)), scorer.memory(), scorer.seconds_per_seed
    assert not {"indptr", "_entries"} & set(vars(scorer.context.graph))


def test_threads_and_scorers_that_share_indexes_get_the_rows_that_they_would_alone():
    indexes, questions = Indexes(Projection(LOG)), []
    for log, k in product([LOG, LOG.without_times()], [3, 40, 300]):
        for rule, targets in (("any", None), ("not-both", np.arange(0, NODES, 3))):
            expected = scorer_of(log, rule=rule, targets=targets).top(SEEDS, k)
            context = {"annotations": annotations_of(log), "targets": targets}
            scorer = Scorer(indexes, METHODS, MethodOptions(candidates=rule), **context)
            questions.append((scorer, k, expected))

    def ask(question):
        scorer, k, expected = question
        next(scorer.families["vote"].blocks(SEEDS))
        np.testing.assert_equal(scorer.top(SEEDS, k), expected)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(ask, questions * 3))
    ask(pickle.loads(pickle.dumps(questions[0])))


@pytest.mark.parametrize("is_log", [True, False], ids=["log", "edges"])
def test_a_graph_indexes_its_groups_once_whatever_is_excluded(is_log, monkeypatch):
    built, build = [], GroupIndex.of
    monkeypatch.setattr(GroupIndex, "of", lambda log: built.append(log) or build(log))
    groups = [[0, 1], [0, 2], [0, 3]]
    graph = distpair.Graph(groups, format="groups") if is_log else distpair.Graph(groups)
    for excluded in (1, 2, 3):
        nodes = graph.complete(0, exclude=[(0, excluded)])["node"].to_pylist()
        assert set(nodes) == {1, 2, 3} - {excluded}
    assert len(built) == 1


def test_a_rule_that_leaves_no_candidates_is_pointed_out_unless_nothing_is_ranked(tmp_path, caplog):
    edges, asked = [(0, 1), (1, 2), (2, 3)], {"methods": "count", "workers": 1}
    distpair.score_list(edges, tmp_path, list=[(0, 1, 2)], **asked)
    assert distpair.predict(edges, 0, 1, method="count", candidates="not-both").num_rows == 1
    assert "--candidates any" not in caplog.text
    assert distpair.predict(edges, 0, 1, method="count").num_rows == 0
    assert "--candidates any" in caplog.text


def test_a_log_without_groups_suggests_nobody():
    scorer = scorer_of(GroupLog.of(3, []))
    assert scorer.seconds_per_seed > 0
    assert not any(ranking.counts.any() for ranking in scorer.top(np.array([[0]]), 2).values())


@pytest.mark.parametrize("k", [1, 7, 8, 25, 256])
def test_selection_finds_the_largest_keys_in_any_arrangement(k):
    selection, rng = Selection.of(5000, k), np.random.default_rng(k)
    for count in (0, 1, k, 63, 64, 65, 5000):
        rising = np.arange(1.0, count + 1)
        in_few_bins = rising + 1e6 * (rising % 16 == 0)
        mostly_zero = rising * (rng.random(count) < 0.02)
        for keys in (rising, rising[::-1], rng.permutation(rising), in_few_bins, mostly_zero):
            selection.keys[:count] = keys
            found = selection.largest[: select(selection, count, k)]
            assert found.tolist() == sorted(keys[keys > 0], reverse=True)[:k]


def test_reasons_count_the_groups_that_a_node_shared_with_the_seed():
    log = GroupLog.of(6, [[0, 1, 2], [1, 2], [0, 1, 2, 3], [2, 4], [4]], times=[5, 8, 3, 9, 1])
    with_both, stranger, absent = reasons(log, log.groups_by_node(), np.array([1, 0]), [2, 4, 5])
    never = Together(0, None)
    assert with_both == Reason(Together(4, 9), Together(2, 5), Together(3, 8), 1, Together(3, 8), 2)
    assert stranger == Reason(Together(2, 9), never, never, None, never, 0)
    assert absent.overall == never
    [untimed] = reasons(log.without_times(), log.groups_by_node(), np.array([0, 1]), [2])
    assert untimed.with_all == Together(2, None)
