import numpy as np
import pytest
from scipy import stats

from distpair import InputError, diagnose, open_run
from tests import reference
from tests.commands import run_cli
from tests.evaluation import naive
from tests.evaluation.graphs import clustered_edges

NODES = 130
EDGES = clustered_edges(NODES)
COLUMNS = ("change", "spearman", "kendall", "spearman_top", "kendall_top")


def naive_gap(row, earlier, later):
    A, start = naive.matrix(EDGES, NODES), np.eye(NODES)[[row["u"], row["v"]]].mean(axis=0)
    x, y = (reference.trpr(A, start, 0.7, n, row["method"] == "trprw") for n in (earlier, later))
    change, x, y = np.abs(x - y).sum(), naive.without_noise(x), naive.without_noise(y)
    return [change] + [
        correlation(x[nodes], y[nodes])
        for nodes in (slice(None), np.argsort(-y, kind="stable")[:100])
        for correlation in (lambda *both: stats.spearmanr(*both).statistic, naive.kendall)
    ]


def test_every_figure_is_that_of_the_plain_iteration(cluster, tmp_path):
    seeds = [EDGES[300], (90, 7)]
    design = {"alpha": 0.7, "iterations": 3, "max_iterations": 7}
    run = diagnose(EDGES, tmp_path, seeds=seeds, client=cluster, **design)
    steps, overall = (run.table(name).to_pylist() for name in ("convergence", "agreement"))
    assert [(row["method"], (row["u"], row["v"]), row["iteration"]) for row in steps] == [
        (method, seed, n) for method in ("trpr", "trprw") for seed in seeds for n in range(1, 8)
    ]
    assert [(row["early"], row["late"]) for row in overall] == [(3, 7)] * 4
    for row in steps + overall:
        span = (row["iteration"] - 1, row["iteration"]) if row in steps else (3, 7)
        assert [row[column] for column in COLUMNS] == pytest.approx(naive_gap(row, *span)), row


def test_a_seed_of_a_large_sample_is_followed_as_it_is_alone(cluster, tmp_path):
    design = {"max_iterations": 12, "client": cluster}
    many = diagnose(EDGES, tmp_path / "many", sample=20, **design).table("agreement").to_pylist()
    seed = many[18]["u"], many[18]["v"]
    alone = diagnose(EDGES, tmp_path / "one", seeds=[seed], **design).table("agreement")
    assert alone.to_pylist() == [many[18], many[38]]


def test_the_command_prints_medians_of_iterate_10_against_200(tmp_path):
    np.savetxt(tmp_path / "edges.txt", EDGES, fmt="%d")
    arguments = "diagnose", tmp_path / "edges.txt", "--out", tmp_path / "run", "--sample", 3
    status, out, _ = run_cli(*arguments)
    assert status == 0
    assert "Iteration 10 against iteration 200" in out
    run = open_run(tmp_path / "run")
    steps, overall = (run.table(name).to_pandas() for name in ("convergence", "agreement"))
    assert steps[steps.iteration == 200].change.max() < 1e-13
    medians = overall[overall.method == "trprw"][list(COLUMNS[1:])].median()
    assert ["trprw", *(f"{value:.3f}" for value in medians)] in [
        line.split()[:5] for line in out.splitlines()
    ]
    assert run_cli(*arguments).out == out


def test_a_single_edge_has_nothing_to_reorder(cluster, tmp_path):
    run = diagnose([(1, 2)], tmp_path, methods="trpr", max_iterations=11, client=cluster)
    assert [run.table("agreement")[column][0].as_py() for column in COLUMNS] == [0, 1, 1, 1, 1]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"methods": "pairseed"}, "unknown iterative method"),
        ({"max_iterations": 10}, "must exceed iterations"),
        ({"sample": 2, "seeds": [(0, 1)]}, "either seeds or a sample"),
        ({"top_k": 5}, "unknown option 'top_k'"),
    ],
)
def test_bad_requests_name_their_cause(tmp_path, keywords, message):
    with pytest.raises(InputError, match=message):
        diagnose(EDGES, tmp_path, **keywords)
