"""Track which workers a job may use, as they join, leave and fall behind."""

import concurrent.futures
import logging
import time
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from typing import Any

from distributed import Worker

from distpair.cluster.connection import POLL_SECONDS, Connection, Reply
from distpair.cluster.future import Future
from distpair.cluster.probes import Probe, usable_memory
from distpair.cluster.status import Monitor, WorkerStatus
from distpair.errors import InputError, RunError
from distpair.execution.memory import MemoryNeed

logger = logging.getLogger(__name__)

_ANSWER_SECONDS = 60


class Workers:
    """The workers that have passed every probe. One that fails a probe stops the job."""

    def __init__(self, connection: Connection, timeout: float, *, embedded: bool) -> None:
        self._connection = connection
        self._timeout = timeout
        self._embedded = embedded
        self._monitor = Monitor(connection, embedded=embedded)
        self._probes: list[Probe] = []
        self._brief_probe: Callable[[], AbstractContextManager[Probe]] | None = None
        self._checks: dict[str, Reply] = {}
        self._checked: set[str] = set()
        self._need: MemoryNeed | None = None
        self._memory: dict[str, int] = {}
        self._sidelined: dict[str, Future] = {}
        self._warned: set[tuple[str, object]] = set()
        self._ready: dict[str, int] = {}
        self._last_usable = time.monotonic()

    @property
    def statuses(self) -> dict[str, WorkerStatus]:
        """The status of each of the scheduler's workers, usable or not."""
        return self._monitor.statuses

    @property
    def threads(self) -> dict[str, int]:
        """The threads that may be used on each worker that can take work now."""
        if not self._sidelined:
            return self._ready
        self._sidelined = {
            address: task
            for address, task in self._sidelined.items()
            if address in self.statuses and not task.done()
        }
        prompt = {key: count for key, count in self._ready.items() if key not in self._sidelined}
        return prompt or self._ready

    @property
    def avoided(self) -> set[str]:
        """The workers to which Dask might give a task that they would not finish."""
        usable = self.threads
        return {
            address
            for address, status in self.statuses.items()
            if address not in usable and (address in self._checked or status.trouble)
        }

    def sideline(self, address: str, until: Future) -> None:
        """Avoid a worker until the task `until` has run, as long as another worker is left."""
        self._sidelined[address] = until

    def warn_once(self, address: str, topic: object, message: str) -> None:
        if (address, topic) not in self._warned:
            self._warned.add((address, topic))
            logger.warning("%s", message)

    def wait_for_workers(self) -> None:
        self._poll()
        if not self.statuses:
            logger.info(
                "Waiting up to %g s for workers at %s.", self._timeout, self._connection.address
            )
        while not self._ready:
            time.sleep(POLL_SECONDS / 5)
            self._poll()

    def refresh(self) -> bool:
        """Poll the cluster if that is due, and return whether it was. Raise if the job must end."""
        self._connection.require_connection()
        is_due = time.monotonic() - self._monitor.updated >= POLL_SECONDS
        if is_due:
            self._poll()
        return is_due

    def require(self, probe: Probe) -> None:
        """Run `probe` on every worker now, and on each one that joins later."""
        self._check(probe)
        self._probes.append(probe)

    def run_briefly(self, probe: Callable[[], AbstractContextManager[Probe]]) -> None:
        """Run a probe that refuses no worker, but needs setup and cleanup, on every worker.

        Workers that join later get only the most recent such probe.
        """
        with probe() as ready:
            self._check(ready)
        self._brief_probe = probe

    def require_memory(self, need: MemoryNeed) -> int:
        """Use only the threads that have room for `need`. Return the fewest bytes left over."""
        self._need = None
        self._count_threads()
        while True:
            self._measure_memory()
            if self._ready:
                break
            self.wait_for_workers()
        largest = max(self._checked, key=self._memory.__getitem__)
        need.require_one_thread(self._memory[largest], self._name(largest))
        self._need = need
        self._count_threads()
        spare = (self._memory[key] - need.total(count) for key, count in self._ready.items())
        return min(spare, default=0)

    def _check(self, probe: Probe) -> None:
        """Run `probe` on the workers that have passed the earlier probes."""
        # Checks of new workers that are under way lack this probe, so they must start again.
        self._checks.clear()
        answers = self._ask(self._checked, _first_complaint([probe]))
        for address, complaint in answers.items():
            if complaint:
                raise InputError(f"the worker at {address} {complaint}")
        self._checked &= answers.keys()
        self._count_threads()

    def _measure_memory(self) -> None:
        self._memory |= self._ask(self._checked - self._memory.keys(), usable_memory)
        self._checked &= self._memory.keys()
        self._count_threads()

    def _ask(self, addresses: Collection[str], question: Callable[[Worker], Any]) -> dict[str, Any]:
        """Return each worker's answer, leaving out any that is lost or falls silent meanwhile."""
        requests = {
            address: self._connection.on_worker(address, question)
            for address in filter(self.is_heard, addresses)
        }
        deadline = time.monotonic() + _ANSWER_SECONDS
        while time.monotonic() < deadline:
            awaited = [reply for address, reply in requests.items() if self.is_heard(address)]
            if not concurrent.futures.wait(awaited, POLL_SECONDS).not_done:
                break
            self._observe()
        return {address: reply.result() for address, reply in requests.items() if _answered(reply)}

    def is_heard(self, address: str) -> bool:
        return address in self.statuses and not self.statuses[address].is_silent

    def _poll(self) -> None:
        """Update the usable workers, and raise if there has been none for too long."""
        self._observe()
        self._admit_newcomers()
        self._count_threads()
        # A paused worker that is still at work may yet finish, and free its memory.
        if self._ready or any(
            status.state == "paused" and status.is_executing and not status.is_silent
            for status in self.statuses.values()
        ):
            self._last_usable = time.monotonic()
        elif time.monotonic() - self._last_usable > self._timeout + self._grace():
            raise self._no_workers_error()

    def _grace(self) -> float:
        """Return extra seconds to wait for a worker that is being checked or is silent.

        A healthy worker falls silent while one of its tasks holds the GIL.
        """
        is_any_silent = any(status.is_silent for status in self.statuses.values())
        return _ANSWER_SECONDS if self._checks or is_any_silent else 0

    def _observe(self) -> None:
        """Update the statuses, and report workers that have left or are in trouble."""
        self._monitor.update()
        for address in self._checked - self.statuses.keys():
            logger.info("The worker at %s has left; any work that it had is redone.", address)
            self._memory.pop(address, None)  # A new worker may reuse the address.
        self._checked &= self.statuses.keys()
        for address, status in self.statuses.items():
            if status.trouble:
                notice = f"The worker at {address} {status.trouble}. Any others take its work."
                self.warn_once(address, "late" if status.is_silent else "paused", notice)

    def _admit_newcomers(self) -> None:
        self._checks = {key: check for key, check in self._checks.items() if key in self.statuses}
        newcomers = [
            address
            for address, status in self.statuses.items()
            if address not in self._checked and status.is_ready
        ]
        if not self._probes:
            self._checked.update(newcomers)
            return
        passed = list(filter(self._passes, newcomers))
        if passed and self._brief_probe:
            try:
                with self._brief_probe() as probe:
                    passed = list(self._ask(passed, _first_complaint([probe])))
            except InputError as error:  # It worked before, so the options are not at fault.
                raise RunError(str(error)) from None
        for address in passed:
            logger.info("The worker at %s has joined.", address)
        self._checked.update(passed)
        if self._need:
            self._measure_memory()

    def _passes(self, address: str) -> bool:
        """Return whether a new worker has passed its probes. They run in the background."""
        if address not in self._checks:
            self._checks[address] = self._connection.on_worker(
                address, _first_complaint(self._probes)
            )
        if not self._checks[address].done():
            return False
        check = self._checks.pop(address)
        if not _answered(check):
            return False
        if complaint := check.result():
            raise RunError(f"the worker at {address}, which has just joined, {complaint}")
        return True

    def _count_threads(self) -> None:
        counts = {
            address: self._threads_with_room(address, status.threads)
            for address, status in self.statuses.items()
            if address in self._checked and status.is_ready
        }
        self._ready = {address: count for address, count in counts.items() if count}

    def _threads_with_room(self, address: str, threads: int) -> int:
        if not self._need:
            return threads
        limit = self._memory[address]
        count = self._need.threads_within(limit, threads)
        if count < threads:
            shortage = self._need.shortage(threads if count else 1, limit, self._name(address))
            plan = f"Using {count} of its {threads} threads." if count else "It gets no work."
            self.warn_once(address, count, f"{shortage} {plan}")
        return count

    def _name(self, address: str) -> str:
        return "this machine" if self._embedded else f"the worker at {address}"

    def _no_workers_error(self) -> RunError:
        """Return the error that explains why no worker can run tasks."""
        opening = f"no worker has been able to run tasks for {self._timeout:g} s"
        for address, status in self.statuses.items():
            if status.is_silent:
                remedy = "Restart it or raise --worker-timeout"
                cause = f"The worker at {address} {status.trouble}. {remedy}"
            elif status.trouble:
                remedy = "Give the workers more memory or fewer threads"
                cause = f"The worker at {address} {status.trouble}. {remedy}"
            elif self._need and address in self._checked and status.is_ready:
                shortage = self._need.shortage(1, self._memory[address], self._name(address))
                cause = f"{shortage} Start a worker with more memory"
            else:
                continue
            return RunError(f"{opening}. {cause}, then run again; finished work is kept.")
        address = self._connection.address
        return RunError(
            f"the scheduler at {address} has had no workers able to run tasks for "
            f"{self._timeout:g} s. Start some (`dask worker {address}`) or raise "
            "--worker-timeout, then run again; finished work is kept."
        )


def _answered(request: Reply) -> bool:
    """Return False if the worker was lost or silent. Raise if the request itself failed there."""
    if request.cancel() or isinstance(request.exception(), OSError | KeyError):
        return False
    if error := request.exception():
        raise RunError(
            f"a worker cannot run distpair ({type(error).__name__}: {error}). Give every worker "
            "the same versions of Python, Dask and distpair as this client."
        )
    return True


def _first_complaint(probes: list[Probe]) -> Callable[[Worker], str | None]:
    # A local function is pickled by value, so a process without distpair can load it.
    return lambda _: next(filter(None, (probe() for probe in probes)), None)
