"""A bipartite graph's sides as its types, and its ids without their prefixes."""

import pytest

import distpair
from tests.commands import run_cli

SIDES = {"bipartite": True, "seed_types": "source", "target_type": "target"}


def predict(ratings, *arguments):
    return run_cli("predict", ratings, "--bipartite", *arguments)


def test_one_node_gets_the_other_side(ratings):
    outcome = predict(ratings, 1, "--target-type", "target")
    listed = {line.split()[1] for line in outcome.out.splitlines()[1:]}
    assert listed == {"target:2", "target:5", "target:8"}
    assert "taken as 'source:1'" in outcome.err


@pytest.mark.parametrize(
    ("short", "full"),
    [
        ([1, 3], ["source:1", "target:3"]),
        ([9], ["target:9"]),
        ([1, "--seed-types", "target"], ["target:1"]),
        ([1, 2, "--seed-types", "source,source"], ["source:1", "source:2"]),
    ],
)
def test_ids_without_a_prefix(ratings, short, full):
    assert predict(ratings, *short).out == predict(ratings, *full).out != ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([1], "'1' names 2 nodes: 'source:1', 'target:1'"),
        ([1, "--unknown", "skip"], "'1' names 2 nodes"),
        ([9, 1], "nor is 'source:9'"),
        ([1, "--target-type", "film"], "The types are 'source', 'target'"),
    ],
)
def test_bad_questions(ratings, arguments, message):
    outcome = predict(ratings, *arguments)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_lists_of_one_side_need_no_prefix(ratings, cluster, tmp_path):
    lists = {"seeds": [1], "targets": [2, 3]}
    run = distpair.score_nodes(ratings, tmp_path / "run", client=cluster, **lists, **SIDES)
    [row] = run.predictions().to_pylist()
    assert (row["u"], row["node"]) == ("source:1", "target:2")


@pytest.mark.parametrize("protocol", ["holdout", "loeto"])
def test_a_protocol_of_triangles_points_to_links(ratings, cluster, tmp_path, protocol):
    with pytest.raises(distpair.InputError, match=r"has none\. Try --protocol links"):
        distpair.evaluate(
            ratings, tmp_path / "run", protocol=protocol, bipartite=True, client=cluster
        )
