"""What earlier releases stored, the columns that they promised, and ways to compare with them."""

import csv
import json
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import pytest

from tests.commands import run_cli

# Written by distpair 0.1.0. Never regenerate it: users have folders like these.
STORED = Path(__file__).parent / "0.1.0"
INPUTS = STORED / "inputs"
EDGES = INPUTS / "ingredients.csv"
# Written by distpair 0.2.0, and never to be regenerated either.
STORED_0_2 = Path(__file__).parent / "0.2.0"
INPUTS_0_2 = STORED_0_2 / "inputs"


def typed(text):
    return [tuple(column.split(":")) for column in text.split()]


_MEASURES = "change:double spearman:double kendall:double spearman_top:double kendall_top:double"
COLUMNS = {
    "predictions": typed("method:string u:string v:string rank:int32 node:string score:double"),
    "metrics": typed(
        "protocol:string method:string metric:string k:int64 value:double low:double high:double "
        "trials:int64"
    ),
    "comparison": typed(
        "protocol:string method:string metric:string k:int64 best:string difference:double "
        "low:double high:double p_value:double tied_with_best:bool"
    ),
    "trials": typed(
        "repeat:int64 trial:int64 method:string u:string v:string k:int64 true_nodes:int64 "
        "success:double recall:double mrr:double"
    ),
    "examples": typed(
        "method:string u:string v:string rank:int64 node:string score:double correct:bool"
    ),
    "convergence": typed(f"method:string u:string v:string iteration:int64 {_MEASURES}"),
    "agreement": typed(f"method:string u:string v:string early:int64 late:int64 {_MEASURES}"),
    "precision": typed(
        "method:string metric:string n:int64 value:double low:double high:double rows:int64 "
        "seeds:int64"
    ),
    "reliability": typed(
        "method:string tenth:int64 rows:int64 true_rows:int64 probability:double true_share:double"
    ),
    "listed": typed("method:string row:int64 u:string v:string node:string score:double"),
}


def columns(table):
    return [(field.name, str(field.type)) for field in table.schema]


def tuples(table, *names):
    return [tuple(row[name] for name in names) for row in table.to_pylist()]


def read_json(path):
    return json.loads(Path(path).read_text())


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def edge_set(path):
    with open(path, newline="") as file:
        return {frozenset(row[:2]) for row in list(csv.reader(file))[1:]}


def succeed(*arguments):
    outcome = run_cli(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome


def assert_holds(mapping, expected):
    """Later releases may add keys."""
    assert {key: mapping[key] for key in expected} == expected


def assert_same_rankings(table, stored):
    """Scores agree to 1e-4 of the seed's best, and only nodes that close may change places."""
    assert columns(table.select(stored.column_names)) == columns(stored)
    new, old = _rankings(table), _rankings(stored)
    assert new.keys() == old.keys()
    for seed, ranking in old.items():
        scores = list(ranking.values())
        expected = pytest.approx(scores, rel=0, abs=1e-4 * scores[0])
        assert list(new[seed].values()) == expected, seed
        assert [ranking.get(node, scores[-1]) for node in new[seed]] == expected, seed
    # A node that is new to a list can only be checked against the last score, so few may be.
    strangers = sum(len(new[seed].keys() - old[seed].keys()) for seed in old)
    assert strangers <= stored.num_rows // 50


def assert_same_figures(table, stored):
    table = table.select(stored.column_names)
    assert columns(table) == columns(stored)
    order = [(name, "ascending") for name, kind in columns(stored) if kind != "double"]
    new_rows, old_rows = table.sort_by(order).to_pylist(), stored.sort_by(order).to_pylist()
    # Rank correlations move where rounding parts two nodes that tie.
    for new, old in zip(new_rows, old_rows, strict=True):
        for name, value in old.items():
            margin = 5e-3 if name.startswith(("spearman", "kendall")) else 1e-8
            assert new[name] == pytest.approx(value, abs=margin), (name, old)


def assert_columns(table, expected):
    """Later releases may add columns after these."""
    assert columns(table)[: len(expected)] == expected


def fingerprints(run):
    return {key: value for key, value in run.manifest["input"].items() if key != "names"}


def _rankings(table):
    seed, rankings = itemgetter("method", "u", "v"), {}
    rows = table.sort_by([(name, "ascending") for name in ("method", "u", "v", "rank")])
    for key, group in groupby(rows.to_pylist(), seed):
        listed = list(group)
        assert [row["rank"] for row in listed] == list(range(1, len(listed) + 1))
        rankings[key] = {row["node"]: row["score"] for row in listed}
    return rankings
