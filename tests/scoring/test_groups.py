"""`complete` and `score-groups`, as a user runs them."""

import csv
import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest

import distpair
from tests.commands import run_cli

ORDERS = {
    "o1": ("2024-05-01", "ham egg toast"),
    "o2": ("2024-05-03", "ham egg toast tea"),
    "o3": ("2024-05-04", "egg cress"),
    "007": ("2024-05-05", "tea milk <b>jam"),
    "o5": ("2024-05-06", "toast <b>jam"),
    "o6": ("2024-05-07", "salt"),
}
BASKETS = {order: items.split() for order, (_, items) in ORDERS.items()}
LOG = {"group_column": "order", "member_column": "item"}
FLAGS = "--group-column", "order", "--member-column", "item"
NODES = pa.table(
    {
        "id": ["ham", "egg", "toast", "tea", "milk", "cress", "<b>jam", "salt"],
        "label": ["Ham", "Egg", "Toast", "Tea", "Milk", "Cress", "=Jam", "Salt"],
        "type": ["food", "food", "food", "drink", "drink", "food", "food", "food"],
    }
)


def counted(members):
    """The rows of `count` by its definition, as (node, score), best first."""
    scores = Counter()
    for basket in BASKETS.values():
        for node in set(basket) - set(members):
            scores[node] += len(set(basket) & set(members))
    return sorted((+scores).items(), key=lambda row: (-row[1], row[0]))


def ranked(table):
    return list(zip(table["node"].to_pylist(), table["score"].to_pylist(), strict=True))


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "orders.csv"
    rows = [f"{id},{item},{date}" for id, (date, items) in ORDERS.items() for item in items.split()]
    path.write_text("\n".join(["order,item,date", *rows]))
    return path


@pytest.fixture(scope="module")
def graph(orders):
    return distpair.Graph(orders, **LOG)


@pytest.fixture(scope="module")
def run(orders, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    return distpair.score_groups(orders, out, methods=["count", "vote"], **LOG)


def test_every_group_of_the_log_is_completed_under_its_own_id(run):
    columns = duckdb.sql(f"select * from '{run.path}/predictions/*.parquet'").columns
    assert columns == ["method", "group", "rank", "node", "score"]
    for order, basket in BASKETS.items():
        assert ranked(run.predictions("count", group=order)) == counted(basket)
    members = sorted((row["group"], row["node"]) for row in run.table("seeds").to_pylist())
    assert members == sorted((order, item) for order in BASKETS for item in BASKETS[order])
    assert run.manifest["counts"]["seeds_without_rows"] == {"count": 1, "vote": 1}
    assert run.manifest["options"]["candidates"] == "any"


def test_complete_gives_the_rows_of_the_batch_with_vote_by_default(graph, run):
    table = graph.complete(["toast", "ham", "egg", "ham"])
    assert table.column_names == ["method", "rank", "node", "score"]
    assert ranked(table) == ranked(run.predictions("vote", group="o1"))
    assert graph.complete("egg", "ham", "toast") == table


def test_threads_share_one_graph(orders):
    graph, random = distpair.Graph(orders, **LOG), np.random.default_rng(0)
    seeds = [random.permutation(NODES["id"].to_pylist())[: 1 + n % 4] for n in range(200)]

    def ask(seed):
        return ranked(graph.complete(seed, method="count", explain=True))

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(ask, seeds)) == list(map(counted, seeds))


def test_the_reasons_count_and_date_the_earlier_groups(graph):
    rows = graph.complete("ham", "egg", method="popular", explain=True).to_pylist()
    reasons = {row["node"]: row["reason"] for row in rows}
    assert reasons["toast"] == "together with both in 2 earlier groups, most recently on 3 May 2024"
    assert reasons["cress"].startswith("together with egg in 1 earlier group, on 4 May 2024")
    assert reasons["salt"] == "in 1 earlier group, on 7 May 2024; never with either"
    counts = {row["node"]: (row["groups_with_all"], row["groups_with_any"]) for row in rows}
    assert (counts["toast"], counts["cress"], counts["salt"]) == ((2, 2), (0, 1), (0, 0))


def test_a_pair_under_any_is_explained_by_groups_too(graph):
    table = graph.predict("ham", "egg", method="count", candidates="any", explain=True)
    assert table["reason"][0].as_py().startswith("together with both in 2 earlier groups")


def test_the_command_takes_labels_types_and_unknown_members(orders, tmp_path):
    pa.csv.write_csv(NODES, nodes := tmp_path / "nodes.csv")
    command = "complete", orders, "Ham", "egg", "caviar", *FLAGS, "--nodes", nodes, "--explain"
    refused = run_cli(*command)
    assert (refused.status, "caviar" in refused.err) == (2, True)
    done = run_cli(*command, "--unknown", "skip", "--target-type", "drink", "--method", "count")
    assert done.out.splitlines()[1:] == [
        "   1  tea   Tea             2",
        "        together with both in 1 earlier group, on 3 May 2024",
    ]


def test_a_seed_without_a_known_member_has_no_rows(orders):
    table = distpair.complete(orders, ["caviar"], unknown="skip", explain=True, **LOG)
    assert (len(table), table.column_names[:4]) == (0, ["method", "rank", "node", "score"])
    with pytest.raises(distpair.InputError, match="at least one member"):
        distpair.complete(orders, [], **LOG)


def test_an_edge_list_is_a_log_of_pairs(kitchen, tmp_path):
    table = distpair.complete(kitchen, "egg", "nut", "oil", method="count", explain=True)
    assert ranked(table) == [("salt", 3), ("basil", 2), ("tomato", 2)]
    assert table["reason"].to_pylist()[:2] == ["joined to all 3", "joined to 2 of the 3 members"]
    assert distpair.score_groups(kitchen, tmp_path / "run").manifest["counts"]["seeds"] == 9


def test_earlier_rows_are_excluded_by_members_and_not_by_ids(orders, run, tmp_path):
    seeds = [["egg", "ham"], ["cress", "egg"], ["toast", "egg", "ham"]]
    options = {"methods": "popular", "exclude_run": run.path, "exclude": [("salt", "cress")]}
    later = distpair.score_groups(orders, tmp_path, seeds=seeds, **options, **LOG)
    listed = [set(later.predictions(group=row)["node"].to_pylist()) for row in range(3)]
    assert listed == [
        {"toast", "tea", "cress", "milk", "<b>jam", "salt"},
        {"milk", "<b>jam"},
        {"milk", "salt"},
    ]
    with pytest.raises(distpair.InputError, match="--overwrite"):
        distpair.score_groups(orders, tmp_path, seeds=seeds[::-1], **options, **LOG)


def test_types_choose_the_seeds_and_pages_keep_names_as_text(orders, tmp_path):
    run = distpair.score_groups(orders, tmp_path, nodes=NODES, seed_types="food", **LOG)
    assert set(run.table("seeds")["group"].to_pylist()) == {"o1", "o3", "o5", "o6"}
    page = Path(run.report).read_text()
    assert "together with all 3 in 1 earlier group, on 3 May 2024" in page
    assert "<b>jam" not in page
    with open(tmp_path / "strongest.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["group"], rows[0]["node_label"]) == ("o1", "Tea")
    assert "'=Jam" in [row["node_label"] for row in rows]


def test_the_page_lists_a_repeated_basket_once(tmp_path):
    log = [["ham", "egg"]] * 20 + [["ham", "egg", "toast"], ["egg", "cress"]]
    distpair.score_groups(log, tmp_path, format="groups")
    rows = json.loads((tmp_path / "strongest.json").read_text())
    sets = sorted(" ".join(sorted([*row["seed"], row["node"]])) for row in rows)
    assert sets == ["cress egg ham", "cress egg ham toast", "cress egg toast", "egg ham toast"]


def test_show_finds_a_group_by_its_id_or_its_members(run):
    by_id = run_cli("show", run.path, "--group", "o2", "--method", "count").out
    assert by_id == run_cli("show", run.path, "tea", "ham", "egg", "--method", "count").out
    assert by_id.splitlines()[1].split() == [
        "count",
        "o2",
        "1",
        "<b>jam",
        "2",
        "egg,",
        "ham,",
        "tea,",
        "toast",
    ]
    assert "--group" in run_cli("show", run.path, "o2").out


def test_a_damaged_part_is_made_again(orders, tmp_path):
    first = distpair.score_groups(orders, tmp_path, sample=4, **LOG)
    rows, seeds = first.predictions(), first.table("seeds")
    for path in (*tmp_path.glob("predictions/*"), tmp_path / "seeds.parquet"):
        path.write_bytes(b"damaged")
    again = distpair.score_groups(orders, tmp_path, sample=4, **LOG)
    assert (again.predictions(), again.table("seeds")) == (rows, seeds)
    assert len(set(seeds["group"].to_pylist())) == 4


def test_the_dry_run_writes_nothing(orders, tmp_path):
    done = run_cli("score-groups", orders, *FLAGS, "--out", tmp_path / "run", "--dry-run")
    assert ("Seeds: 6" in done.out, (tmp_path / "run").exists()) == (True, False)
