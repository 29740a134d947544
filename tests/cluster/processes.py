"""A real cluster for tests: `dask scheduler` and `dask worker` processes on loopback."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

import pytest
from distributed import Client

ROOT = Path(__file__).parents[2]
PATIENCE = 120  # seconds; only a test that is failing waits this long

_LOOPBACK_ONLY = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_until(condition: Callable[[], Any]) -> Any:
    """The first true value of `condition`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.05)
    return value


class Processes:
    """Python processes that log to files in `home`, and are killed on exit."""

    launcher: tuple[str, ...] = ()  # a command that executes the rest of its arguments

    def __init__(self, home: Path, environment: Mapping[str, str] | None = None) -> None:
        home.mkdir(parents=True, exist_ok=True)
        self.home = home
        self._environment = {"DASK_TEMPORARY_DIRECTORY": str(home), **(environment or {})}
        self._logs: dict[subprocess.Popen, Path] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._logs:
            kill(process)

    def start(self, *arguments: object, **environment: str) -> subprocess.Popen:
        log = self.home / f"process-{len(self._logs)}.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [*self.launcher, sys.executable, *map(str, arguments)],
                cwd=self.home,
                env=os.environ | {"PYTHONPATH": str(ROOT)} | self._environment | environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        self._logs[process] = log
        return process

    def log(self, process: subprocess.Popen | None = None) -> str:
        """What `process` has printed; by default, what all have."""
        return "".join(
            self._logs[started].read_text() for started in ([process] if process else self._logs)
        )


class ProcessCluster(Processes):
    """A scheduler at `address`, also named in `scheduler_file`, and one-thread `workers`.

    Workers have no nanny, so one that is killed stays dead.
    """

    def __init__(
        self,
        home: Path,
        workers: int = 2,
        *,
        protocol: str = "tcp",
        environment: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(home, environment)
        self.scheduler_file = home / "scheduler.json"
        self.workers: list[subprocess.Popen] = []
        self._first_workers = workers
        self._common = ("--scheduler-file", self.scheduler_file, "--protocol", protocol)

    def __enter__(self) -> Self:
        try:
            self.start_scheduler()
            self.set_workers(self._first_workers)
        except BaseException:
            self.__exit__()
            raise
        return self

    def start_scheduler(self) -> None:
        self.scheduler_file.unlink(missing_ok=True)
        self.scheduler = self._dask("scheduler", "--port", 0)
        self.address: str = self._wait_for(self.scheduler, self._read_address)

    def add_worker(
        self, *, gated: bool = True, threads: int = 1, memory: str = "2GB", **environment: str
    ) -> subprocess.Popen:
        """Start a worker, and wait until the scheduler knows it."""
        flags = ("--nthreads", threads, "--no-nanny", "--memory-limit", memory)
        preload = ("--preload", "tests.cluster.gate") if gated else ()
        worker = self._dask("worker", *flags, *preload, **environment)
        self.workers.append(worker)
        self._wait_for(worker, lambda: "Registered to" in self.log(worker))
        return worker

    def set_workers(self, count: int) -> None:
        """Start or kill workers until `count` are alive."""
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) > count:
            kill(self.workers.pop())
        while len(self.workers) < count:
            self.add_worker()

    def client(self) -> Client:
        return Client(self.address, set_as_default=False, timeout=PATIENCE)

    def _dask(self, role: str, *flags: object, **environment: str) -> subprocess.Popen:
        return self.start("-m", "dask", role, *self._common, *_LOOPBACK_ONLY, *flags, **environment)

    def _wait_for(self, process: subprocess.Popen, condition: Callable[[], Any]) -> Any:
        value = wait_until(lambda: process.poll() is not None or condition())
        assert process.poll() is None, self.log(process)
        return value

    def _read_address(self) -> str | None:
        try:
            return json.loads(self.scheduler_file.read_bytes())["address"]
        except (FileNotFoundError, ValueError):
            return None


class OtherMachines(ProcessCluster):
    """Workers in their own mount namespaces, which see the folder `theirs` at the path `ours`."""

    def __init__(self, home: Path, workers: int = 0) -> None:
        self.ours, self.theirs, self.gate = home / "ours", home / "theirs", home / "gate"
        environment = {"TEST_GATE": str(self.gate), "DISTPAIR_CACHE": str(home / "cache")}
        super().__init__(home, workers, environment=environment)
        for folder in (self.ours, self.theirs):
            folder.mkdir()
        script = 'mount --bind "$1" "$2" && shift 2 && exec "$@"'
        unshare = ("unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh")
        self._apart = (*unshare, str(self.theirs), str(self.ours))
        if not shutil.which("unshare") or subprocess.run([*self._apart, "true"]).returncode:
            pytest.skip("needs the right to make a mount namespace")

    def add_worker(self, *, is_near: bool = False, **options: Any) -> subprocess.Popen:
        """Start a worker. One that `is_near` sees this machine's own folders."""
        self.launcher = () if is_near else self._apart
        try:
            return super().add_worker(**options)
        finally:
            self.launcher = ()


def kill(process: subprocess.Popen) -> None:
    process.kill()
    process.wait()
