import json
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest

from distpair.errors import RunError
from distpair.runs.format import read_manifest
from distpair.storage import lock as locks
from distpair.storage.folder import Folder
from distpair.storage.lock import FolderBusy, LockedFolder, lock
from tests.cluster.processes import wait_until
from tests.cluster.toy_runs import begin, complete, contents, part, work


def disguise(folder: LockedFolder, **holder) -> bytes:
    """Make the lock look like another process's."""
    path = f"_distpair/locks/{folder.token}"
    data = json.dumps(json.loads(folder.read_bytes(path)) | holder).encode()
    folder.put(path, data)
    return data


def abandon(folder: Folder, **holder) -> None:
    """Leave a lock, and a staged file, as a killed process would."""
    with lock(folder) as locked:
        data = disguise(locked, **holder)
    folder.put("_distpair/locks/abandoned", data)
    folder.put("_distpair/staging/half-written", b"PAR1")


def test_a_second_run_is_refused_until_the_first_ends(folder):
    with lock(folder), pytest.raises(FolderBusy, match=f"in use.*process {os.getpid()}"):
        complete(folder, overwrite=True)
    assert contents(folder) == {}
    assert len(complete(folder)) == 3


def test_a_run_elsewhere_is_known_by_its_heartbeat(folder, monkeypatch):
    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.05)
    with lock(folder) as first:
        disguise(first, host="elsewhere")
        with pytest.raises(FolderBusy, match="on elsewhere"), lock(folder):
            pass
        first.write("still", b"mine")


def test_a_silent_lock_from_elsewhere_is_broken(folder, monkeypatch):
    abandon(folder, host="elsewhere")
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 0.1)
    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.05)
    with lock(folder):
        assert not folder.exists("_distpair/locks/abandoned")
        assert not folder.exists("_distpair/staging/half-written")


def test_the_lock_of_a_process_that_has_ended_is_broken_without_waiting(tmp_path, monkeypatch):
    monkeypatch.delattr(locks, "_has_heartbeat")
    folder = Folder(tmp_path)
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as child:
        process = psutil.Process(child.pid)
        ended = {"pid": child.pid, "born": process.create_time() - psutil.boot_time()}
        wait_until(lambda: process.status() == psutil.STATUS_ZOMBIE)
        abandon(folder, **ended)
        complete(folder)
    for holder in (ended, {"born": -100}):  # gone altogether; its id taken by another process
        abandon(folder, **holder)
        complete(folder)


def test_of_runs_that_start_together_exactly_one_gets_the_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", 0.05)
    start, end = threading.Barrier(6), threading.Barrier(6)

    def contend(_: int) -> bool:
        start.wait()
        try:
            with lock(Folder(tmp_path)):
                end.wait(120)
                return True
        except FolderBusy:
            end.wait(120)
            return False

    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(contend, range(6))) == 1


def test_a_deposed_run_can_change_nothing(folder):
    attempt = ExitStack()
    deposed = attempt.enter_context(begin(folder))
    disguise(deposed.folder, born=-100)
    complete(folder, ("0",), top_k=2)
    successor = contents(folder, "predictions"), read_manifest(folder)
    for change in (lambda: work(deposed), lambda: deposed.folder.remove(part("0")), attempt.close):
        with pytest.raises(RunError, match="taken the folder over"):
            change()
    assert (contents(folder, "predictions"), read_manifest(folder)) == successor
    assert complete(folder, ("0",), top_k=2) == []


def test_a_write_that_has_passed_its_check_still_cannot_land(folder):
    class Straggler(LockedFolder):
        def require_lock(self) -> None:
            super().require_lock()
            disguise(self, born=-100)
            with lock(folder) as successor:
                successor.write("part", b"new")

    with lock(folder) as first, pytest.raises(RunError, match="taken the folder over"):
        Straggler(folder, first.token).write("part", b"stale")
    assert contents(folder) == {"part": b"new"}
