import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from distpair.methods.pagerank.sweep import Pilot, Sweep, pilot_rows
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from distpair.paper.published import NODE_METHODS
from tests import reference
from tests.graphs import clustered, small_graphs, some_pairs, weighted, weighted_graphs
from tests.reference import PAPER_METHODS
from tests.scorers import NodeScorer

TOLERANCE = {"float32": 1e-4, "float64": 1e-9}

EXAMPLES = 80
any_graphs = small_graphs() | weighted_graphs()
any_options = st.builds(
    MethodOptions,
    alpha=st.sampled_from([0.85, 0.01, 0.5, 0.95, 0.9999]),
    iterations=st.sampled_from([10, 1, 2, 25]),
    precision=st.sampled_from(list(TOLERANCE)),
    candidates=st.sampled_from(["neither", "not-both"]),
    neighbourhood=st.sampled_from(["union", "intersection"]),
)


def true_scores(A, seed, method, options):
    return reference.set_scores(
        A, seed, method, options.alpha, options.iterations, options.neighbourhood
    )


def check(graph, seeds, rankings, options, k, targets=None):
    A = reference.adjacency(graph)
    for method, ranking in rankings.items():
        for seed, nodes, scores, count in zip(seeds, *ranking, ranking.counts, strict=True):
            reference.assert_keeps_contract(
                nodes[:count],
                scores[:count],
                true_scores(A, seed, method, options),
                reference.set_candidates(A, seed, options.candidates, targets),
                k,
                TOLERANCE[options.precision],
            )


def sweep(scorer, seeds, k, order=lambda slabs: slabs, slab_width=16):
    """Round after round, with each round's slabs in the given order."""
    family = scorer.families["pagerank"].for_many_solves()
    pilots = [Pilot.of(family, seeds[rows], k) for rows in pilot_rows(len(seeds))]
    plan = Sweep(family, seeds, k, 7, pilots)
    leaders, forms = [plan.opening(at) for at in range(-(-len(seeds) // 7))], len(plan.depths)
    for candidates, _ in plan.rounds:
        thresholds = plan.thresholds([[heaps.worst() for heaps in section] for section in leaders])
        slabs = [candidates[at : at + slab_width] for at in range(0, len(candidates), slab_width)]
        for slab in order(slabs):
            found = plan.survivors(slab, thresholds)
            for at, section in enumerate(leaders):
                plan.merge(section, slab.start, found[at * forms : (at + 1) * forms])
    sections = [plan.finish(at, section) for at, section in enumerate(leaders)]
    return {
        method: type(first)(
            *map(np.concatenate, zip(*(section[method] for section in sections), strict=True))
        )
        for method, first in sections[0].items()
    }


@settings(max_examples=EXAMPLES)
@given(any_graphs, any_options, st.integers(1, 30), st.booleans())
def test_rankings_keep_the_contract(graph, options, k, restricted):
    targets = np.arange(0, graph.node_count, 3) if restricted else None
    seeds = some_pairs(graph)
    scorer = Scorer(graph, PAPER_METHODS, options, targets=targets)
    check(graph, seeds, scorer.top(seeds, k), options, k, targets)


@settings(max_examples=EXAMPLES)
@given(any_graphs, any_options, st.integers(1, 8), st.booleans(), st.booleans())
# Few of the drawn cases are both solved in float32 and wider than a slab.
@example(clustered(100), MethodOptions(), 5, False, False)
@example(clustered(100), MethodOptions(candidates="not-both"), 5, True, True)
@example(weighted(clustered(100), "counts"), MethodOptions(), 5, False, False)
def test_the_sweep_keeps_the_contract(graph, options, k, restricted, mul_alone):
    targets = np.arange(0, graph.node_count, 3) if restricted else None
    seeds = some_pairs(graph)
    methods = ["mul"] if mul_alone else ["pairseed", "max", "mul"]
    scorer = Scorer(graph, methods, options, targets=targets)
    check(graph, seeds, sweep(scorer, seeds, k), options, k, targets)


def test_the_sweep_gives_the_same_bits_in_any_order_and_slabs_of_any_width():
    graph = clustered(150)
    scorer = Scorer(graph, ["pairseed", "mul"], MethodOptions())
    seeds = graph.edges()
    expected = sweep(scorer, seeds, 5)
    np.testing.assert_equal(sweep(scorer, seeds, 5, reversed), expected)
    np.testing.assert_equal(sweep(scorer, seeds, 5, slab_width=40), expected)


@settings(max_examples=EXAMPLES)
@given(any_graphs, any_options, st.booleans())
def test_whole_vectors_are_right_for_every_node(graph, options, loeto):
    seeds = some_pairs(graph)[: 10 if loeto else None]
    scorer = Scorer(graph, PAPER_METHODS, options)
    seen = set()
    for method, row, scores in (scorer.loeto_scores if loeto else scorer.scores)(seeds):
        A = reference.adjacency(graph)
        if loeto:
            common = np.flatnonzero(A[seeds[row]].all(axis=0))
            A[np.ix_(seeds[row], common)] = A[np.ix_(common, seeds[row])] = 0
            A = reference.relative(A)
        truth = true_scores(A, seeds[row], method, options)
        slack = TOLERANCE[options.precision] * truth.max()
        np.testing.assert_allclose(scores, truth, rtol=0, atol=slack, err_msg=method)
        if "trpr" in method:
            np.testing.assert_array_equal(scores == 0, truth == 0)
        seen.add((method, row))
    assert len(seen) == 12 * len(seeds)


@settings(max_examples=EXAMPLES)
@given(any_graphs, any_options)
def test_single_node_rankings_keep_the_contract(graph, options):
    A, nodes = reference.adjacency(graph), np.arange(graph.node_count)[:18]
    methods = [*NODE_METHODS, *reference.LINK_INDICES]
    for method, ranking in NodeScorer(graph, methods, options).top(nodes, 5).items():
        for node, listed, scores, count in zip(nodes, *ranking, ranking.counts, strict=True):
            truth = reference.node_scores(A, node, method, options.alpha, options.iterations)
            mask, tolerance = reference.candidates(A, node, node), TOLERANCE[options.precision]
            reference.assert_keeps_contract(
                listed[:count], scores[:count], truth, mask, 5, tolerance
            )
