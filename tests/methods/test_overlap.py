"""The two kernels of the `js` and `aa` families."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distpair.core.exclusions import NO_EXCLUSIONS
from distpair.methods.overlap import family, tiling
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from tests.graphs import clustered, csr, some_pairs, web_like, weighted
from tests.methods.test_against_reference import any_graphs, check

METHODS = ["js", "js-max", "js-mul", "aa", "aa-max", "aa-mul"]
RULES = [
    MethodOptions(candidates=candidates, neighbourhood=neighbourhood)
    for candidates in ("neither", "not-both", "any")
    for neighbourhood in ("union", "intersection")
]


def top(graph, seeds, options, k, targets=None, excluded=NO_EXCLUSIONS, *, by_tiles):
    scorer = Scorer(graph, METHODS, options, targets=targets, excluded=excluded)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(family, "_PATHS_PER_EDGE", 0 if by_tiles else np.inf)
        patch.setattr(family, "_HUB_DEGREE", 0)
        rankings = scorer.top(seeds, k)
    assert all(("_tiles" in vars(used)) == by_tiles for used in scorer.families.values())
    return rankings


@settings(max_examples=80)
@given(any_graphs, st.sampled_from(RULES), st.integers(1, 30))
def test_tiles_keep_the_contract(graph, options, k):
    seeds = some_pairs(graph)
    check(graph, seeds, top(graph, seeds, options, k, by_tiles=True), options, k)


@pytest.fixture(
    scope="module",
    params=[
        "web",
        pytest.param("social", marks=pytest.mark.slow),
        pytest.param("web, mostly ones", marks=pytest.mark.slow),
        "social, counts",
        pytest.param("social, four orders", marks=pytest.mark.slow),
        pytest.param("social, twelve orders", marks=pytest.mark.slow),
    ],
)
def several_tiles(request):
    shape, _, kind = request.param.partition(", ")
    graph = csr(web_like(2000)) if shape == "web" else clustered(9000, 3)
    assert graph.node_count > tiling.TILE
    return weighted(graph, kind) if kind else graph


@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.parametrize("options", RULES)
def test_both_kernels_give_the_same_bits(several_tiles, options, restricted):
    graph, edges = several_tiles, several_tiles.edges()
    seeds = np.concatenate([edges[:200], edges[::37], edges[-200:], some_pairs(graph, 200)])
    targets = np.arange(0, graph.node_count, 3) if restricted else None
    tiled, direct = (
        top(graph, seeds, options, 25, targets, by_tiles=flag) for flag in (True, False)
    )
    np.testing.assert_equal(tiled, direct)


def test_a_star_is_cut_into_few_shards():
    star = Scorer(csr(nx.star_graph(50_000)), ["aa"], MethodOptions())
    assert star.seconds_per_seed < 1e-5


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("kind", ["counts", "four orders", "twelve orders"])
def test_weighted_sums_do_not_depend_on_which_end_is_the_anchor(kind, precision):
    graph, options = weighted(clustered(200), kind), MethodOptions(precision=precision)
    seeds, scorer = graph.edges(), Scorer(graph, METHODS, options)
    together = scorer.top(seeds, 25)
    for row in range(0, len(seeds), 20):
        for method, alone in scorer.top(seeds[row : row + 1, ::-1], 25).items():
            np.testing.assert_array_equal(alone.scores[0], together[method].scores[row])


@pytest.mark.parametrize("options", RULES)
@pytest.mark.parametrize("kind", [None, "counts"])
def test_forms_that_share_their_sums_give_the_same_bits_as_each_alone(kind, options):
    graph = weighted(clustered(200), kind) if kind else clustered(200)
    seeds = some_pairs(graph)
    for method, together in Scorer(graph, METHODS, options).top(seeds, 25).items():
        np.testing.assert_equal(Scorer(graph, [method], options).top(seeds, 25)[method], together)
