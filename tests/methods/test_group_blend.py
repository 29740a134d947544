"""`blend` for groups: its features against their definitions, its learning, and its rankings."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

from distpair.core.exclusions import Exclusions
from distpair.core.seeds import Seeds
from distpair.errors import InputError
from distpair.graph.annotations import Annotations
from distpair.graph.csr import Csr
from distpair.graph.group_log import GroupLog
from distpair.graph.projection import Projection
from distpair.methods.groups.blend.examples import cuts
from distpair.methods.groups.blend.features import FEATURES, Shortlister
from distpair.methods.groups.blend.shortlist import LENGTH
from distpair.methods.groups.blend.softmax import fit
from distpair.methods.registry import resolve_methods
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from tests.reference import assert_keeps_contract

NODES, GROUPS, FILE = 400, 1500, "group-blend.json"  # The last node is in no group.


def drifting_teams(count, rng):
    """Synthetic groups. Each is drawn from one team of eight, and the teams change their people."""
    teams = np.array([rng.choice(NODES - 1, 8, replace=False) for _ in range(30)])
    for _ in range(count):
        team = teams[rng.integers(len(teams))]
        if rng.random() < 0.5 and (newcomer := rng.integers(NODES - 1)) not in team:
            team[rng.integers(8)] = newcomer
        yield rng.choice(team, rng.choice([1, 2, 3, 4, 5]), replace=False)


RNG = np.random.default_rng(0)
ALL_GROUPS = list(drifting_teams(GROUPS * 5 // 4, RNG))  # The model learns for the next quarter.
LOG = GroupLog.of(NODES, ALL_GROUPS[:GROUPS] + ALL_GROUPS[:90], [*range(GROUPS), *range(9, 99)])
UNTIMED = LOG.without_times()
SEEDS = Seeds.of_lists(
    [*ALL_GROUPS[-40:], [NODES - 1], [NODES - 1, 3], RNG.permutation(NODES)[:200], range(NODES)]
)


def scorer_of(log=LOG, methods=("blend",), rule="any", **context):
    records, options = resolve_methods(methods, for_groups=True), MethodOptions(candidates=rule)
    return Scorer(Projection(log), records, options, annotations=Annotations(log=log), **context)


@cache
def learned(log):
    return scorer_of(log).learn()


def trained(log=LOG, **settings):
    return scorer_of(log, learned=learned(log), **settings)


def vectors(scorer, seeds=SEEDS, method="blend"):
    return np.array([scores for name, _, scores in scorer.scores(seeds) if name == method])


def defined_signals(seed):
    """Return some signals of each kind for every node, from the dense matrix of groups."""
    B = np.zeros((len(LOG), NODES))
    B[np.repeat(np.arange(len(LOG)), LOG.members.sizes), LOG.members.items] = 1
    ages = (LOG.times > LOG.times[:, None]).mean(axis=1)
    long, short = (1 + ages / 0.3) ** -2, (1 + ages / 0.04) ** -2
    rarities = np.log((len(LOG) + 1) / np.maximum(B.sum(axis=0), 1))
    sizes, shared, rare = B.sum(axis=1), B[:, seed].sum(axis=1), B[:, seed] @ rarities[seed]
    outside = np.maximum(sizes - shared, 1)
    held = rare / rarities[seed].sum()
    rare /= rarities[seed].sum() + (B @ rarities - rare) * (1 - 1 / outside)
    together, counts = (B[:, seed].T * short) @ B, short @ B
    chances = together / (counts[seed, None] + 1)
    cosines = np.sqrt(chances * together / (counts + 1))
    return {
        "rare overlap², long": rare**2 * long @ B,
        "rare overlap⁵, short": rare**5 * short @ B,
        "overlap⁶, long": (shared / (len(seed) + outside - 1)) ** 6 * long @ B,
        "containment, short": held**4 / outside * short @ B,
        "mean chance, short": chances.mean(axis=0),
        "greatest chance, short": chances.max(axis=0),
        "mean cosine, short": cosines.mean(axis=0),
        "least cosine, short": cosines.min(axis=0),
        "groups, divided": long / np.maximum(sizes - 1, 1) @ B,
        "members met": (together > 0).sum(axis=0),
        "groups, short": counts,
        "company, long": long * (sizes - 1) @ B,
        "first age": (B * ages[:, None]).max(axis=0),
    }


def test_the_features_are_shares_of_the_defined_signals():
    seeds = SEEDS[np.array([*range(8), -2])]
    [(_, found)] = Shortlister(LOG).shortlists(seeds)
    for seed, nodes, features in zip(seeds, found.nodes, found.features, strict=True):
        for name, signal in defined_signals(seed).items():
            shares = signal[nodes] / (signal[nodes].sum() + 1e-30)
            roots, logs = (
                features[FEATURES.index(f"{form} of {name}")] for form in ("root", "log")
            )
            np.testing.assert_allclose(roots, np.sqrt(shares), atol=1e-4, err_msg=name)
            np.testing.assert_allclose(logs, np.log2(shares + 0.003), atol=0.008, err_msg=name)


def test_the_fit_finds_the_weights_that_a_general_optimiser_does():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(400, 19, 16)).astype(np.float32)
    is_filled = np.arange(16) < rng.integers(2, 17, (400, 1))
    prior, stiffness = rng.normal(size=19) / 3, rng.uniform(1, 50, 19)

    def logits(weights):
        return np.where(is_filled, weights @ features, -np.inf)

    answers = (logits(rng.normal(size=19) / 2) + rng.gumbel(size=(400, 16))).argmax(axis=1)

    def loss(weights):
        misfit = logsumexp(logits(weights), axis=1) - logits(weights)[np.arange(400), answers]
        return misfit.sum() + stiffness @ (weights - prior) ** 2 / 2

    best = minimize(loss, prior, method="L-BFGS-B").fun
    assert loss(fit(features, is_filled, answers, prior, stiffness)) < best + 0.5 < loss(prior) - 50


def test_an_example_is_a_group_from_strictly_after_its_history():
    log = GroupLog(NODES, LOG.members, LOG.times // 70)
    found = list(cuts(log, np.random.default_rng(0)))
    assert len({len(cut.past) for cut in found}) >= 5
    for past, seeds, hidden in found:
        later = log.members.take(log.times > past.times.max())
        assert len(past) + len(later.sizes) == len(log)
        examples = {frozenset([*seed, node]) for seed, node in zip(seeds, hidden, strict=True)}
        known = frozenset(past.members.items)
        assert examples <= set(map(known.intersection, Seeds.of(later)))
        assert not (seeds.members == hidden[seeds.owners]).any()


@cache
def next_groups():
    """Return the later groups less each member in turn, and those members."""
    groups = [group for group in ALL_GROUPS[GROUPS:] if len(group) > 1]
    seeds = [np.delete(group, place) for group in groups for place in range(len(group))]
    return Seeds.of_lists(seeds), np.concatenate(groups)


def test_blend_learns_from_the_times_that_teams_change():
    seeds, hidden = next_groups()

    def mrr(scorer, method):
        scores = vectors(scorer, seeds, method)
        return np.mean(1 / (scores >= scores[np.arange(len(hidden)), hidden, None]).sum(axis=1))

    timed, untimed = trained(methods=("blend", "count")), trained(UNTIMED)
    assert mrr(timed, "blend") > mrr(untimed, "blend") + 0.02
    assert mrr(untimed, "blend") > mrr(timed, "count") - 0.02


def test_the_scores_are_chances():
    seeds, hidden = next_groups()
    nodes, scores = trained().top(seeds, 5)["blend"]
    assert (scores.sum(axis=1) < 1).all()
    assert scores.sum() == pytest.approx((nodes == hidden[:, None]).sum(), rel=0.25)


LIMITS = {
    "none": {},
    "neither": {"rule": "neither"},
    "not-both": {"rule": "not-both"},
    "targets": {"targets": np.arange(0, NODES, 4, dtype=np.uint32)},
    "excluded": {"excluded": Exclusions.of(NODES, Projection(LOG).edges()[::2])},
}


@pytest.mark.parametrize("k", [7, LENGTH, LENGTH + 20])
@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
def test_lists_are_full_and_agree_with_the_whole_vectors(limits, k):
    scorer, is_known = trained(**limits), np.isin(np.arange(NODES), LOG.members.items)
    ranking = scorer.top(SEEDS, k)["blend"]
    for seed, nodes, scores, truth in zip(SEEDS, *ranking, vectors(scorer), strict=True):
        mask, count = scorer.candidates(*seed), np.count_nonzero(scores)
        assert count == min(k, np.count_nonzero(mask & is_known))
        assert_keeps_contract(nodes[:count], scores[:count], truth, mask, k, 0)


@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
def test_ruling_nodes_out_changes_no_score_on_the_plain_shortlist(limits):
    nodes, scores = trained().top(SEEDS, LENGTH)["blend"]
    limited = np.take_along_axis(vectors(trained(**limits)), nodes.astype(int), axis=1)
    np.testing.assert_array_equal(limited[scores > 0], scores[scores > 0])


def test_scores_depend_on_neither_the_batch_nor_the_order_of_members_nor_the_thread():
    scorer = trained()
    with ThreadPoolExecutor(4) as pool:
        alone = list(pool.map(lambda seed: vectors(scorer, Seeds.of_lists([seed[::-1]])), SEEDS))
    np.testing.assert_array_equal(np.concatenate(alone), vectors(scorer))


def test_the_order_of_the_rows_of_a_log_is_not_taken_for_time():
    backwards = LOG.take(np.arange(len(LOG))[::-1])
    np.testing.assert_allclose(
        vectors(scorer_of(backwards, learned=learned(LOG))), vectors(trained()), rtol=1e-3
    )


@pytest.mark.parametrize(
    "groups",
    [[[0, 1]], [[0], [1], [0, 1]], ALL_GROUPS[:60], [[2 * i, 2 * i + 1] for i in range(200)]],
)
def test_a_short_log_gets_the_scores_of_vote_and_is_told_so(groups):
    scorer = trained(GroupLog.of(NODES, groups, range(len(groups))), methods=("blend", "vote"))
    np.testing.assert_array_equal(vectors(scorer), vectors(scorer, method="vote"))
    [notice] = scorer.notices()
    assert "too short" in notice


def test_the_edges_of_a_plain_graph_count_as_groups_of_two():
    graph = Csr.from_edges(NODES, Projection(LOG).edges())
    records, options = resolve_methods(["blend"], for_groups=True), MethodOptions(candidates="any")
    scorer = Scorer(graph, records, options, learned=Scorer(graph, records, options).learn())
    assert "groups of two alone" in scorer.notices()[0]
    assert (scorer.top(graph.edges()[:50], 10)["blend"].counts == 10).all()


def test_times_that_are_mostly_equal_are_ignored():
    scorer = trained(GroupLog(NODES, LOG.members, LOG.times // 1400))
    assert "ignored the times" in scorer.notices()[0]
    np.testing.assert_array_equal(vectors(scorer), vectors(trained(UNTIMED)))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format_version": 2, "weights": 0}, "its format is 2"),
        ({"weights": {"log of step": [0, 0, 0]}}, "malformed"),
        ({"coverage": [1]}, "malformed"),
        ({"fallback": "trpr"}, "malformed"),
        ({"timed": "yes"}, "malformed"),
    ],
)
def test_a_model_that_this_release_did_not_write_is_refused(change, complaint):
    stored = json.dumps(json.loads(learned(LOG)[FILE]) | change).encode()
    with pytest.raises(InputError, match=complaint):
        scorer_of(learned={FILE: stored})


def test_a_model_with_times_is_refused_for_a_log_without():
    with pytest.raises(InputError, match="learned with times"):
        scorer_of(UNTIMED, learned=learned(LOG))
