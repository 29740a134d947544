"""`seed_types` and `target_type`, against the lists of seeds and targets that they stand for."""

import pyarrow as pa
import pyarrow.compute as pc
import pytest

import distpair
from distpair import InputError
from tests.commands import run_cli

TYPES = {"seed_types": ("gene", "disease"), "target_type": "drug"}


def seeds_of(table):
    return {(row["u"], row.get("v")) for row in table.to_pylist()}


@pytest.fixture
def run(typed, cluster, tmp_path):
    def run(command, name="run", **keywords):
        return command(typed.edges, tmp_path / name, nodes=typed.nodes, client=cluster, **keywords)

    return run


@pytest.mark.parametrize("stored", [False, True])
def test_types_give_the_rows_of_the_lists(typed, run, cluster, tmp_path, stored):
    methods, edges, table = ["aa", "pairseed"], typed.edges, {"nodes": typed.nodes}
    lists = {"seeds": typed.between("gene", "disease"), "targets": typed.of_type("drug")}
    expected = run(distpair.score, methods=methods, **lists).predictions()
    if stored:
        distpair.prepare(edges, tmp_path / "graph", client=cluster, **table)
        edges, table = tmp_path / "graph", {}
    found = distpair.score(edges, tmp_path / "b", methods=methods, client=cluster, **table, **TYPES)
    assert found.predictions() == expected
    assert len(expected) > 1000
    assert found.best()["node_label"][0].as_py().startswith("Drug no. ")


def test_single_nodes_take_one_type(typed, run):
    rows = run(distpair.score_nodes, methods="cn", seed_types="drug", target_type="gene")
    lists = {"seeds": sorted(typed.of_type("drug")), "targets": typed.of_type("gene")}
    assert rows.predictions() == run(distpair.score_nodes, "b", methods="cn", **lists).predictions()


def test_a_sample_is_drawn_among_the_types(typed, run):
    seeds = seeds_of(
        run(distpair.score, methods="pa", sample=9, seed_types="gene,gene").predictions()
    )
    assert len(seeds) == 9
    assert seeds < set(typed.between("gene"))


def test_lists_are_narrowed_to_the_types(typed, run):
    seeds, targets = [pair[::-1] for pair in typed.pairs[:40]], list(range(0, 600, 10))
    done = run(distpair.score, methods="pa", seeds=seeds, targets=targets, **TYPES)
    kept = set(seeds) & {pair[::-1] for pair in typed.between("gene", "disease")}
    assert seeds_of(done.predictions()) == kept
    assert set(done.predictions()["node"].to_pylist()) <= set(targets) & set(typed.of_type("drug"))
    assert f"Left out {40 - len(kept)} of the 40 seeds" in done.manifest["notices"][0]


def test_a_run_resumes_only_with_the_same_types_and_table(typed, run, cluster, tmp_path):
    first = run(distpair.score, methods="pa", **TYPES)
    again = run(distpair.score, methods="pa", seed_types="disease, gene", target_type="drug")
    assert again.manifest == first.manifest
    with pytest.raises(InputError, match='its target_type is "drug", not null'):
        run(distpair.score, methods="pa", seed_types="disease,gene")
    retyped = typed.nodes.set_column(2, "type", typed.nodes["type"][::-1])
    with pytest.raises(InputError, match=r"different run: its nodes differ\."):
        distpair.score(
            typed.edges, tmp_path / "run", nodes=retyped, methods="pa", client=cluster, **TYPES
        )


@pytest.mark.parametrize("protocol", ["holdout", "temporal", "loeto", "links"])
def test_trials_are_those_of_the_types(typed, cluster, tmp_path, protocol):
    links = protocol == "links"
    times = pa.array([at * 37 % 101 for at in range(len(typed.edges))])

    def evaluate(name, **keywords):
        design = {"protocol": protocol, "methods": "aa", "trials": "all", "top_k": 5}
        edges = typed.edges.append_column("time", times)
        return distpair.evaluate(
            edges, tmp_path / name, nodes=typed.nodes, client=cluster, **design, **keywords
        )

    def trials(run):
        return run.table("trials").drop_columns("trial").to_pylist()

    found = evaluate("a", seed_types="gene" if links else "gene,disease", target_type="drug")
    wanted = {(u, None) for u in typed.of_type("gene")} | set(typed.between("gene", "disease"))
    everything = trials(evaluate("b", targets=typed.of_type("drug")))
    assert trials(found) == [row for row in everything if (row["u"], row.get("v")) in wanted]
    counts, kind = found.manifest["counts"], "nodes" if links else "edges"
    assert 0 < counts["trials"] < len(everything)
    assert counts["eligible_share"] == counts["trials"] / counts[f"typed_{kind}"]


def test_precision_is_that_of_a_typed_run(typed, cluster, tmp_path):
    hidden, seen = (
        set(typed.pairs[::3]),
        typed.edges.filter([at % 3 > 0 for at in range(len(typed.edges))]),
    )
    nodes = pa.concat_tables(
        [typed.nodes, pa.table({"id": range(20, 1500, 70)})], promote_options="default"
    )
    common = {"nodes": nodes, "methods": "aa", "top_k": 5, "best": 200, "client": cluster, **TYPES}
    scored = distpair.score(seen, tmp_path / "a", **common)
    measured = distpair.evaluate(seen, tmp_path / "b", test=sorted(hidden), **common)
    firsts = scored.predictions(where=pc.field("rank") == 1).to_pylist()
    true = sum(
        all(tuple(sorted((row[end], row["node"]))) in hidden for end in "uv") for row in firsts
    )
    [row] = measured.table("precision").filter(pc.field("metric") == "first_choice").to_pylist()
    assert (row["seeds"], row["rows"]) == (scored.manifest["counts"]["seeds"], len(firsts))
    assert row["value"] == true / len(firsts) > 0


def test_diagnose_and_dry_runs(typed, run, cluster):
    done = run(distpair.diagnose, seed_types="drug,drug", methods="trpr", max_iterations=11)
    assert set() < seeds_of(done.table("agreement")) <= set(typed.between("drug"))
    plan = distpair.estimate_score(
        typed.edges, nodes=typed.nodes, methods="pa", client=cluster, **TYPES
    )
    assert f"Seeds: {len(typed.between('gene', 'disease'))}," in plan.details[1]


def test_predict(typed):
    graph, drugs = distpair.Graph(typed.edges, nodes=typed.nodes), typed.of_type("drug")
    assert graph.predict(0, 50, **TYPES) == graph.predict(0, 50, targets=drugs)
    assert graph.predict(0, 50, **TYPES) != graph.predict(0, 50)
    ranked = graph.predict_edges(100, top_k=1000).to_pylist()
    wanted = [row for row in ranked if (row["u"], row["v"]) in typed.between("gene", "disease")]
    found = graph.predict_edges(100, seed_types="gene,disease").to_pylist()
    assert found == [row | {"rank": at} for at, row in enumerate(wanted[:10], 1)] != []
    with pytest.raises(InputError, match="0 and 10 is not between the types 'disease' and 'gene'"):
        graph.predict(0, 10, **TYPES)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"target_type": "Drug"}, "Did you mean 'drug'. The types are 'disease', 'drug', 'gene'"),
        ({"seed_types": "gene"}, "takes two types"),
        ({"seed_types": "gene,disease", "seeds": [(0, 10)]}, "no listed seed is between"),
        ({"target_type": "drug", "targets": [0]}, "none of the targets is of the type 'drug'"),
    ],
)
def test_bad_types(run, keywords, message):
    with pytest.raises(InputError, match=message):
        run(distpair.score, methods="pa", **keywords)


def test_a_graph_without_types_names_the_flag(ratings):
    outcome = run_cli("predict", ratings, 1, "--target-type", "film")
    assert (outcome.status, "--nodes" in outcome.err) == (2, True)
