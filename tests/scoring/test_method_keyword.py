"""`method` and `methods` are one keyword, in every public function that takes either."""

import pytest

import distpair
from tests.graphs import clustered

EDGES = clustered(30).edges().tolist()


def estimate(out, **keywords):
    found = distpair.estimate_score(EDGES, workers=1, **keywords)
    return found.details, found.memory_bytes


def run_job(out, **keywords):
    out.mkdir()
    (out / "edges.txt").write_text("".join(f"{u} {v}\n" for u, v in EDGES))
    (out / "job.toml").write_text('edges = "edges.txt"\nout = "out"\n[score]')
    return distpair.run_job(out / "job.toml", workers=1, **keywords).runs["score"].predictions()


def predictions(out, **keywords):
    run = distpair.score(EDGES, out.with_name("run"), methods=["aa", "trpr"], workers=1)
    return run.predictions(**keywords)


def table_of(function, table, **design):
    return lambda out, **keywords: function(EDGES, out, workers=1, **design, **keywords).table(
        table
    )


CALLS = {
    "score": table_of(distpair.score, "predictions"),
    "score_nodes": table_of(distpair.score_nodes, "predictions"),
    "evaluate": table_of(distpair.evaluate, "trials", protocol="loeto", trials=4),
    "diagnose": table_of(distpair.diagnose, "agreement", sample=1, max_iterations=11),
    "estimate_score": estimate,
    "predict": lambda out, **keywords: distpair.predict(EDGES, 8, 9, **keywords),
    "Graph.predict": lambda out, **keywords: distpair.Graph(EDGES).predict(8, 9, **keywords),
    "Graph.predict_edges": lambda out, **keywords: distpair.Graph(EDGES).predict_edges(
        9, **keywords
    ),
    "Graph.scores": lambda out, **keywords: distpair.Graph(EDGES).scores(8, 9, **keywords).tolist(),
    "Run.predictions": predictions,
    "run_job": run_job,
}


@pytest.fixture(params=CALLS)
def call(request):
    return CALLS[request.param]


def test_either_name_gives_the_same_result(call, tmp_path):
    expected = call(tmp_path / "plural", methods=["trpr"])
    assert call(tmp_path / "singular", method="trpr") == expected
    assert call(tmp_path / "neither") != expected


def test_both_at_once_are_refused(call, tmp_path):
    with pytest.raises(distpair.InputError, match="either method or methods, not both"):
        call(tmp_path / "both", method="trpr", methods="trpr")
