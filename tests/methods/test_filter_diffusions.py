"""PageRank and TRPR under every candidate rule, with exclusions, and among isolated nodes."""

import numpy as np
import pytest

from distpair.core.exclusions import Exclusions
from distpair.core.seeds import Seeds
from distpair.graph.csr import Csr
from distpair.methods.pagerank import solve
from distpair.methods.scorer import Scorer
from distpair.methods.trpr.family import Tensor
from distpair.options.scoring import MethodOptions
from distpair.paper.published import NODE_METHODS
from tests import reference
from tests.graphs import clustered, csr, some_pairs, web_like, weighted
from tests.methods.test_against_reference import sweep
from tests.scorers import NodeScorer

PAGERANK = ["pairseed", "max", "mul"]
METHODS = [*PAGERANK, "trpr", "trprw"]
RULES = ["neither", "not-both", "any"]
K = 6


def among_isolated(graph, count):
    """Scatter `count` isolated nodes among the graph's. Return the new numbers of its nodes too."""
    total = graph.node_count + count
    nodes = np.sort(np.random.default_rng(0).choice(total, graph.node_count, replace=False))
    weights = None if graph.weights is None else graph.by_edge(graph.weights)
    return Csr.from_edges(total, nodes[graph.edges()], weights), nodes.astype(np.uint32)


GRAPHS = {
    "clustered": clustered(130),
    "weighted": weighted(clustered(100), "counts"),
    "web": csr(web_like(24)),
    "isolated": among_isolated(clustered(90), 70)[0],
}


def true_scores(A, seed, method):
    if seed[0] == seed[1]:
        return reference.node_scores(A, seed[0], method)
    return reference.pair_scores(A, *seed, method)


def exclude_the_best(A, seeds, rule, count=4):
    """Rule out what each seed would list first: some as pairs with an end, some as earlier rows."""
    pairs, rows = [], []
    for row, (u, v) in enumerate(seeds.tolist()):
        scores = reference.pair_scores(A, u, v, "pairseed") * reference.candidates(A, u, v, rule)
        best = np.argsort(-scores)[: 2 * count].tolist()
        pairs += [[(u, node), (node, v)][row % 2] for node in best[::2]]
        rows += [[(u, v, node), (v, u, node)][row % 2] for node in best[1::2]]
    return pairs, rows, Exclusions.of(len(A), np.array(pairs), np.array(rows))


def check(A, seeds, rankings, rule, tolerance=1e-4, **filters):
    for method, ranking in rankings.items():
        for seed, nodes, scores, count in zip(seeds, *ranking, ranking.counts, strict=True):
            truth = true_scores(A, seed, method)
            mask = reference.candidates(A, *seed, rule, **filters)
            reference.assert_keeps_contract(
                nodes[:count], scores[:count], truth, mask, K, tolerance
            )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("plan", ["seed by seed", "sweep", "approximate"])
def test_every_plan_obeys_the_filter(plan, name, rule):
    graph = GRAPHS[name]
    A, seeds = reference.adjacency(graph), some_pairs(graph, 16)
    pairs, rows, excluded = exclude_the_best(A, seeds, rule)
    targets = np.flatnonzero(np.arange(len(A)) % 7) if rule == "not-both" else None
    options = MethodOptions(candidates=rule, epsilon=1e-40 if plan == "approximate" else None)
    methods = PAGERANK if plan == "sweep" else METHODS
    scorer = Scorer(graph, methods, options, targets=targets, excluded=excluded)
    rankings = sweep(scorer, seeds, K) if plan == "sweep" else scorer.top(seeds, K)
    check(A, seeds, rankings, rule, targets=targets, pairs=pairs, rows=rows)


@pytest.mark.parametrize("rule", ["neither", "any"])
@pytest.mark.parametrize("name", ["weighted", "isolated"])
def test_single_nodes_obey_the_filter(name, rule):
    A, nodes = reference.adjacency(GRAPHS[name]), np.arange(40, 50)
    seeds = np.column_stack([nodes, nodes])
    pairs, rows, excluded = exclude_the_best(A, seeds, rule)
    scorer = NodeScorer(
        GRAPHS[name], NODE_METHODS, MethodOptions(candidates=rule), excluded=excluded
    )
    check(A, seeds, scorer.top(nodes, K), rule, pairs=pairs, rows=rows)


@pytest.mark.parametrize("plan", ["seed by seed", "sweep", "loeto"])
def test_the_contract_is_relative_to_the_best_candidate_that_remains(plan):
    """Only the far end of a long tail remains. It scores about 1e-9 of the common neighbours."""
    edges = [*clustered(80).edges().tolist(), *((node, node + 1) for node in range(79, 115))]
    graph, options = Csr.from_edges(116, np.array(edges)), MethodOptions(candidates="any")
    A, seeds = reference.adjacency(graph), np.array([[0, 4], [4, 5]], np.uint32)
    pairs = [(4, node) for node in range(105)]
    scorer = Scorer(graph, ["pairseed"], options, excluded=Exclusions.of(116, np.array(pairs)))
    if plan != "loeto":
        rankings = sweep(scorer, seeds, K) if plan == "sweep" else scorer.top(seeds, K)
        check(A, seeds, rankings, "any", pairs=pairs)
        return
    for _, row, scores in scorer.loeto_scores(seeds):
        assert len(graph.common_neighbours(*seeds[row]))
        hidden = reference.adjacency(graph.without_triangles_on(*seeds[row]))
        truth = reference.pair_scores(hidden, *seeds[row], "pairseed")[105:]
        np.testing.assert_allclose(scores[105:], truth, rtol=0, atol=1e-4 * truth.max())


def test_approximate_lists_stay_full_when_the_whole_shortlist_is_excluded():
    graph, options = clustered(400), MethodOptions(epsilon=4e-3)  # Shortlists have 16 nodes.
    seeds = graph.edges()[-8:]
    before = Scorer(graph, METHODS, options).top(seeds, 100)
    rows = [
        (*seeds[row], node)
        for ranking in before.values()
        for row in range(4)
        for node in ranking.nodes[row, : ranking.counts[row]]
    ]
    pairs = [(seeds[0, 0], node) for node in range(150)]
    excluded = Exclusions.of(400, np.array(pairs), np.array(rows))
    scorer = Scorer(graph, METHODS, options, excluded=excluded)
    for method, ranking in scorer.top(seeds, K).items():
        assert (ranking.counts == K).all()
        for seed, nodes in zip(seeds, ranking.nodes, strict=True):
            assert not np.isin(nodes, excluded.nodes_for(seed)).any()
        np.testing.assert_array_equal(ranking.scores[4:], before[method].scores[4:, :K])


def test_whole_vectors_and_listed_scores_are_right_among_isolated_nodes():
    graph = GRAPHS["isolated"]
    A, seeds = reference.adjacency(graph), some_pairs(graph, 24)
    assert {*np.count_nonzero(graph.degrees[seeds], axis=1)} == {0, 1, 2}
    scorer, nodes = Scorer(graph, METHODS, MethodOptions()), np.arange(len(A))
    truth = {method: [true_scores(A, seed, method) for seed in seeds] for method in METHODS}
    for method, row, scores in scorer.scores(seeds):
        np.testing.assert_allclose(scores, truth[method][row], rtol=0, atol=1e-6)
    for family in scorer.families.values():
        listed = family.listed(
            Seeds.of(np.repeat(seeds, len(A), axis=0)), np.tile(nodes, len(seeds))
        )
        for method, scores in listed.items():
            np.testing.assert_allclose(scores, np.ravel(truth[method]), rtol=0, atol=1e-6)
    first = next(scorer.families["trpr"].iterates("trpr", seeds[-16:]))
    expected = [reference.pair_scores(A, *seed, "trpr", iterations=1) for seed in seeds[-16:]]
    np.testing.assert_allclose(first, expected, rtol=0, atol=1e-6)
    check(A, seeds, sweep(Scorer(graph, PAGERANK, MethodOptions()), seeds, K), "neither")


def test_a_sweep_lists_nothing_if_every_target_is_isolated():
    graph = GRAPHS["isolated"]
    scorer = Scorer(
        graph, ["pairseed"], MethodOptions(), targets=np.flatnonzero(graph.degrees == 0)
    )
    assert not sweep(scorer, graph.edges()[:9], K)["pairseed"].counts.any()


@pytest.fixture
def rows_passed(monkeypatch):
    """The number of rows in each PageRank solve and each TRPR product."""
    sizes, converge, add_product = [], solve.ConjugateGradients.converge, Tensor.add_product

    def watched_converge(*arguments):
        y = converge(*arguments)
        sizes.append(len(y))
        return y

    def watched_product(tensor, product):
        sizes.append(len(product.x))
        add_product(tensor, product)

    monkeypatch.setattr(solve.ConjugateGradients, "converge", watched_converge)
    monkeypatch.setattr(Tensor, "add_product", watched_product)
    return sizes


def test_isolated_nodes_add_no_work(rows_passed):
    small = clustered(300, 10)
    work = []
    for graph, nodes in (small, np.arange(300, dtype=np.uint32)), among_isolated(small, 50_000):
        rows_passed.clear()
        seeds = nodes[small.edges()[:40]]
        scorer = Scorer(graph, METHODS, MethodOptions())
        by_node = NodeScorer(graph, NODE_METHODS, MethodOptions())
        approximate = Scorer(graph, METHODS, MethodOptions(epsilon=1e-6))
        assert scorer.families["pagerank"].is_worth_sweeping(small.edge_count)
        scorer.top(seeds, K)
        sweep(scorer, seeds, K)
        by_node.top(np.append(nodes[-9:], np.flatnonzero(graph.degrees == 0)), K)
        planned = [planner.seconds_per_seed for planner in (scorer, by_node, approximate)]
        work.append([len(rows_passed), sum(rows_passed), *planned])
    np.testing.assert_allclose(work[1], work[0], rtol=0.02)
