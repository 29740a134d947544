"""Workers that are stopped or hung, but not dead."""

import logging
import operator
import os
import signal
from contextlib import contextmanager

import dask
import pytest

from distpair.cluster import dispatch, progress, status
from distpair.cluster.connect import connect
from distpair.errors import RunError
from distpair.options.cluster import ClusterOptions
from tests.cluster.gate import Gate
from tests.cluster.jobs import in_background, rows, score
from tests.cluster.processes import PATIENCE, kill, wait_until
from tests.cluster.toy_shards import die, hang_on, nap, run_calls


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(status, "SILENCE_SECONDS", 3)
    monkeypatch.setattr(dispatch, "OVERDUE_SECONDS", 0.5)


@pytest.fixture
def connected(cluster):
    with connect(ClusterOptions(scheduler=cluster.address)) as connected:
        yield connected


@pytest.fixture
def addresses(cluster) -> dict[int, str]:
    with cluster.client() as client:
        return {pid: address for address, pid in client.run(os.getpid).items()}


@contextmanager
def stopped(pid: int):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def finish(job, *arguments):
    return in_background(job, *arguments).result(PATIENCE)


def warnings_in(caplog) -> list[str]:
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.usefixtures("small_shards")
def test_a_worker_is_stopped_in_mid_run(cluster, addresses, edges, undisturbed, tmp_path, caplog):
    out, victim = tmp_path / "run", cluster.workers[0].pid
    gate = Gate(out).close()
    running = in_background(score, edges, out, scheduler=cluster.address)
    try:
        wait_until(lambda: len(set(gate.workers("held"))) == 2)
        with stopped(victim):
            gate.open()
            running.result(PATIENCE)
    finally:
        gate.open()
    assert f"The worker at {addresses[victim]} is late" in caplog.text
    assert rows(out) == undisturbed


def test_a_stopped_worker_holds_the_only_copy_of_an_input(connected, addresses, tmp_path, caplog):
    first = connected.submit(os.getpid)
    second = connected.submit(operator.neg, connected.submit(operator.neg, first))
    holder = connected.result(second)
    [other] = addresses.keys() - {holder}
    with stopped(holder):
        facts = finish(run_calls, connected, tmp_path, [(nap, 0, second)] * 6)
        assert {(fact["pid"], fact["value"]) for fact in facts} == {(other, other)}
        assert finish(connected.result, [first, connected.submit(abs, second)]) == [other, other]
    [warning] = warnings_in(caplog)
    assert f"{addresses[holder]} is late: it has sent no heartbeat" in warning
    wait_until(lambda: connected.refresh() and len(connected.workers) == 2)


def test_single_tasks_leave_a_stopped_worker_and_keep_what_others_hold(
    cluster, connected, addresses
):
    with cluster.client() as client:
        client.amm.stop()  # It would drop the second copy.
        shared = connected.submit(os.getpid)
        connected.result(
            [connected.submit(abs, shared, worker=address) for address in addresses.values()]
        )
        maker = connected.result(shared)
        with stopped(maker):
            sums = [connected.submit(operator.add, shared, number) for number in range(6)]
            assert finish(connected.result, sums) == [maker + number for number in range(6)]
        client.amm.start()


def test_a_job_starts_beside_a_stopped_worker(cluster, edges, undisturbed, tmp_path, caplog):
    with stopped(cluster.workers[0].pid):
        in_background(score, edges, tmp_path, scheduler=cluster.address).result(PATIENCE)
    assert "no heartbeat" in caplog.text
    assert rows(tmp_path) == undisturbed


def test_a_hung_shard_is_run_elsewhere_and_its_failure_ignored(
    connected, addresses, tmp_path, caplog
):
    victim, other = addresses
    (flag := tmp_path / "flag").touch()
    try:
        facts = finish(run_calls, connected, tmp_path / "a", [(hang_on, victim, flag)] * 20)
        assert {fact["pid"] for fact in facts} == {other}
        # Its thread is still taken, although Dask now believes it idle.
        assert finish(connected.result, [connected.submit(os.getpid) for _ in "abc"]) == [other] * 3
    finally:
        flag.unlink()
    wait_until(lambda: len(connected.workers) == 2)
    facts = finish(run_calls, connected, tmp_path / "b", [(nap, 0)] * 4)
    assert {fact["pid"] for fact in facts} == {victim, other}
    [warning] = warnings_in(caplog)
    assert f"{addresses[victim]} is late: it has spent" in warning


def test_a_costly_shard_makes_no_worker_late(connected, tmp_path, caplog):
    run_calls(connected, tmp_path, [(nap, 3), *[(nap, 0.01)] * 12])
    assert warnings_in(caplog) == []


def test_a_shard_that_kills_its_workers_ends_the_job(cluster, connected, tmp_path):
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        pytest.raises(RunError, match="several workers died"),
    ):
        finish(run_calls, connected, tmp_path, [(die,)])
    for worker in cluster.workers:
        kill(worker)


def test_time_left_follows_the_recent_rate_and_a_stall_shows(monkeypatch):
    now = 0.0
    monkeypatch.setattr(progress, "monotonic", lambda: now)
    tally = progress.WorkDone(2000, 0, "seeds")
    for step in [10] * 100 + [1] * 100:
        now, tally.done = now + 1, tally.done + step
        tally.mark()
    assert str(tally) == "1,100 of 2,000 seeds, 1/s, 0:15:00 left"
    now += 15
    assert str(tally) == "1,100 of 2,000 seeds, no progress for 0:00:15"


def test_the_wait_between_long_shards_is_no_stall(monkeypatch):
    now = 0.0
    monkeypatch.setattr(progress, "monotonic", lambda: now)
    tally = progress.WorkDone(100, 0, "seeds")
    for _ in range(5):
        now, tally.done = now + 20, tally.done + 1
        tally.mark()
    now += 19
    assert str(tally).endswith("left")
