"""How the commands learn, store and reuse the model of `blend` for groups."""

import numpy as np
import pyarrow as pa
import pytest

import distpair
from distpair.methods.groups.blend import family
from tests.methods.test_group_blend import drifting_teams

GROUPS = list(drifting_teams(600, np.random.default_rng(1)))
NUMBERS = np.repeat(np.arange(len(GROUPS)), [len(group) for group in GROUPS])
TABLE = pa.table({"group": NUMBERS, "node": np.concatenate(GROUPS), "time": NUMBERS * 7})
LOG = {"group_column": "group", "member_column": "node"}
MODEL = "models/group-blend.json"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    return distpair.score_groups(TABLE, out, methods="blend", workers=1, **LOG)


def read(run, path):
    with open(f"{run.path}/{path}", "rb") as file:
        return file.read()


def forbid_learning(monkeypatch):
    monkeypatch.setattr(family, "learn", lambda *_: pytest.fail("The model was learned again."))


def test_a_run_is_the_same_on_any_number_of_workers(run, tmp_path):
    again = distpair.score_groups(TABLE, tmp_path, methods="blend", workers=3, **LOG)
    assert b'"fallback":null' in read(run, MODEL)
    assert read(again, MODEL) == read(run, MODEL)
    assert again.predictions("blend") == run.predictions("blend")


def test_a_run_lends_its_model_to_groups_and_to_pairs(run, monkeypatch):
    forbid_learning(monkeypatch)
    graph, number = distpair.Graph(TABLE, **LOG), [len(group) for group in GROUPS].index(2)
    expected = run.predictions("blend", group=number).select(["node", "score"])[:10]
    settings, pair = {"method": "blend", "model": run.path, "top_k": 10}, GROUPS[number].tolist()
    assert graph.complete(pair, **settings).select(["node", "score"]) == expected
    assert graph.predict(*pair, candidates="any", **settings).select(["node", "score"]) == expected


def test_a_model_for_groups_is_refused_for_links(run):
    with pytest.raises(distpair.InputError, match="is for groups, and this command needs one for"):
        distpair.Graph(TABLE, **LOG).predict(*GROUPS[1][:2], method="blend", model=run.path)


def test_a_horizon_is_refused(tmp_path):
    with pytest.raises(distpair.InputError, match="horizon does not apply"):
        distpair.score(TABLE, tmp_path, methods="blend", candidates="any", horizon=0.1, **LOG)


@pytest.mark.slow
def test_a_prepared_log_keeps_the_model(run, tmp_path, monkeypatch):
    distpair.prepare(TABLE, tmp_path / "log", learn=True, **LOG)
    forbid_learning(monkeypatch)
    found = distpair.Graph(tmp_path / "log").complete(GROUPS[0].tolist(), method="blend")
    expected = run.predictions("blend", group=0)[: len(found)]
    assert found.select(["node", "score"]) == expected.select(["node", "score"])
