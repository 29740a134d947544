"""No command replaces or removes one of its own inputs, nor a result before it has a new one."""

import shutil
import uuid
from pathlib import Path

import pytest

import distpair
from distpair.execution import memory
from distpair.loading import remote
from distpair.loading.protection import protect_inputs
from distpair.pipeline import answering
from distpair.storage.folder import Folder
from tests.cluster.toy_runs import complete, contents, part
from tests.commands import run_cli

EDGES = "source,target\n1,2\n2,3\n3,4\n1,3\n4,5\n"
NODES = "id,name,type\n1,Ann,a\n2,Bob,a\n3,Cy,a\n4,Di,a\n5,Ed,b\n6,Flo,c\n"
OWN_INPUT = "would replace or remove this command's own input"


@pytest.fixture(scope="module")
def originals(embedded, tmp_path_factory):
    home = tmp_path_factory.mktemp("originals")
    (home / "edges.csv").write_text(EDGES)
    (home / "nodes.csv").write_text(NODES)
    (home / "path.csv").write_text("1,2\n2,3\n3,4\n")
    distpair.prepare(home / "edges.csv", home / "graph", client=embedded)
    distpair.score(home / "edges.csv", home / "run", methods="pa", client=embedded)
    return home


@pytest.fixture
def home(originals, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "home"))
    return Folder(".")


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
@pytest.mark.parametrize(
    "command",
    [
        "score graph --out graph",
        "score-nodes graph --out ./run/../graph/",
        "diagnose graph --out graph",
        "evaluate graph --protocol holdout --out graph",
        "evaluate edges.csv --test run/best.parquet --out run",
        "score edges.csv --method blend --model run --out run",
        "score edges.csv --seeds run/strongest.csv --out run",
        "score edges.csv --targets run/best.parquet --out run",
        "score edges.csv --nodes run/strongest.csv --out run",
        "score-list edges.csv --list run/predictions --out run",
        "prepare edges.csv run/best.parquet --out run",
        "prepare edges.csv --nodes run/strongest.csv --out run",
    ],
)
def test_each_command_refuses_to_replace_its_input(home, command, flags):
    before, outcome = contents(home), run_cli(*command.split(), *flags)
    assert (outcome.status, OWN_INPUT in outcome.err) == (2, True)
    assert "--overwrite" not in outcome.err
    assert contents(home) == before


def test_an_input_is_recognised_however_it_is_spelled(home):
    protect_inputs(Folder("run"), {"edges": [".", "graph", "*.csv", "absent", "-", (1, 2)]})
    Path("link").symlink_to("run")
    Path("lists").mkdir()
    Path("lists/best.parquet").symlink_to("../run/best.parquet")
    Path("mirror").mkdir()
    for file in Path("graph").glob("[!_]*.*"):
        Path("mirror", file.name).symlink_to(file.resolve())
    shutil.copy("graph/_SUCCESS", "mirror")
    best = Path("run/best.parquet").resolve()
    names = ["link/best.parquet", "lists", "run/pred*/*.parquet", "r*/best.parquet", best]
    names += [f"file://{best}", f"simplecache::file://{best}", "run/_work/edges.csv"]
    cases = [(out, name) for out in ("run", "link", f"file://{best.parent}") for name in names]
    for out, name in [*cases, ("graph", "mirror")]:
        with pytest.raises(distpair.InputError, match=rf"{OWN_INPUT}.*\(its exclude\)"):
            protect_inputs(Folder(out), {"seeds": None, "exclude": ["edges.csv", name]})


def test_an_input_is_recognised_on_another_file_system():
    name = uuid.uuid4().hex
    complete(out := Folder(f"memory://{name}/run"))
    out.put("edges.csv", EDGES.encode())
    protect_inputs(out, {"edges": f"{out.url}/edges.csv"})
    for location in (f"memory:///{name}/run/", f"{out.url}/{part('0')}", f"{out.url}/pre*/*"):
        with pytest.raises(distpair.InputError, match=OWN_INPUT):
            protect_inputs(out, {"edges": location})


def test_an_input_may_lie_in_the_output_folder(home, embedded):
    shutil.copy("edges.csv", "run")
    run = distpair.score("run/edges.csv", "run", methods="aa", overwrite=True, client=embedded)
    assert run.manifest["options"]["methods"] == ["aa"]
    assert Path("run/edges.csv").read_text() == EDGES


@pytest.mark.parametrize(
    "keys",
    [
        'edges = "out/score"\n[score]',
        'edges = "edges.csv"\n[score]\n[score_list]\nlist = "out/score/best.parquet"',
    ],
)
def test_a_job_refuses_to_replace_its_input(home, keys):
    shutil.copytree("run" if "list" in keys else "graph", "out/score")
    Path("job.toml").write_text(f'out = "out"\n{keys}')
    before = contents(home)
    with pytest.raises(distpair.InputError, match=OWN_INPUT):
        distpair.run_job("job.toml", overwrite=True)
    assert contents(home) == before


@pytest.mark.parametrize(
    ("command", "edges", "keywords", "message"),
    [
        (distpair.score, "edges.csv", {"nodes": "nodes.csv", "seed_types": ("b", "c")}, "no edge"),
        (
            distpair.score_list,
            "edges.csv",
            {"list": [(1, 4)], "methods": "aa-mul"},
            "does not score",
        ),
        (distpair.evaluate, "path.csv", {"protocol": "loeto", "methods": "pa"}, "triangle"),
    ],
)
@pytest.mark.parametrize("large_bytes", [0, 2**26])
def test_a_late_refusal_leaves_the_old_run(
    home, embedded, monkeypatch, command, edges, keywords, message, large_bytes
):
    monkeypatch.setattr(remote, "LARGE_BYTES", large_bytes)
    before = contents(home.child("run"))
    with pytest.raises(distpair.InputError, match=message):
        command(edges, "run", overwrite=True, client=embedded, **keywords)
    assert contents(home.child("run")).items() >= before.items()
    assert len(distpair.open_run("run").predictions())


def test_a_lack_of_memory_leaves_the_old_run(home, monkeypatch):
    monkeypatch.setattr(memory, "_cgroup_limits", lambda: [memory.PROCESS_BYTES])
    before = contents(home)
    with pytest.raises(distpair.InputError, match="memory"):
        distpair.score("graph", "run", overwrite=True, workers=1)
    assert contents(home) == before


def test_a_failure_to_compute_any_result_leaves_the_old_run(home, embedded, monkeypatch):
    monkeypatch.setattr(answering, "_write_part", lambda *_: 1 / 0)
    before = contents(home)
    with pytest.raises(distpair.RunError, match="division by zero"):
        distpair.score("graph", "run", methods="aa", overwrite=True, client=embedded)
    assert contents(home) == before


def test_a_replacing_run_stores_its_labels(home, embedded):
    keywords = {"methods": "pa", "nodes": "nodes.csv", "client": embedded}
    run = distpair.score("edges.csv", "run", overwrite=True, **keywords)
    assert "Ann" in run.with_labels(run.predictions())["u_label"].to_pylist()


def test_a_job_that_is_refused_keeps_its_results_and_its_page(home):
    Path("job.toml").write_text('edges = "edges.csv"\nout = "out"\n[score]\nmethods = "pa"')
    distpair.run_job("job.toml", workers=1)
    before = contents(home)
    with pytest.raises(distpair.InputError, match="no edge"):
        distpair.run_job("job.toml", nodes="nodes.csv", seed_types=["b", "c"], overwrite=True)
    assert contents(home) == before
