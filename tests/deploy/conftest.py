import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.deploy.files import ROOT

PATIENCE = 300


class Host:
    """A stand-in for a container: a folder laid out like /srv/distpair, and plain processes."""

    def __init__(self, home: Path):
        self.home = home
        self.services: list[subprocess.Popen] = []
        shutil.copytree(ROOT / "jobs", home / "jobs")
        (home / "runs").mkdir()
        self.environment = os.environ | {
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
            "DASK_TEMPORARY_DIRECTORY": str(home),
        }

    def start(self, command, **environment):
        with open(self.home / f"service-{len(self.services)}.log", "wb") as log:
            options = {"stdout": log, "stderr": log, "start_new_session": True}
            self.services.append(subprocess.Popen(command, **self._place(environment), **options))

    def run(self, command, status=0, **environment):
        """The standard output of a command that must exit with `status`."""
        options = {"capture_output": True, "text": True, "timeout": PATIENCE}
        done = subprocess.run(command, **self._place(environment), **options)
        assert done.returncode == status, done.stderr
        return done.stdout

    def wait_for(self, port):
        deadline = time.monotonic() + PATIENCE
        while port not in {address.port for address in self.listening()}:
            assert time.monotonic() < deadline
            assert all(service.poll() is None for service in self.services), self.logs()
            time.sleep(0.1)

    def listening(self):
        found = set()
        for service in self.services:
            with suppress(psutil.Error):
                parent = psutil.Process(service.pid)
                for process in (parent, *parent.children(recursive=True)):
                    found |= {c.laddr for c in process.net_connections() if c.status == "LISTEN"}
        return found

    def logs(self):
        return "\n".join(log.read_text() for log in self.home.glob("service-*.log"))

    def stop(self):
        for service in self.services:
            with suppress(ProcessLookupError):
                os.killpg(service.pid, signal.SIGKILL)
            service.wait()

    def _place(self, environment):
        return {"cwd": self.home, "env": self.environment | environment}


@pytest.fixture
def host(tmp_path):
    host = Host(tmp_path)
    yield host
    host.stop()


@pytest.fixture
def ports():
    """Two free ports."""
    with (
        socket.create_server(("127.0.0.1", 0)) as first,
        socket.create_server(("127.0.0.1", 0)) as second,
    ):
        return first.getsockname()[1], second.getsockname()[1]
