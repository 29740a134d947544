import json
import math

import numpy as np
import pytest

from distpair.errors import InputError, RunError
from distpair.runs.format import read_manifest
from distpair.runs.models import pretrained_models
from distpair.runs.reader import open_run
from distpair.runs.receipts import Receipt, Stamp, receipt_path
from distpair.runs.writer import check_folder, record_run
from distpair.storage.folder import Folder
from tests.cluster.toy_runs import begin, complete, contents, flip_a_bit, interrupt, part, work


@pytest.fixture
def local(tmp_path) -> Folder:
    return Folder(tmp_path / "run")


def ranks(folder: Folder) -> list[int]:
    """What a reader that knows nothing of receipts finds."""
    return folder.read_table("predictions")["rank"].to_pylist()


def edit_manifest(folder: Folder, **keys) -> None:
    folder.put("manifest.json", json.dumps(read_manifest(folder) | keys).encode())


def test_a_run_fails_resumes_completes_and_then_stands_still(folder):
    interrupt(folder)
    assert read_manifest(folder)["status"] == "failed"
    assert not folder.exists("_SUCCESS")
    with begin(folder) as recording:
        assert read_manifest(folder)["status"] == "running"
        recording.folder.write("_work/scratch", b"x")
        assert work(recording) == ["1", "2"]
        recording.add_stage("scoring", 2)
    manifest = read_manifest(folder)
    assert (manifest["status"], manifest["attempts"]) == ("complete", 2)
    assert manifest["stages"] == {"scoring": 2}
    assert "error" not in manifest
    assert folder.list() == ["_SUCCESS", "_distpair", "manifest.json", "predictions", "report.html"]
    before = contents(folder)
    assert complete(folder) == []
    assert contents(folder) == before


DAMAGE = {
    "removed": Folder.remove,
    "emptied": lambda folder, path: folder.put(path, b""),
    "cut": lambda folder, path: folder.put(path, folder.read_bytes(path)[:-9]),
    "flipped": flip_a_bit,
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize(
    ("path", "redone"),
    [(part("1"), ["1"]), (receipt_path("1"), ["1"]), ("_SUCCESS", []), ("report.html", [])],
)
def test_damage_to_a_complete_run_is_mended(local, damage, path, redone):
    complete(local)
    whole = local.read_bytes(path)
    DAMAGE[damage](local, path)
    assert complete(local) == redone
    assert local.read_bytes(path) == whole
    assert len(open_run(local.url).predictions()) == 3


@pytest.mark.parametrize("damage", ["removed", "cut", "flipped"])
def test_a_lost_manifest_is_restored_by_the_same_run_alone(local, damage):
    complete(local)
    DAMAGE[damage](local, "manifest.json")
    with pytest.raises(InputError, match=r"missing or damaged.*--overwrite"):
        complete(local, top_k=2)
    assert complete(local) == []
    assert read_manifest(local)["status"] == "complete"


def test_a_part_that_vanishes_during_the_run_is_noticed(local):
    def lose_a_part() -> None:
        with begin(local) as recording:
            work(recording)
            local.remove(part("1"))

    with pytest.raises(RunError, match=r"part-00001\.parquet went missing"):
        lose_a_part()
    assert (read_manifest(local)["status"], local.exists("_SUCCESS")) == ("failed", False)
    assert complete(local) == ["1"]


def test_a_failing_report_leaves_the_run_incomplete(local):
    with pytest.raises(ZeroDivisionError), record_run(local, "x", {}, {}, finish=lambda _: 1 / 0):
        pass
    assert (read_manifest(local)["status"], local.exists("_SUCCESS")) == ("failed", False)


def test_facts_are_the_same_when_fresh_and_when_resumed(local):
    with begin(local) as recording:
        facts = {"sum": np.float64(0.1) * 3, "rows": np.arange(2), "k": {5: (1,)}, "no": math.nan}
        fresh = recording.folder.commit("../a/b", {}, facts)
        resumed = recording.folder.finished(["../a/b"])["../a/b"]
    assert repr(fresh) == repr(resumed)
    assert math.isnan(fresh.pop("no"))
    assert fresh == {"sum": 0.1 * 3, "rows": [0, 1], "k": {"5": [1]}}


@pytest.mark.parametrize("leave", [complete, interrupt])
@pytest.mark.parametrize(
    ("change", "message"),
    [({"top_k": 2}, "its top_k is 1, not 2"), ({"fingerprint": "xyz"}, "its input differs")],
)
def test_another_run_is_refused_and_changes_nothing(local, leave, change, message):
    leave(local)
    before = contents(local)
    with pytest.raises(InputError, match=f"{message}.*--overwrite"):
        complete(local, **change)
    assert contents(local) == before


def test_the_early_check_knows_all_but_the_input(local):
    options = {"methods": ["js", "aa"], "top_k": 1}
    check_folder(local, "score", options, overwrite=False)
    assert not local.exists()
    complete(local)
    check_folder(local, "score", options, overwrite=False)
    check_folder(local, "evaluate", {}, overwrite=True)
    with pytest.raises(InputError, match='its command is "score", not "evaluate"'):
        check_folder(local, "evaluate", {}, overwrite=False)


def test_another_release_does_not_resume(local):
    interrupt(local)
    edit_manifest(local, versions={"distpair": "0.0.1"})
    with pytest.raises(InputError, match=r'its distpair version is "0\.0\.1"'):
        complete(local)


def test_a_newer_format_is_never_touched(local):
    complete(local)
    edit_manifest(local, format_version=2)
    before = contents(local)
    with pytest.raises(InputError, match="format version 2"):
        complete(local, overwrite=True)
    assert contents(local) == before


def test_a_run_that_wrote_nothing_is_replaced_freely(local):
    with pytest.raises(InputError), begin(local):
        raise InputError("nothing to predict.")
    complete(local, top_k=2)
    assert ranks(local) == [2, 2, 2]


def test_an_old_run_stays_until_the_first_result_and_a_model_waits_for_that(folder):
    complete(folder)
    before = contents(folder, "predictions"), read_manifest(folder)
    with begin(folder, top_k=2, overwrite=True) as recording:
        assert recording.stored("models/blend.json", lambda: b"model") == b"model"
        recording.update(notices=["early"])
        assert (contents(folder, "predictions"), read_manifest(folder)) == before
        assert (folder.exists("_SUCCESS"), folder.exists("models")) == (True, False)
        work(recording)
    assert (ranks(folder), read_manifest(folder)["notices"]) == ([2, 2, 2], ["early"])
    assert pretrained_models(folder) == {"blend.json": b"model"}


def test_overwrite_removes_only_what_distpair_wrote(folder, caplog):
    with begin(folder) as recording:
        work(recording)
        recording.folder.write("models/old.json", b"{}")
    mine = ("notes.txt", "metrics.parquet", "predictions/mine.parquet", "models/mine", "a/b")
    for path in mine:
        folder.put(path, b"mine")
    complete(folder, ("0",), top_k=2, overwrite=True)
    left = {path for path in contents(folder) if not path.startswith("_")}
    assert left == {*mine, "manifest.json", "report.html", part("0")}
    assert {folder.read_bytes(path) for path in mine} == {b"mine"}
    assert "predictions/mine.parquet is not part of this run" in caplog.text
    run = open_run(folder.url, storage_options=folder.storage_options)
    assert run.predictions()["rank"].to_pylist() == [2]


@pytest.mark.parametrize("lost", [["_distpair", "_SUCCESS"], ["manifest.json"]])
def test_overwrite_leaves_no_old_part_when_records_are_lost(local, lost):
    complete(local)
    for path in lost:
        local.remove_tree(path)
    complete(local, ("0",), top_k=2, overwrite=True)
    assert ranks(local) == [2]


def test_overwrite_resumes_an_unfinished_run_and_redoes_a_complete_one(local):
    interrupt(local, overwrite=True)
    assert complete(local, overwrite=True) == ["1", "2"]
    assert complete(local, overwrite=True) == ["0", "1", "2"]


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize(
    "path", ["manifest.json", "report.html", "_SUCCESS", "predictions", part("0"), "_work/a"]
)
def test_a_strangers_file_is_never_taken_over(local, path, overwrite):
    local.put(path, b'{"format_version": 1}')
    with pytest.raises(InputError, match="is in the way"):
        complete(local, overwrite=overwrite)
    assert contents(local) == {path: b'{"format_version": 1}'}


def test_a_run_may_share_its_folder_with_other_files(local):
    local.put("job.log", b"mine")
    complete(local)
    assert local.read_bytes("job.log") == b"mine"


def test_a_path_in_a_receipt_cannot_lead_outside(local, tmp_path):
    complete(local)
    (tmp_path / "mine").write_bytes(b"")
    for name, path in enumerate(["../mine", str(tmp_path / "mine")]):
        local.put(receipt_path(str(name)), Receipt("", {path: Stamp.of(b"")}, {}).encode())
    complete(local, overwrite=True)
    assert (tmp_path / "mine").exists()


def test_no_credential_is_recorded(tmp_path):
    url = "https://ada:hunter2@127.0.0.1/edges.csv?signature=hunter3"
    folder = Folder(tmp_path, {"secret": "hunter4"})
    options = {"seeds": url, "storage_options": folder.storage_options}
    run = record_run(folder, "score", options, {"names": [url]}, finish=print)
    with pytest.raises(OSError, match="hunter"), run:
        raise OSError(f"{url} refuses hunter4")
    assert read_manifest(folder)["error"] == "https://127.0.0.1/edges.csv refuses ***"
    assert b"hunter" not in b"".join(contents(folder).values())
