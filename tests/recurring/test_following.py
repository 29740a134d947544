"""The counts over 1, 7 and 30 days, against counts made with plain sets."""

from collections import Counter, defaultdict

import pytest

from tests.recurring.dated import AS_A_LOG, AS_EDGES, DatedJob, between, pairs

NIGHTS = (8, 12, 34, 40, 41)  # The first has left the longest period when the last is run.
GROUPS_STEP = '[score_groups]\nmethods = "vote"\ntop_k = 2\n'


def in_a_later_group(seed, node, night, now):
    return any(seed | {node} <= group for group in between(night, now))


def joined_by_later_rows(seed, node, night, now):
    return {frozenset([member, node]) for member in seed} <= pairs(between(night, now))


def most_popular(listed, popularity, may_suggest):
    """Replace each distinct seed's suggestions with as many of the most popular nodes."""
    wanted = defaultdict(set)
    for seed, node in listed:
        wanted[seed].add(node)
    ranking = sorted(popularity, key=lambda node: (-popularity[node], node))
    return [
        (seed, node)
        for seed, nodes in wanted.items()
        for node in [n for n in ranking if n not in seed and may_suggest(seed, n)][: len(nodes)]
    ]


def tally(listings, has_come_true, length):
    rows = [
        (seed | {node}, has_come_true(seed, node, night, NIGHTS[-1]))
        for night, listed in listings.items()
        if night >= NIGHTS[-1] - length
        for seed, node in listed
    ]
    return {
        "suggestions": len({nodes for nodes, _ in rows}),
        "came_true": len({nodes for nodes, is_true in rows if is_true}),
    }


def assert_counts(job, own, popular, has_come_true):
    periods = job.history["runs"][-1]["outcomes"][0]["periods"]
    assert [period["length"] for period in periods] == [1, 7, 30]
    for period in periods:
        assert period["own"] == tally(own, has_come_true, period["length"])
        assert period["popular"] == tally(popular, has_come_true, period["length"])
    own, popular = (periods[-1][side] for side in ("own", "popular"))
    days = periods[-1]["covered"]
    assert own["came_true"] > popular["came_true"] > 0
    assert (
        f"Of the {own['suggestions']:,} suggestions made in the last {days} days, "
        f"{own['came_true']} came true"
    ) in job.page
    assert f"the most popular would have got {popular['came_true']}." in job.page


def test_a_group_comes_true_in_a_later_group_though_old_rows_and_folders_are_gone(
    tmp_path, cluster
):
    job = DatedJob(tmp_path, cluster, f'window = "25d"\n{GROUPS_STEP}', recurring="keep = 1")
    own, popular = {}, {}
    for night in NIGHTS:
        job.night(night)
        own[night] = job.listed(night, "score-groups")
        popularity = Counter(node for group in between(night - 25, night) for node in group)
        popular[night] = most_popular(own[night], popularity, lambda *_: True)
    assert len(job.folders) == 1
    assert "made in the last 30 days" in job.page
    del own[NIGHTS[-1]], popular[NIGHTS[-1]]
    assert_counts(job, own, popular, in_a_later_group)


@pytest.mark.parametrize(
    "layout", [AS_EDGES, pytest.param(AS_A_LOG, marks=pytest.mark.slow)], ids=["edges", "log"]
)
def test_a_missing_edge_comes_true_once_the_graph_has_it(tmp_path, cluster, layout):
    job = DatedJob(tmp_path, cluster, '[score_nodes]\nmethods = "aa"\ntop_k = 3\n', layout=layout)
    own, popular = {}, {}
    for night in NIGHTS[1:-1]:
        job.night(night)
        own[night], edges = job.listed(night, "score-nodes"), pairs(between(0, night))
        groups = between(0, night) if layout == AS_A_LOG else edges
        popular[night] = most_popular(
            own[night],
            Counter(node for group in groups for node in group),
            lambda seed, node, edges=edges: seed | {node} not in edges,
        )
    job.night(NIGHTS[-1])
    assert_counts(job, own, popular, joined_by_later_rows)


@pytest.mark.slow
def test_a_repeated_edge_counts_where_joined_nodes_may_be_suggested(tmp_path, cluster):
    steps = '[score]\nmethods = "aa"\ntop_k = 1\ncandidates = "any"\n'
    job = DatedJob(tmp_path, cluster, steps, layout=AS_EDGES)
    for night in NIGHTS[-3:]:
        job.night(night)
    own = {night: job.listed(night, "score") for night in NIGHTS[-3:-1]}
    day, week, _ = job.history["runs"][-1]["outcomes"][0]["periods"]
    assert day["own"] == tally(own, joined_by_later_rows, 1)
    assert week["own"] == tally(own, joined_by_later_rows, 7)
    assert 0 < week["own"]["came_true"] < week["own"]["suggestions"] / 2


def test_in_a_log_without_times_the_added_groups_are_the_later_ones(tmp_path, cluster):
    layout = '[input]\ngroup_column = "group"\nmember_column = "node"\n'
    job = DatedJob(tmp_path, cluster, GROUPS_STEP, layout=layout)
    for groups in (["abc", "ab", "cde", "de"], ["abc", "ab", "cde", "de", "cba"]):
        job.write([{"group": n, "node": node} for n, group in enumerate(groups) for node in group])
        job.start(client=cluster)
    (outcome,) = job.history["runs"][-1]["outcomes"]
    assert outcome["examples"] == [{"seed": ["a", "b"], "node": "c"}]  # not c for d and e
    assert outcome["periods"][0]["own"]["came_true"] == 1
    assert "Too few were expected to come true to judge." in job.page
