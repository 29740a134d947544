"""The core's parts, without a cluster."""

import inspect

import click
import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from click.testing import CliRunner

from distpair.cli.flags import flags_of
from distpair.core.query import Query
from distpair.core.seeds import Seeds, as_pairs
from distpair.execution.executor import InlineExecutor
from distpair.execution.store import MemoryStore
from distpair.graph.ids import NodeIds
from distpair.methods.registry import resolve_methods
from distpair.options.base import option
from distpair.options.keywords import takes_options
from distpair.options.scoring import MethodOptions
from distpair.pipeline.answering import Names, plan_query, run_plans
from distpair.pipeline.scorers import ScorerRecipe, prepare_scorer
from distpair.requests.scoring import Request
from tests.graphs import csr


def test_seeds_of_any_size_keep_all_their_members():
    seeds = Seeds(np.array([0, 1, 4, 6]), np.array([9, 1, 2, 3, 5, 4]), keys=np.array([10, 11, 12]))
    assert [seed.tolist() for seed in seeds[1:]] == [[1, 2, 3], [5, 4]]
    assert seeds[np.array([2, 0])].keys.tolist() == [12, 10]
    with pytest.raises(ValueError, match="differ in size"):
        _ = seeds.pairs
    with pytest.raises(ValueError, match="3 members is not a pair"):
        as_pairs(Seeds.of(np.array([[1, 2, 3]])))


def test_a_plan_of_several_rounds_runs_on_any_executor_and_store():
    graph, store = csr(nx.watts_strogatz_graph(400, 6, 0.1, seed=0)), MemoryStore(InlineExecutor())
    scorer = prepare_scorer(store, ScorerRecipe(graph, resolve_methods(["mul"]), MethodOptions()))
    [plan] = plan_query(store, scorer, Query(Seeds.of(graph.edges()), 3))
    parts = run_plans(store, [plan], Names(NodeIds(pa.array(range(400)))))
    assert len(plan.outline.rounds) > 2
    assert list(store.files) == [part["path"] for part in parts]  # The scratch files are gone.
    rows = pa.concat_tables(store.files.values())
    expected = scorer.handle.top(graph.edges(), 3)["mul"].scores
    np.testing.assert_allclose(rows["score"], expected.ravel(), rtol=1e-4)


def test_one_declaration_gives_a_flag_a_keyword_and_a_manifest_entry():
    class Extended(Request, frozen=True, kw_only=True):
        walk_length: int = option("The steps of a walk.", "N", ["score"], default=3)

    requests = []

    @click.command()
    @flags_of(Extended, "score")
    def command(**flags):
        requests.append(Extended.of(flags, "score"))

    @takes_options(Extended, "score")
    def function(edges, **keywords):
        """Do nothing."""

    CliRunner().invoke(command, ["--walk-length", "7"], catch_exceptions=False)
    assert requests[0].recorded == Request.of({}).recorded | {"walk_length": 7}
    assert Extended.of({}).recorded == Request.of({}).recorded
    assert inspect.signature(function).parameters["walk_length"].default == 3
    assert "walk_length: The steps of a walk." in function.__doc__
    assert "walk_length" not in Extended.keywords("score_nodes")
