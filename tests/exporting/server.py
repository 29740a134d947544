"""A real PostgreSQL server on loopback, which asks for passwords."""

import glob
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import pytest

USER, PASSWORD = "owner", "tiger-lily-42"
_numbers = count()


@dataclass(frozen=True)
class Server:
    port: int

    def address(self, database="postgres", credentials=f"{USER}:{PASSWORD}@"):
        return f"postgresql://{credentials}127.0.0.1:{self.port}/{database}"

    def new_schema(self):
        """Make an empty schema, and return its name. That is far quicker than a new database."""
        name = f"test{next(_numbers)}"
        with connect(self.address()) as run:
            run(f"CREATE SCHEMA {name}")
        return name


@contextmanager
def connect(address):
    """Yield a function that runs one statement, and returns any rows as dictionaries."""
    from adbc_driver_postgresql import dbapi

    with dbapi.connect(address, autocommit=True) as connection, connection.cursor() as cursor:

        def run(sql):
            cursor.execute(sql)
            return cursor.fetch_arrow_table().to_pylist() if sql.startswith("SELECT") else None

        yield run


def programs():
    """Return the folder of the server's programs, which Debian keeps off the PATH, or None."""
    found = [shutil.which("initdb"), *glob.glob("/usr/lib/postgresql/*/bin/initdb")]
    return next((Path(path).resolve().parent for path in found if path), None)


@contextmanager
def postgres_server():
    pytest.importorskip("adbc_driver_postgresql")
    if not (folder := programs()):
        pytest.skip("PostgreSQL is not installed")
    user = "nobody" if os.geteuid() == 0 else None  # The server refuses to run as root.
    with tempfile.TemporaryDirectory() as home, socket.socket() as probe:

        def call(program, *arguments):
            command = [folder / program, "--pgdata", f"{home}/data", *arguments]
            subprocess.run(command, user=user, cwd=home, check=True, stdout=subprocess.DEVNULL)

        Path(home, "password").write_text(PASSWORD)
        for path in (home, f"{home}/password") if user else ():
            shutil.chown(path, user)
        account = [f"--username={USER}", "--pwfile=password", "--auth=scram-sha-256"]
        call("initdb", *account, "--encoding=UTF8", "--locale=C", "--no-sync")
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        settings = f"-h 127.0.0.1 -p {port} -c unix_socket_directories= -c fsync=off"
        call("pg_ctl", "start", "--wait", "--log=log", "--options", settings)
        try:
            yield Server(port)
        finally:
            call("pg_ctl", "stop", "--mode=immediate")
