"""What every method promises. A record in the registry is all it takes to be tested here."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np
import pytest

import distpair
from distpair.cluster.connect import connect
from distpair.core.family import Block, Family
from distpair.evaluation.drawing import draw_trials
from distpair.evaluation.metrics import measure_trials
from distpair.evaluation.splits import split_edges
from distpair.graph.annotations import Annotations
from distpair.graph.csr import Csr
from distpair.methods import registry
from distpair.methods.rounding import TOLERANCE
from distpair.methods.scorer import Scorer
from distpair.options.cluster import ClusterOptions
from distpair.options.scoring import MethodOptions
from distpair.pipeline import splits
from distpair.requests.protocols import PROTOCOLS
from tests import reference
from tests.evaluation.graphs import history
from tests.graphs import clustered, some_pairs, weighted
from tests.learning import history_of, in_order_of_a_history, learn_briefly
from tests.scorers import NodeScorer

EPSILON = 3e-4

# Beside the main component: an edge on its own, and a node with none.
GRAPH = Csr.from_edges(303, np.vstack([clustered(300).edges(), [[300, 301]]]))
PAIRS = np.vstack([some_pairs(GRAPH, 70), [[300, 301], [5, 300], [302, 7]]])
NODES = np.array([*range(0, 300, 9), 300, 302])[:, None]
TARGETS = np.arange(0, 303, 2)
WEIGHTED = weighted(GRAPH, "four orders")
# Options, and what else the scorer is given.
QUESTIONS = {
    "plain": ({}, {}),
    "not-both": ({"candidates": "not-both"}, {}),
    "weighted": ({}, {}),
    "targets": ({}, {"targets": TARGETS}),
    "float64-targets": ({"precision": "float64"}, {"targets": TARGETS}),
    "timed": ({}, {"annotations": Annotations(history_of(GRAPH))}),
}
# These score only nodes that are joined to a member, so they need a rule that admits such nodes.
OF_NEIGHBOURS = ("count", "vote")


class Case(NamedTuple):
    """A method, exact or approximate."""

    record: registry.Method
    epsilon: float | None

    def __str__(self):
        return "node-" * self.record.node_seeds + self.name + "-approximate" * bool(self.epsilon)

    @property
    def name(self):
        return self.record.name

    @property
    def seeds(self):
        return NODES if self.record.node_seeds else PAIRS

    @property
    def protocols(self):
        seed = "node" if self.record.node_seeds else "edge"
        return [name for name, protocol in PROTOCOLS.items() if protocol.seed == seed]

    @property
    def company(self):
        """Itself, and every other case of its kind."""
        kind = self.record.node_seeds, self.epsilon
        return tuple(case.name for case in CASES if (case.record.node_seeds, case.epsilon) == kind)


CASES = [Case(record, None) for record in registry.METHODS]
CASES += [Case(record, EPSILON) for record in registry.METHODS if record.approximate_family]
ASKED = [
    (case, question)
    for case in CASES
    for question in ("plain", "not-both", "float64-targets", "weighted")
]
ASKED += [(case, "timed") for case in CASES if case.record.uses_times]


def each(names, values):
    return pytest.mark.parametrize(names, values, ids=str)


@pytest.fixture(autouse=True)
def _briefly(monkeypatch):
    learn_briefly(monkeypatch)


@pytest.fixture(scope="module")
def cluster():
    with connect(ClusterOptions(workers=1)) as cluster:
        yield cluster


def scorer_of(methods, node_seeds, epsilon, question, learned=None):
    options, given = QUESTIONS[question]
    if set(methods) <= set(OF_NEIGHBOURS):
        options = options | {"candidates": "any"} if node_seeds else {"candidates": "any"} | options
    kind = NodeScorer if node_seeds else Scorer
    graph = WEIGHTED if question == "weighted" else GRAPH
    return kind(graph, methods, MethodOptions(epsilon=epsilon, **options), learned=learned, **given)


@cache
def models(node_seeds, question):
    methods = list(registry.known_methods(node_seeds=node_seeds))
    return scorer_of(methods, node_seeds, None, question).learn()


def alone(case, question):
    node_seeds = case.record.node_seeds
    scorer = scorer_of(
        [case.name], node_seeds, case.epsilon, question, models(node_seeds, question)
    )
    if case.record.learns:
        assert not scorer.notices()  # It has not fallen back on another method.
    return scorer


@cache
def together(methods, node_seeds, epsilon, question):
    scorer = scorer_of(methods, node_seeds, epsilon, question, models(node_seeds, question))
    return scorer.top(NODES if node_seeds else PAIRS, 25)


def assert_same_rows(ranking, expected):
    assert expected.counts.any()
    np.testing.assert_array_equal(ranking.nodes, expected.nodes)
    np.testing.assert_array_equal(ranking.scores, expected.scores)


def assert_lists_the_best(ranking, row, scores, mask, k):
    nodes = np.flatnonzero(mask & (scores > 0))
    best, count = nodes[np.argsort(-scores[nodes], stable=True)[:k]], ranking.counts[row]
    assert ranking.nodes[row, :count].tolist() == best.tolist()
    assert ranking.scores[row, :count].tolist() == scores[best].tolist()


@each(("question", "precision"), [("plain", "float32"), ("float64-targets", "float64")])
def test_the_questions_reach_both_precisions(question, precision):
    families = scorer_of(["pairseed", "trpr"], False, None, question).families
    assert families["pagerank"].dtype(families["pagerank"].first_error) == np.dtype(precision)
    assert families["trpr"]._dtype == np.dtype(precision)


@each("case", CASES)
def test_the_records_own_family_computes_it(case):
    [family] = alone(case, "plain").families.values()
    path = case.record.approximate_family if case.epsilon else case.record.family
    assert f"{type(family).__module__}:{type(family).__name__}" == f"distpair.methods.{path}"


@each(("case", "question"), ASKED)
def test_no_seed_depends_on_its_batch_its_thread_or_the_other_methods(case, question):
    company = OF_NEIGHBOURS if case.name in OF_NEIGHBOURS else case.company
    expected = together(company, case.record.node_seeds, case.epsilon, question)[case.name]
    scorer, seeds = alone(case, question), case.seeds
    assert_same_rows(scorer.top(seeds, 25)[case.name], expected)

    order = np.random.default_rng(0).permutation(len(seeds))
    for batches in (order[:, None], np.split(order, [3, 20])):
        elsewhere = pickle.loads(pickle.dumps(alone(case, question)))
        with ThreadPoolExecutor(3) as threads:
            parts = threads.map(elsewhere.top, [seeds[rows] for rows in batches], [25] * len(seeds))
        columns = zip(*(part[case.name] for part in parts), strict=True)
        found = type(expected)(*(np.vstack(column)[np.argsort(order)] for column in columns))
        assert_same_rows(found, expected)


@each(("case", "question"), [asked for asked in ASKED if not asked[0].record.node_seeds])
def test_the_order_of_a_seeds_ends_makes_no_difference(case, question):
    forward, backward = (alone(case, question).top(seeds, 25) for seeds in (PAIRS, PAIRS[:, ::-1]))
    assert_same_rows(backward[case.name], forward[case.name])


@each(("case", "question"), ASKED)
def test_top_lists_the_best_candidates_of_the_whole_vector(case, question):
    scorer, seeds, A = alone(case, question), case.seeds, reference.adjacency(GRAPH)
    rule, targets = scorer.context.options.candidates, scorer.context.targets
    rankings = {k: scorer.top(seeds, k)[case.name] for k in (1, 25, 100, 200)}
    rows = []
    for _, row, scores in scorer.scores(seeds):
        mask = reference.candidates(A, *seeds[row, [0, -1]], rule, targets)
        for k, ranking in rankings.items():
            assert_lists_the_best(ranking, row, scores, mask, k)
        rows.append(row)
    assert sorted(rows) == list(range(len(seeds)))


@each("case", CASES)
def test_only_targets_are_listed(case):
    free, bound = (
        alone(case, question).top(case.seeds, 25)[case.name] for question in ("plain", "targets")
    )
    assert not np.isin(free.nodes[free.scores > 0], TARGETS).all()
    assert bound.counts.any()
    assert np.isin(bound.nodes[bound.scores > 0], TARGETS).all()


@each("case", [case for case in CASES if not (case.record.learns or case.epsilon)])
def test_targets_change_no_score(case):
    free, bound = alone(case, "plain"), alone(case, "targets").top(case.seeds, 25)[case.name]
    is_target = np.isin(np.arange(GRAPH.node_count), TARGETS)
    for _, row, scores in free.scores(case.seeds):
        assert_lists_the_best(bound, row, scores, free.candidates(*case.seeds[row]) & is_target, 25)


# Pairs of graphs that differ only in the edges that an evaluation hides.
WHOLE = nx.Graph(clustered(300, 6).edges().tolist())
EDGES = np.random.default_rng(0).permutation(WHOLE.edges).tolist()
EDGES[:1300] = in_order_of_a_history(EDGES[:1300])
PAST, FUTURE = EDGES[:1300], EDGES[1300:]
OTHER_FUTURE = [*FUTURE[::2], *sorted(nx.non_edges(WHOLE))[::200]]
SEED = next(
    (u, v) for u, v in sorted(WHOLE.edges) if u > 20 and len(nx.common_neighbors(WHOLE, u, v)) > 1
)


def other_triangles():
    """SEED's common neighbours give way to nodes that were joined to neither end."""
    graph, common = WHOLE.copy(), nx.common_neighbors(WHOLE, *SEED)
    strangers = sorted(set(WHOLE) - {w for end in SEED for w in WHOLE[end]})[:5]
    graph.remove_edges_from((end, w) for end in SEED for w in common)
    graph.add_edges_from((end, w) for end in SEED for w in strangers)
    return list(graph.edges)


def split_off_the_past(graph, share, rng, annotations):
    past = nx.Graph(PAST)
    return split_edges(graph, np.array([past.has_edge(*edge) for edge in graph.edges().tolist()]))


def draw_the_seed(*arguments, **keywords):
    trials, seeds = draw_trials(*arguments, **keywords), np.array([SEED], np.uint32)
    return replace(trials, seeds=seeds, true_counts=trials.truth.counts(seeds))


class Seen(NamedTuple):
    """Of one evaluation: the edges to be found, the models, and each method's vectors."""

    answers: list
    learned: dict
    scores: dict


@pytest.fixture(scope="module")
def evaluations(cluster, tmp_path_factory):
    """What `evaluate`'s own scorer makes of each graph of a pair."""

    def watch(edges, protocol, methods, epsilon):
        used = []

        def measure(trials, scorer, *more):
            used.append((trials, scorer))
            return measure_trials(trials, scorer, *more)

        design = {"protocol": protocol, "methods": methods, "epsilon": epsilon, "trials": 4}
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(splits, "measure_trials", measure)
            patch.setattr("distpair.evaluation.drawing.random_split", split_off_the_past)
            if protocol == "loeto":
                patch.setattr(splits, "draw_trials", draw_the_seed)
                design["precision"] = "float64"
            else:
                design["train_share"] = (len(PAST) + 0.5) / len(edges)
            out = tmp_path_factory.mktemp("run")
            distpair.evaluate(history(edges), out, client=cluster, **design)

        [(trials, scorer)] = used
        assert not [
            family.name
            for family in scorer.families.values()
            if family.model_file and family.notices()
        ]
        if protocol == "loeto":
            answers, scored = trials.truth.nodes(SEED), scorer.loeto_scores(trials.seeds)
        else:
            seeds = some_pairs(trials.split.training)[:, : trials.seeds.shape[1]]
            answers, scored = trials.split.held_out.edges(), scorer.scores(seeds)
        scores = {method: [] for method in methods}
        for method, _, vector in scored:
            scores[method].append(vector.copy())
        return Seen(answers.tolist(), scorer.context.learned, scores)

    @cache
    def both(protocol, methods, epsilon):
        other = other_triangles() if protocol == "loeto" else PAST + OTHER_FUTURE
        return [watch(edges, protocol, methods, epsilon) for edges in (EDGES, other)]

    return both


@each(("case", "protocol"), [(case, protocol) for case in CASES for protocol in case.protocols])
def test_the_hidden_edges_change_neither_scores_nor_models(evaluations, case, protocol):
    first, other = evaluations(protocol, case.company, case.epsilon)
    assert first.answers != other.answers
    assert first.learned == other.learned
    assert first.learned or not case.record.learns

    expected = np.array(first.scores[case.name])
    assert expected.any()
    # Masking edges in place changes the order of sums; any other graph is simply the same graph.
    slack = TOLERANCE["float64"] * expected.max() if protocol == "loeto" else 0
    np.testing.assert_allclose(other.scores[case.name], expected, rtol=0, atol=slack)


def less_the_answers(run):
    """The edges that no trial of a `loeto` run on WHOLE hides."""
    seen = WHOLE.copy()
    for row in run.table("trials").to_pylist():
        ends = row["u"], row["v"]
        seen.remove_edges_from((end, w) for end in ends for w in nx.common_neighbors(WHOLE, *ends))
    assert len(seen.edges) < len(WHOLE.edges)
    return sorted(map(sorted, seen.edges))


@each("case", [case for case in CASES if case.record.learns and "loeto" in case.protocols])
def test_under_loeto_learning_sees_no_trials_hidden_edges(case, cluster, tmp_path, monkeypatch):
    family = registry.family_of(case.record, approximate=bool(case.epsilon))
    lessons, learn = [], family.learn

    def watched(self):
        lessons.append((self.graph.edges().tolist(), self.context.annotations.times))
        return learn(self)

    monkeypatch.setattr(family, "learn", watched)
    design = {"protocol": "loeto", "methods": case.name, "epsilon": case.epsilon, "trials": 8}
    run = distpair.evaluate(history(EDGES), tmp_path, client=cluster, **design)
    assert lessons == [(less_the_answers(run), None)]


class Rote(Family):
    """Learns the edges by heart, and names the common neighbours that it remembers."""

    name = "rote"
    seconds_per_seed = 1e-4

    def learn(self):
        return json.dumps(self.graph.edges().tolist()).encode()

    def blocks(self, seeds):
        edges = np.array(json.loads(self.context.learned[self.model_file]))
        A = reference.adjacency(Csr.from_edges(self.graph.node_count, edges))
        yield Block("rote", 0, A[seeds.matrix].prod(axis=1))


def test_a_newly_registered_learner_is_kept_from_the_answers(cluster, tmp_path, monkeypatch):
    rote = registry.Method("rote", "registry:Rote", "whole", "By heart.", learns=True)
    monkeypatch.setattr(registry, "Rote", Rote, raising=False)
    monkeypatch.setattr(registry, "METHODS", [*registry.METHODS, rote])
    design = {"protocol": "loeto", "methods": "rote", "top_k": 1, "trials": 8, "client": cluster}

    run = distpair.evaluate(EDGES, tmp_path / "blind", **design)
    model = json.loads((tmp_path / "blind/models/split-0/rote.json").read_bytes())
    assert model == less_the_answers(run)
    assert max(run.table("trials")["success"].to_pylist()) < 0.1

    # Shown the answers, it would find every one.
    monkeypatch.setattr("distpair.evaluation.edge_trials.without_triangles", lambda graph, _: graph)
    run = distpair.evaluate(EDGES, tmp_path / "shown", **design)
    assert run.table("trials")["success"].to_pylist() == [1] * 8
